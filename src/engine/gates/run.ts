/** Runs gates in the one worktree that is kept for them, so that dependencies are not installed every time. */

import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import * as v from 'valibot';
import type { Checkout } from '../../platform/disk/checkout.js';
import { listFolder } from '../../platform/disk/files.js';
import { readJson, writeJson } from '../../platform/disk/json.js';
import { git, gitList } from '../../platform/git/git.js';
import { updateSubmodules } from '../../platform/git/submodules.js';
import { ensureWorktree } from '../../platform/git/worktrees.js';
import { readExit, readLogTail, signalFamily } from '../../platform/process/supervised.js';
import { runSupervised, type Supervision } from '../../platform/process/supervisor.js';
import { slugify } from '../../platform/text/names.js';
import { parseDuration } from '../../platform/time.js';
import { livePath } from '../../records/project.js';
import { IdentitySchema, newRunId } from '../../records/work/runs.js';
import type { Engine } from '../engine.js';
import { reservePorts } from '../worktrees/ports.js';
import { withoutOurCredentials } from '../worktrees/variables.js';
import { copyInto, setupMark, worktreesOf } from '../worktrees/worktree-paths.js';
import type { Gate } from './list.js';

export interface GateFault {
  outcome: 'failed' | 'timed_out' | 'could_not_run';
  gate: Gate;
  exit?: number;
  output: string;
  log: string;
}

const ProcessSchema = v.object({ ...IdentitySchema.entries, folder: v.string(), name: v.optional(v.string()) });

export const SETUP_GATE = 'worktree.setup';
/** A task's id cannot begin with an underscore. */
const GATES_WORKTREE = '_gates';
/** The shell's own statuses for "cannot execute" and "not found". */
const COULD_NOT_RUN = [126, 127];
/** A change to one of these makes `worktree.setup` run again. */
const MANIFEST =
  /^(package\.json|.*[.-]lock(\.json|\.yaml|b)?|npm-shrinkwrap\.json|requirements.*\.txt|go\.(mod|sum)|(pyproject|Cargo|Project|Manifest)\.toml|Gemfile|DESCRIPTION)$/;

/** The gates' worktree, holding exactly `commit` beside whatever git ignores. */
export async function checkOutForGates({ root }: Engine, commit: string): Promise<Checkout> {
  endOrphanGate(root);
  const checkout = await ensureWorktree(worktreesOf(root), { name: GATES_WORKTREE }, commit);
  await git(checkout.top, ['checkout', '--quiet', '--force', '--detach', commit]);
  await git(checkout.top, ['clean', '--quiet', '--force', '--force', '-d']);
  return checkout;
}

/** A reconciler that was killed leaves its gate running. */
export function endOrphanGate(root: string): void {
  const orphan = readJson(processFile(root), ProcessSchema);
  if (orphan && readExit(orphan.folder) === undefined) signalFamily(orphan.folder, orphan, 'SIGKILL');
}

/** The gate that is running, or else that ran last, and the end of its log. */
export function latestGate(root: string): { name?: string; output: string } | undefined {
  const gate = readJson(processFile(root), ProcessSchema);
  return gate && { name: gate.name, output: readLogTail(gate.folder) };
}

/** Runs the gates in order on the worktree's HEAD, and gives the first that does not pass. */
export async function runGates(engine: Engine, checkout: Checkout, gates: Gate[]): Promise<GateFault | undefined> {
  if (gates.length === 0) return undefined;

  const commit = await git(checkout.top, ['rev-parse', 'HEAD']);
  await updateSubmodules(checkout.top, engine.root, true);
  const setupFault = await setUp(engine, checkout);
  if (setupFault) return setupFault;

  for (const [index, gate] of gates.entries()) {
    // Each gate must see the tree that will land, not what setup or a formatter made of it.
    if (index > 0 || engine.config.worktree.setup) await git(checkout.top, ['reset', '--quiet', '--hard', commit]);

    const fault = await runGate(engine, checkout, gate);
    if (fault) return fault;
  }
  return undefined;
}

async function setUp(engine: Engine, checkout: Checkout): Promise<GateFault | undefined> {
  const { root, config } = engine;
  const { setup, copy } = config.worktree;
  const { top, gitFolder } = checkout;

  // The user's copy may have changed since the last landing.
  if (copy.length > 0) await git(top, ['clean', '--quiet', '--force', '-d', '-x', '--', ...copy]);
  copyInto(root, config, checkout);
  if (setup === undefined) return undefined;

  const tracked = await gitList(top, ['ls-files', '--stage', '-z']);
  const manifests = tracked.filter((entry) => MANIFEST.test(basename(entry.slice(entry.indexOf('\t') + 1))));
  const mark = setupMark(checkout, [setup, ...manifests].join('\n'));
  if (existsSync(mark)) return undefined;

  for (const old of listFolder(gitFolder).filter((name) => name.startsWith('drover-setup-')))
    rmSync(join(gitFolder, old));
  const fault = await runGate(engine, checkout, { name: SETUP_GATE, command: setup });
  if (fault) return { ...fault, outcome: 'could_not_run' };

  // What git does not ignore is cleaned away before the next landing, and then setup has to run again.
  const untracked = await gitList(top, ['ls-files', '--others', '--exclude-standard', '--directory', '-z']);
  if (untracked.every((path) => copy.includes(path))) writeFileSync(mark, '');
  return undefined;
}

async function runGate(
  { root, config, signal }: Engine,
  checkout: Checkout,
  gate: Gate,
): Promise<GateFault | undefined> {
  const folder = livePath(root, 'gates', `${newRunId()}-${slugify(gate.name, 30)}`);
  const supervision: Supervision = {
    folder,
    command: ['/bin/sh', '-c', gate.command],
    cwd: checkout.top,
    env: { ...withoutOurCredentials(config), DROVER_PORT: await reservePorts(root, checkout) },
    record: (identity) => writeJson(processFile(root), { ...identity, folder, name: gate.name }),
  };

  const { exit, timedOut } = await runSupervised(supervision, parseDuration(config.land.timeout) ?? 0, signal);
  if (exit === 0) return undefined;

  const outcome =
    exit === undefined && timedOut
      ? 'timed_out'
      : exit === undefined || COULD_NOT_RUN.includes(exit)
        ? 'could_not_run'
        : 'failed';
  return { outcome, gate, exit, output: readLogTail(folder), log: join(folder, 'log') };
}

function processFile(root: string): string {
  return livePath(root, 'gates', 'process.json');
}
