/** Runs gates on a commit as a fresh clone would, and remembers what they said. */

import { dirname, join } from 'node:path';
import * as v from 'valibot';
import type { Checkout } from '../../platform/disk/checkout.js';
import { listFolder, stampOf, statOf } from '../../platform/disk/files.js';
import { readJson, writeJson } from '../../platform/disk/json.js';
import { tryLock } from '../../platform/disk/lock.js';
import { git, tryGit } from '../../platform/git/git.js';
import { treeOf } from '../../platform/git/trees.js';
import { userCheckouts } from '../../platform/git/worktree-list.js';
import { readExit, readFailure, readLogTail, signalFamily } from '../../platform/process/supervised.js';
import type { Supervision } from '../../platform/process/supervisor.js';
import { runSupervised } from '../../platform/process/supervisor.js';
import { compareText, shortHash, slugify } from '../../platform/text/names.js';
import { paragraphs } from '../../platform/text/terminal.js';
import { failingTests } from '../../platform/text/test-output.js';
import { parseDuration, sleep } from '../../platform/time.js';
import type { Config } from '../../records/config/schema.js';
import { livePath, lockPath } from '../../records/project.js';
import type { GateResult } from '../../records/work/gate-results.js';
import { readGateMemory, rememberResult } from '../../records/work/gate-results.js';
import { IdentitySchema, newRunId } from '../../records/work/runs.js';
import type { Engine } from '../engine.js';
import { describeBlocked } from '../sandbox/blocked.js';
import { sandboxWords } from '../sandbox/policy.js';
import { isolate } from '../worktrees/isolation.js';
import { relinkPackages } from '../worktrees/linked-packages.js';
import { reservePorts } from '../worktrees/ports.js';
import { withoutOurCredentials } from '../worktrees/variables.js';
import type { Gate } from './list.js';
import { forgetSetup, setUp } from './setup.js';
import type { GateTree } from './tree.js';
import { checkOut, gateSlots, werePackagesChanged } from './tree.js';

export interface GateFault {
  outcome: 'failed' | 'timed_out' | 'could_not_run';
  gate: Gate;
  exit?: number;
  output: string;
  log: string;
}

export interface GateRun {
  commit: string;
  gates: Gate[];
  /** The task on whose account they run, with which a flake is counted. */
  task?: string;
  /** Throws the dependency caches away first. */
  isFresh?: boolean;
  /** Only the last gate counts. Those before it run for what they build. */
  isAboutLast?: boolean;
}

const ProcessSchema = v.object({ ...IdentitySchema.entries, folder: v.string(), name: v.optional(v.string()) });

export const SETUP_GATE = 'worktree.setup';
/** The shell's own statuses for "cannot execute" and "not found". */
const COULD_NOT_RUN = [126, 127];
const SLOT_WAIT_MS = 50;
/** Enough of a log to hold a runner's list of failed tests. */
const SEARCHED_BYTES = 200_000;

/** Sets the commit up, runs the gates in order, and gives the first that does not pass. */
export async function runGates(engine: Engine, run: GateRun): Promise<GateFault | undefined> {
  const { root, config, signal } = engine;
  for (;;) {
    for (const slot of gateSlots(config)) {
      const release = await tryLock(lockPath(root, slot));
      if (release) return runInSlot(engine, run, slot).finally(release);
    }
    await sleep(SLOT_WAIT_MS, signal);
    signal.throwIfAborted();
  }
}

async function runInSlot(engine: Engine, run: GateRun, slot: string): Promise<GateFault | undefined> {
  const { root, config } = engine;
  const { commit, gates, isFresh = false, isAboutLast } = run;
  endOrphanGate(root, slot);
  const tree = await checkOut(engine, commit, slot);
  const setupFault = await setUp(
    engine,
    tree,
    (command) => runGate(engine, tree, { name: SETUP_GATE, command }, slot),
    isFresh,
  );
  if (setupFault)
    return {
      ...setupFault,
      gate: { name: SETUP_GATE, command: config.worktree.setup ?? '' },
      outcome: 'could_not_run',
    };

  relinkPackages(tree);
  const setUpAt = Date.now();
  const keys = await resultKeys(engine, commit, gates);
  for (const [index, gate] of gates.entries()) {
    // Each gate must see the files that will land, not what setup or a formatter made of them.
    if (index > 0 || config.worktree.setup) await restore(tree);

    const fault = await runGate(engine, tree, gate, slot);
    const tests = fault && failingTests(readLogTail(dirname(fault.log), SEARCHED_BYTES));
    if (fault?.outcome !== 'could_not_run')
      rememberResult(
        engine,
        keys[index] ?? '',
        { gate: gate.name, task: run.task },
        { passed: !fault, fresh: isFresh, tests },
      );
    // What a failed tree has put among the packages must not fail the next tree.
    if (fault && werePackagesChanged(tree, setUpAt)) forgetSetup(tree);
    if (fault && (!isAboutLast || index === gates.length - 1)) return fault;
  }
  return undefined;
}

