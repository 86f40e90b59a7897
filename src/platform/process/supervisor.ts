/**
 * Starts a command in a process group of its own, under a supervisor that outlives us. The supervisor waits for
 * our word, and leaves if we die first, so a command is never running without a record of it.
 */

import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { removeFile } from '../disk/files.js';
import { withLock } from '../disk/lock.js';
import { DroverError } from '../errors.js';
import { type Identity, identify } from '../liveness.js';
import { packagePath } from '../package.js';
import { sleep } from '../time.js';
import { type Environment, quote } from './shell.js';
import { sleepsOf, timeAsleep } from './sleeps.js';
import { FAMILY_VARIABLE, readExit, redactLog, signalFamily } from './supervised.js';
import { openWindow, type Pane } from './tmux.js';

export interface Supervision {
  /** Receives the files `log` and `exit`. */
  folder: string;
  command: string[];
  cwd: string;
  env: Environment;
  /** Without one there is no input, or in a window the terminal. */
  inputFile?: string;
  /** Must store the identity on disk. The command starts only after this returns. */
  record: (leader: Identity, pane?: Pane) => void;
}

export interface Window {
  server: string;
  name: string;
  /** Two that both find no session would both try to make it. */
  lock: string;
}

/** The pane's own values for these are the right ones. */
const TERMINAL_VARIABLES = ['TERM', 'TMUX', 'TMUX_PANE'];

/** `ended` does not keep this process alive. */
export async function supervise(supervision: Supervision): Promise<{ leader: Identity; ended: Promise<unknown> }> {
  const { folder, command, cwd, inputFile = '/dev/null', record } = supervision;
  mkdirSync(folder, { recursive: true });

  const child = execa('/bin/sh', supervisorArguments(folder, inputFile, command), {
    cwd,
    env: environmentOf(supervision),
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

/** A tmux command is short and visible to all, so the arguments and environment go through a private file. */
export async function superviseInWindow(supervision: Supervision, { server, name, lock }: Window): Promise<void> {
  const { folder, command, cwd, inputFile = '-', record } = supervision;
  const script = join(folder, 'launch.sh');
  const variables = Object.entries(environmentOf(supervision))
    .filter(([key, value]) => value !== undefined && !TERMINAL_VARIABLES.includes(key))
    .map(([key, value]) => quote(`${key}=${value}`));
  const terminal = TERMINAL_VARIABLES.map((key) => `"${key}=$${key}"`);
  const words = ['/bin/sh', ...supervisorArguments(folder, inputFile, command)].map(quote);

  mkdirSync(folder, { recursive: true });
  writeFileSync(
    script,
    `rm -f "$0"\ncd ${quote(cwd)} && exec env -i ${[...terminal, ...variables, ...words].join(' ')}\n`,
    { mode: 0o600 },
  );
  try {
    const pane = await withLock(lock, () => openWindow(server, name, ['/bin/sh', script], join(folder, 'log')));
    record(identify(pane.pid), pane);
    writeFileSync(join(folder, 'go'), '');
  } catch (error) {
    removeFile(script);
    throw error;
  }
}

/** Runs to the end, or until the time awake is up or the signal aborts. Either way, nothing of it is left running. */
export async function runSupervised(
  supervision: Supervision,
  timeoutMs: number,
  signal: AbortSignal,
): Promise<{ exit?: number; timedOut: boolean }> {
  signal.throwIfAborted();
  const { leader, ended } = await supervise(supervision);

  const waiting = new AbortController();
  const stopWaiting = (): void => waiting.abort();
  signal.addEventListener('abort', stopWaiting);
  void ended.then(stopWaiting);
  const began = Date.now();
  for (let left = timeoutMs; left > 0 && !signal.aborted && !waiting.signal.aborted; ) {
    await sleep(left, waiting.signal);
    left = began + timeoutMs + timeAsleep(sleepsOf(supervision.folder), began) - Date.now();
  }
  signal.removeEventListener('abort', stopWaiting);

  signalFamily(supervision.folder, leader, 'SIGKILL');
  redactLog(supervision.folder);
  signal.throwIfAborted();
  return { exit: readExit(supervision.folder), timedOut: !waiting.signal.aborted };
}

function supervisorArguments(folder: string, inputFile: string, command: string[]): string[] {
  return [packagePath('templates', 'supervise.sh'), process.execPath, folder, inputFile, ...command];
}

function environmentOf({ env, cwd, folder }: Supervision): Environment {
  return { ...env, PWD: cwd, [FAMILY_VARIABLE]: folder };
}
