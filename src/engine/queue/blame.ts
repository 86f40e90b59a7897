/** Whose fault it is when the gates do not pass: an entry's, the target's or this machine's. */

import { join } from 'node:path';
import { DroverError } from '../../platform/errors.js';
import { listSome } from '../../platform/text/names.js';
import { oneLine } from '../../platform/text/terminal.js';
import type { Config } from '../../records/config/schema.js';
import { record } from '../../records/events/events.js';
import { readTask } from '../../records/tasks/backlog.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import { type Entry, updateProgress } from '../../records/work/queue.js';
import { nextRetry, setStall, stampsOf } from '../../records/work/stalls.js';
import type { Failure } from '../../records/work/work.js';
import type { Engine } from '../engine.js';
import { type Gate, gatesOfAll, isOwnGate } from '../gates/list.js';
import { checkOutForGates, type GateFault, runGates, SETUP_GATE } from '../gates/run.js';
import { sendBack } from '../lifecycle/attempts.js';
import { targetFile } from '../worktrees/target.js';
import type { Round } from './landing.js';
import { afterGates } from './policy.js';

/** A retry may cost two runs of the gates. */
const RETRY_MS = 60_000;

/** Runs the project's gates and every member's own on a commit. If they fail, narrows the suspects or settles the blame. */
export async function passesGates(
  round: Round,
  members: { entry: Entry; task: Task }[],
  commit: string,
): Promise<boolean> {
  const gates = gatesOfAll(
    round.config,
    members.map(({ task }) => task),
  );
  const fault = gates.length > 0 ? await runGates(round, await checkOutForGates(round, commit), gates) : undefined;
  if (!fault) return true;

  const entries = members.map(({ entry }) => entry);
  const { suspects, blame } = afterGates(
    entries.map(({ task }) => task),
    [],
    false,
  );
  updateProgress(round.root, { suspects, stack: [] });
  await settleFault(round, fault, entries, blame !== undefined);
  return false;
}

async function settleFault(round: Round, fault: GateFault, entries: Entry[], isAlone: boolean): Promise<void> {
  const { root, config, target } = round;
  const { gate, outcome, output, log } = fault;
  const summary = describeFault(fault, config);
  const isProjects = gate.name === SETUP_GATE || config.gates[gate.name] === gate.command;
  record(round, {
    type: 'queue.failed',
    text: `found that ${summary} on ${listSome(entries.map(({ task }) => task))}`,
    outcome,
    log,
  });

  const [entry] = entries;
  const couldNotRun =
    outcome === 'could_not_run' && (isProjects || isAlone) && (await outcomeOnTarget(round, fault)) === 'could_not_run';
  if (couldNotRun) {
    const reason = `${summary}: ${oneLine(output.slice(-200))}`;
    const hint = `Install what it needs, or correct it with \`drover ${isProjects ? 'config' : 'task'} set\`. The log is ${log}.`;
    updateProgress(root, { suspects: [] });
    // One that was killed from outside is worth a few more tries.
    if (isProjects || !entry) throw new DroverError(fault.exit === undefined ? 'failed' : 'not_ready', reason, hint);
    return holdBack(round, entry, reason, hint);
  }
  if (!isAlone || !entry) return;

  // A task's own gate is one that it is meant to turn green.
  const mayBeRed = outcome !== 'could_not_run' && !isOwnGate(readTask(root, entry.task), gate);
  if (mayBeRed && (await outcomeOnTarget(round, fault)) !== 'passed') {
    const reason = `${target.branch} is already red: ${summary} without this work too, so nobody is blamed`;
    return holdBack(round, entry, reason, `Fix ${target.branch}, or queue a change that does. The log is ${log}.`);
  }
  return reject(round, entry, { kind: 'gate', outcome, summary, output, log });
}

export async function reject(
  engine: Engine,
  { task, submitted }: Entry,
  failure: Omit<Failure, 'of'>,
  contested?: string[],
): Promise<void> {
  await sendBack(engine, task, { submitted, failure: { of: submitted, ...failure }, contested });
}

/** The entry waits, at no cost to it, until the target moves, one of the files changes, or it is time to try again. */
export function holdBack(round: Round, { task }: Entry, reason: string, hint: string, files: string[] = []): void {
  const { root, target } = round;
  const stamps = stampsOf([targetFile(root, target), ...files]);
  setStall(round, `task:${task}`, {
    reason,
    hint,
    action: 'land',
    stamps,
    ...nextRetry(root, `task:${task}`, RETRY_MS),
  });
}

export function waitForFiles(round: Round, entry: Entry, top: string, files: string[]): void {
  const reason = `it would overwrite your uncommitted ${listSome(files)}`;
  const paths = files.map((file) => join(top, file));
  holdBack(round, entry, reason, 'Commit or move that; drover never touches it.', paths);
}

/** Asked afresh each time, since a gate can also depend on what is outside the tree. */
async function outcomeOnTarget(round: Round, fault: GateFault): Promise<GateFault['outcome'] | 'passed'> {
  // A gate that was killed from outside says nothing about any tree.
  if (fault.outcome === 'could_not_run' && fault.exit === undefined) return fault.outcome;

  const gate: Gate = fault.gate.name === SETUP_GATE ? { name: 'nothing', command: ':' } : fault.gate;
  return (await runGates(round, await checkOutForGates(round, round.tip), [gate]))?.outcome ?? 'passed';
}

function describeFault({ outcome, gate, exit }: GateFault, config: Config): string {
  const name = gate.name === gate.command ? `\`${gate.command}\`` : `${gate.name} (\`${gate.command}\`)`;
  if (outcome === 'timed_out') return `the gate ${name} timed out after ${config.land.timeout}`;
  return outcome === 'failed' ? `the gate ${name} failed with status ${exit}` : `the gate ${name} could not run`;
}
