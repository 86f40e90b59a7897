import { mkdirSync } from 'node:fs';
import { execa } from 'execa';
import { DroverError } from '../errors.js';
import { packagePath } from '../package.js';
import { type Identity, identify } from './liveness.js';
import type { Environment } from './shell.js';

export interface Supervision {
  /** Receives the files `log` and `exit`. */
  folder: string;
  command: string[];
  cwd: string;
  env: Environment;
  inputFile?: string;
  /** Must store the identity on disk. The command starts only after this returns. */
  record: (leader: Identity) => void;
}

export interface Supervised {
  leader: Identity;
  /** Does not keep this process alive. */
  ended: Promise<unknown>;
}

/**
 * Starts a command in a process group of its own, under a supervisor that outlives us. The supervisor waits for
 * our word, and leaves if we die first, so a command is never running without a record of it.
 */
export async function supervise({ folder, command, cwd, env, inputFile, record }: Supervision): Promise<Supervised> {
  mkdirSync(folder, { recursive: true });

  const script = packagePath('templates', 'supervise.sh');
  const child = execa('/bin/sh', [script, folder, inputFile ?? '/dev/null', ...command], {
    cwd,
    env: { ...env, PWD: cwd },
    extendEnv: false,
    detached: true,
    cleanup: false,
    reject: false,
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  if (child.pid === undefined) {
    throw new DroverError('failed', `could not start a process: ${(await child).originalMessage}`, 'Try again.');
  }

  const leader = identify(child.pid);
  try {
    record(leader);
    child.stdin.write('go\n');
  } finally {
    child.stdin.end();
    child.unref();
  }
  return { leader, ended: child.then(() => {}) };
}
