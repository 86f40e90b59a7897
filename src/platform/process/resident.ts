/**
 * Starting a program from Node copies its page tables, and costs several times what a short git command does. While the
 * reconciler runs, such commands are started by small shells that stay. Every word is quoted.
 */

import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { resolve as resolvePath } from 'node:path';
import { type Environment, neutralEnvironment, quote } from './shell.js';

export interface ShellCommand {
  cwd: string;
  command: string[];
  env: Environment;
  input?: string;
}

export interface Outcome {
  status: number;
  output: string;
  errors: string;
}

interface Shell {
  run: (request: ShellCommand) => Promise<Outcome>;
  isAlive: () => boolean;
  close: () => void;
}

const MOST_SHELLS = 6;

let pool: { users: number; size: number; idle: Shell[]; waiting: ((shell: Shell) => void)[] } | undefined;

/** Keeps a pool of shells open until the returned function is called. */
export function keepShells(): () => void {
  pool ??= { users: 0, size: 0, idle: [], waiting: [] };
  const own = pool;
  own.users++;
  return () => {
    if (--own.users > 0) return;
    pool = undefined;
    for (const shell of own.idle) shell.close();
  };
}

/** Runs a command in a pooled shell. Undefined if there is no pool, or a shell cannot pass the text on. */
export function runResident(request: ShellCommand): Promise<Outcome> | undefined {
  const own = pool;
  const texts = [request.input ?? '', ...request.command];
  if (!own || texts.some((text) => text.includes('\0') || text.length > 100_000)) return undefined;

  const free = own.idle.pop() ?? (own.size < MOST_SHELLS && ++own.size ? openShell() : undefined);
  return (free ? Promise.resolve(free) : new Promise<Shell>((take) => own.waiting.push(take))).then(async (taken) => {
    const shell = taken.isAlive() ? taken : openShell();
    const outcome = await shell.run(request);
    const next = own.waiting.shift();
    if (next) next(shell);
    else if (pool === own) own.idle.push(shell);
    else shell.close();
    return outcome;
  });
}

function openShell(): Shell {
  const child = spawn('/bin/sh', [], { cwd: '/', env: neutralEnvironment() });
  const end = `\n${randomUUID()}`;
  let chunks: [Buffer[], Buffer[]] = [[], []];
  let finish: ((status: number) => void) | undefined;
  let isAlive = true;

  // Each stream ends with a mark that no program can guess. On stdout, the exit status follows the mark.
  const tail = (stream: Buffer[]): string => Buffer.concat(stream.slice(-3)).subarray(-50).toString('latin1');
  const look = (): void => {
    const status = tail(chunks[1]).endsWith(end) ? tail(chunks[0]).split(end)[1] : undefined;
    if (status?.endsWith('\n')) finish?.(Number(status));
  };
  const die = (): void => {
    isAlive = false;
    finish?.(-1);
  };
  child.stdout.on('data', (chunk) => chunks[0].push(chunk) && look());
  child.stderr.on('data', (chunk) => chunks[1].push(chunk) && look());
  child.stdin.on('error', die);
  child.on('error', die).on('exit', die);

  const run = ({ cwd, command, env, input }: ShellCommand): Promise<Outcome> =>
    new Promise((resolve) => {
      chunks = [[], []];
      finish = (status) => {
        const [output = '', errors = ''] = chunks.map((stream) => Buffer.concat(stream).toString().split(end)[0]);
        finish = undefined;
        resolve({ status, output, errors });
      };

      const variables = Object.entries(env).flatMap(([name, value]) =>
        value === undefined ? [] : `${name}=${quote(value)}`,
      );
      const words = [...variables, ...command.map(quote)].join(' ');
      const fed = input === undefined ? `${words} </dev/null` : `printf %s ${quote(input)} | ${words}`;
      // The shell leaves the folder again, or a worktree would seem to be in use.
      child.stdin.write(
        `if cd ${quote(resolvePath(cwd))}; then ${fed}; else (exit 128); fi; printf '%s%s\\n' '${end}' $?; cd /; printf %s '${end}' >&2\n`,
      );
    });

  const close = (): void => {
    // A program that git has left in the background must not keep this process alive through the pipes.
    for (const stream of [child.stdin, child.stdout, child.stderr]) stream.destroy();
  };
  return { run, close, isAlive: () => isAlive };
}
