// Runs the binary with one fault injected: a kill after its Nth write, or a disk that fails from that write on.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { scratch, until } from '../../support/project.js';

const PROGRAMS = resolve(import.meta.dirname, '../../support/programs');

/** Writes that the sweeps pass over: locks, which have tests of their own, and files that drover makes again. */
export const NOT_RECORDS = '/live/(locks|cache|heartbeats)/|swarm-status|/tmp/drover-';

let folder = null;

/**
 * `fault` is `kill`, `ENOSPC` or `EROFS`. Gives how the command ended, and `writes`, a line for each write that it
 * reached. With `countsGit`, a git command that may write is one of them.
 */
export async function runWithFault(project, args, { fault, step, spares, countsGit, env = {}, ...options }) {
  folder ??= makeGitStandIn();
  const log = join(folder, 'writes');
  writeFileSync(log, '');

  const { child, ended } = project.start(args, {
    ...options,
    env: {
      ...env,
      NODE_OPTIONS: `--require ${JSON.stringify(join(PROGRAMS, 'fault.cjs'))}`,
      FAULT: `${fault} ${step}`,
      FAULT_LOG: log,
      FAULT_SPARES: spares,
      PATH: countsGit ? `${folder}:${process.env.PATH}` : process.env.PATH,
    },
  });
  const result = await ended;
  // A git that drover started may go on for a moment without it.
  await until(() => !hasLiveProcess(child.pid));

  const writes = readFileSync(log, 'utf8').replaceAll(`${project.outside}/`, '').split('\n').slice(0, -1);
  return { ...result, writes };
}

function makeGitStandIn() {
  const made = scratch();
  const git = process.env.PATH.split(':')
    .map((each) => join(each, 'git'))
    .find(existsSync);
  const script = `#!/bin/sh\nset -- '${git}' "$@"\n. ${JSON.stringify(join(PROGRAMS, 'fault-git.sh'))}\n`;
  writeFileSync(join(made, 'git'), script, { mode: 0o755 });
  return made;
}

function hasLiveProcess(group) {
  try {
    process.kill(-group, 0);
  } catch {
    return false;
  }
  // An ended process stays in its group until somebody collects its status.
  const { stdout } = spawnSync('ps', ['-A', '-o', 'pgid=', '-o', 'stat='], { encoding: 'utf8' });
  return new RegExp(`^ *${group} +[^Z ]`, 'm').test(stdout);
}