/** What each gate said last of the commit's files, with the same setup and the same gates before it. */
export async function lastResults(engine: Engine, commit: string, gates: Gate[]): Promise<(GateResult | undefined)[]> {
  const { results } = readGateMemory(engine.root);
  return (await resultKeys(engine, commit, gates)).map((key) => results[key]);
}

async function resultKeys(
  { root, config: { target, worktree, sandbox, sandbox_allow } }: Engine,
  commit: string,
  gates: Gate[],
): Promise<string[]> {
  const copies = userCheckouts(root, target).flatMap((top) =>
    worktree.copy.map((path) => stampOf(statOf(join(top, path)))),
  );
  const setting = [await treeOf(root, commit), worktree, copies, ...(sandbox ? [sandbox_allow] : [])];
  return gates.map((_, index) => shortHash(JSON.stringify([setting, gates.slice(0, index + 1)])));
}

/** Refreshing first keeps git from writing files again that were only touched, which would look newer than their build. */
async function restore({ top, commit }: GateTree): Promise<void> {
  await tryGit(top, ['update-index', '-q', '--refresh']);
  await git(top, ['reset', '--quiet', '--hard', commit]);
}

/** A reconciler that was killed leaves its gates running. Without a slot, those of every slot are ended. */
export function endOrphanGate(root: string, slot?: string): void {
  for (const orphan of gateProcesses(root, slot))
    if (readExit(orphan.folder) === undefined) signalFamily(orphan.folder, orphan, 'SIGKILL');
}

/** The gate that was started last, and the end of its log. */
export function latestGate(root: string): { name?: string; output: string } | undefined {
  const [gate] = gateProcesses(root).sort((a, b) => compareText(b.folder, a.folder));
  return gate && { name: gate.name, output: readLogTail(gate.folder) };
}

export function describeFault({ outcome, gate, exit }: GateFault, config: Config): string {
  const name = gate.name === gate.command ? `\`${gate.command}\`` : `${gate.name} (\`${gate.command}\`)`;
  if (outcome === 'timed_out') return `the gate ${name} timed out after ${config.land.timeout}`;
  return outcome === 'failed' ? `the gate ${name} failed with status ${exit}` : `the gate ${name} could not run`;
}

async function runGate(engine: Engine, checkout: Checkout, gate: Gate, slot: string): Promise<GateFault | undefined> {
  const { root, config, signal } = engine;
  const folder = livePath(root, 'gates', `${newRunId()}-${slugify(gate.name, 30)}`);
  const env = isolate(root, config, checkout, withoutOurCredentials(config));
  const supervision: Supervision = {
    folder,
    command: [...(await sandboxWords(engine, { checkout, folder, env })), '/bin/sh', '-c', gate.command],
    cwd: checkout.top,
    env: { ...env, DROVER_PORT: await reservePorts(root, checkout) },
    record: (identity) => writeJson(processFile(root, slot), { ...identity, folder, name: gate.name }),
  };

  const { exit, timedOut } = await runSupervised(supervision, parseDuration(config.land.timeout) ?? 0, signal);
  if (exit === 0) return undefined;

  const hasRun = exit !== undefined && !COULD_NOT_RUN.includes(exit);
  const outcome = hasRun ? 'failed' : exit === undefined && timedOut ? 'timed_out' : 'could_not_run';
  const output = paragraphs(readFailure(folder), describeBlocked(engine, folder));
  return { outcome, gate, exit, output, log: join(folder, 'log') };
}

function gateProcesses(root: string, slot?: string): v.InferOutput<typeof ProcessSchema>[] {
  const names =
    slot === undefined ? listFolder(livePath(root, 'gates')).filter((name) => name.startsWith('process')) : [];
  const files = slot === undefined ? names.map((name) => livePath(root, 'gates', name)) : [processFile(root, slot)];
  return files.flatMap((file) => readJson(file, ProcessSchema) ?? []);
}

function processFile(root: string, slot: string): string {
  return livePath(root, 'gates', `${slot.replace('gates', 'process')}.json`);
}
