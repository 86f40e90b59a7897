import { execa } from 'execa';
import { neutralEnvironment } from './shell.js';

export interface Detached {
  pid: number | undefined;
  isAlive: () => boolean;
  kill: () => void;
}

/** Starts a program that outlives this process, and does not keep it alive. */
export function startDetached(program: string, args: string[], cwd: string): Detached {
  const child = execa(program, args, {
    cwd,
    env: neutralEnvironment(),
    extendEnv: false,
    detached: true,
    cleanup: false,
    reject: false,
    stdio: 'ignore',
  });
  child.unref();
  return {
    pid: child.pid,
    isAlive: () => child.exitCode === null && child.signalCode === null,
    kill: () => void child.kill('SIGKILL'),
  };
}
