import { shortHash } from '../../platform/text/names.js';
import { readGateMemory, updateGateMemory } from '../../records/work/gate-results.js';
import type { Stall } from '../../records/work/stalls.js';
import { gatesFor } from '../gates/list.js';
import type { GateRun } from '../gates/run.js';
import { describeFault } from '../gates/run.js';
import { cureFor, faultOnTarget, hasJustPassed, retriesFor, runWithRetries } from '../gates/verdict.js';
/** Whose fault it is when the gates do not pass: an entry's, the target's or this machine's. */

import { join } from 'node:path';
import { DroverError } from '../../platform/errors.js';
import { listSome } from '../../platform/text/names.js';
import { oneLine } from '../../platform/text/terminal.js';
import { record } from '../../records/events/events.js';
import { readTask } from '../../records/tasks/backlog.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import { type Entry, updateProgress } from '../../records/work/queue.js';
import { nextRetry, setStall, stampsOf } from '../../records/work/stalls.js';
import type { Failure } from '../../records/work/work.js';
import type { Engine } from '../engine.js';
import { type Gate, gatesOfAll, isOwnGate } from '../gates/list.js';
import { type GateFault, runGates, SETUP_GATE } from '../gates/run.js';
import { sendBack } from '../lifecycle/attempts.js';
import { targetFile } from '../worktrees/target.js';
import type { Round } from './landing.js';
import { afterGates } from './policy.js';

/** A retry may cost several runs of the gates. */
const RETRY_MS = 60_000;

/** Runs the project's gates and every member's own on a commit. If they fail, narrows the suspects or settles the blame. */
export async function passesGates(
  round: Round,
  members: { entry: Entry; task: Task }[],
  commit: string,
): Promise<boolean> {
  const entries = members.map(({ entry }) => entry);
  const { suspects, blame } = afterGates(
    entries.map(({ task }) => task),
    [],
    false,
  );
  const gates = gatesOfAll(
    round.config,
    members.map(({ task }) => task),
  );
  // A batch that fails is halved, which runs the gates again anyway.
  const run = blame === undefined ? runGates : runWithRetries;
  const fault = gates.length > 0 ? await run(round, { commit, gates, task: entries.at(-1)?.task }) : undefined;
  if (!fault) return true;

  updateProgress(round.root, { suspects, stack: [] });
  await settleFault(round, fault, entries, blame !== undefined);
  return false;
}

async function settleFault(round: Round, fault: GateFault, entries: Entry[], isAlone: boolean): Promise<void> {
  const { root, config, target } = round;
  const { gate, outcome, output, log } = fault;
  const summary = describeFault(fault, config);
  const isProjects = gate.name === SETUP_GATE || config.gates[gate.name] === gate.command;
  const text = `found that ${summary} on ${listSome(entries.map(({ task }) => task))}`;
  record(round, { type: 'queue.failed', text, outcome, log });

  const [entry] = entries;
  if (outcome === 'could_not_run' && (isProjects || isAlone) && (await cannotRunOnTarget(round, fault))) {
    const reason = `${summary}: ${oneLine(output.slice(-200))}`;
    const hint = `Install what it needs, or correct it with \`drover ${isProjects ? 'config' : 'task'} set\`. The log is ${log}.`;
    updateProgress(root, { suspects: [] });
    // One that was killed from outside is worth a few more tries.
    if (isProjects || !entry) throw new DroverError(fault.exit === undefined ? 'failed' : 'not_ready', reason, hint);
    return holdBack(round, entry, { reason, hint });
  }
  if (!isAlone || !entry) return;

  // A task's own gate is one that it is meant to turn green.
  const mayBeRed = outcome !== 'could_not_run' && !isOwnGate(readTask(root, entry.task), gate);
  const retries = retriesFor(round, fault);
  const red =
    mayBeRed &&
    !(await isKnownGreen(round, fault, entry)) &&
    (await faultOnTarget(round, { ...runOnTarget(round, gate), task: entry.task }));
  if (red) {
    const reason = `${target.branch} is already red: ${describeFault(red, config)} without this work too, so nobody is blamed`;
    return holdBack(round, entry, { reason, hint: await cureFor(round, red, target.branch), output: red.output });
  }
  // The target has just shown the gate to be flaky, so the entry gets another round, with more retries.
  if (retriesFor(round, fault) > retries) return;

  updateGateMemory(root, { blamed: { task: entry.task, output: shortHash(output) } });
  return reject(round, entry, { kind: 'gate', outcome, summary, output, log });
}

/** Two tasks that fail in the same words may have met an outage, which a remembered pass would hide. */
async function isKnownGreen(round: Round, { gate, output }: GateFault, { task }: Entry): Promise<boolean> {
  const { blamed } = readGateMemory(round.root);
  const isRepeat = output !== '' && blamed?.output === shortHash(output) && blamed.task !== task;
  return !isRepeat && hasJustPassed(round, round.tip, runOnTarget(round, gate).gates);
}

async function cannotRunOnTarget(round: Round, { gate, exit }: GateFault): Promise<boolean> {
  // A gate that was killed from outside says nothing about any tree.
  return exit === undefined || (await runGates(round, runOnTarget(round, gate)))?.outcome === 'could_not_run';
}

/** One gate on the target's tip, after those of the project's gates that come before it. */
function runOnTarget({ config, tip }: Round, gate: Gate): GateRun {
  const own = gatesFor(config, undefined);
  const index = own.findIndex(({ name, command }) => name === gate.name && command === gate.command);
  const gates = gate.name === SETUP_GATE ? [] : [...(index < 0 ? own : own.slice(0, index)), gate];
  return { commit: tip, gates, isAboutLast: true };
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
export function holdBack(
  round: Round,
  { task }: Entry,
  trouble: Pick<Stall, 'reason' | 'hint' | 'output'>,
  files: string[] = [],
): void {
  const { root, target } = round;
  const stamps = stampsOf([targetFile(root, target), ...files]);
  setStall(round, `task:${task}`, { ...trouble, action: 'land', stamps, ...nextRetry(root, `task:${task}`, RETRY_MS) });
}

export function waitForFiles(round: Round, entry: Entry, top: string, files: string[]): void {
  const reason = `it would overwrite your uncommitted ${listSome(files)}`;
  const paths = files.map((file) => join(top, file));
  holdBack(round, entry, { reason, hint: 'Commit or move that; drover never touches it.' }, paths);
}
