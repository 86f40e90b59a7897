/** Whose fault it is when the gates do not pass: an entry's, the target's or this machine's. */

import { join } from 'node:path';
import { DroverError } from '../../platform/errors.js';
import { listSome, shortHash } from '../../platform/text/names.js';
import { oneLine } from '../../platform/text/terminal.js';
import type { Config } from '../../records/config/schema.js';
import { record } from '../../records/events/events.js';
import { readTask } from '../../records/tasks/backlog.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import { readGateMemory, updateGateMemory } from '../../records/work/gate-results.js';
import { type Entry, readProgress, updateProgress } from '../../records/work/queue.js';
import type { Stall } from '../../records/work/stalls.js';
import { nextRetry, setStall, stampsOf } from '../../records/work/stalls.js';
import type { Failure } from '../../records/work/work.js';
import type { Engine } from '../engine.js';
import { type Gate, gatesFor, gatesOfAll, isOwnGate } from '../gates/list.js';
import type { GateRun } from '../gates/run.js';
import { describeFault, type GateFault, runGates, SETUP_GATE } from '../gates/run.js';
import { cureFor, faultOnTarget, hasJustPassed, runWithRetries } from '../gates/verdict.js';
import { sendBack } from '../lifecycle/attempts.js';
import { targetFile } from '../worktrees/target.js';
import type { Round } from './landing.js';
import { failedTest } from './parallel-policy.js';
import { afterGates } from './policy.js';

/** A retry may cost several runs of the gates. */
const RETRY_MS = 60_000;

/** Runs the project's gates and every member's own on a commit. If they fail, narrows the suspects or settles the blame. */
export async function passesGates(
  round: Round,
  members: { entry: Entry; task: Task }[],
  commit: string,
): Promise<boolean> {
  const [entries, tasks] = [members.map(({ entry }) => entry), members.map(({ task }) => task)];
  const ids = tasks.map(({ id }) => id);
  const run = { commit, gates: gatesOfAll(round.config, tasks), task: ids.at(-1) };

  // A batch that fails is halved, which runs the gates again anyway.
  const { suspects, blame } = afterGates(ids, [], false);
  const alone = blame === undefined ? undefined : entries[0];
  let fault = await (alone ? runWithRetries(round, run, round.config.land.parallel > 1) : runGates(round, run));
  const onTarget = fault && (await askTarget(round, fault, alone));
  // A flake or a stale cache has failed the target too, so the entry's own failure proves nothing yet.
  if (onTarget === 'wavered') fault = await runWithRetries(round, run);
  if (!fault) return true;

  const { outcome, output, log } = fault;
  const summary = describeFault(fault, round.config);
  updateProgress(round.root, { suspects, stack: [], ...(!alone && { tested: failedTest(members) }) });
  record(round, { type: 'queue.failed', text: `found that ${summary} on ${listSome(ids)}`, outcome, log });

  if (typeof onTarget === 'object') await waitForTarget(round, onTarget, alone);
  else if (alone) {
    updateGateMemory(round.root, { blamed: { task: alone.task, output: shortHash(output) } });
    updateProgress(round.root, { blamed: (readProgress(round.root).blamed ?? 0) + 1 });
    await reject(round, alone, { kind: 'gate', outcome, summary, output, log });
  }
  return false;
}

/** Whether the target has the same fault, where that can matter. `alone` is the entry, if it was tested by itself. */
async function askTarget(
  round: Round,
  fault: GateFault,
  alone: Entry | undefined,
): Promise<GateFault | 'passed' | 'wavered' | undefined> {
  const { gate, outcome, exit } = fault;
  const run = { ...runOnTarget(round, gate), task: alone?.task };
  if (outcome === 'could_not_run') {
    if (!alone && !isProjectGate(round.config, gate)) return undefined;
    // A gate that was killed from outside says nothing about any tree.
    const answer = exit === undefined ? fault : await faultOnTarget(round, run);
    return typeof answer === 'object' && answer.outcome !== outcome ? undefined : answer;
  }

  // A task's own gate is one that it is meant to turn green.
  if (!alone || isOwnGate(readTask(round.root, alone.task), gate)) return undefined;
  return (await isKnownGreen(round, fault, alone)) ? 'passed' : faultOnTarget(round, run);
}

/** Nobody is blamed for a fault that the target has without their work. */
async function waitForTarget(round: Round, fault: GateFault, alone: Entry | undefined): Promise<void> {
  const { root, config, target } = round;
  const { gate, outcome, exit, output, log } = fault;
  const summary = describeFault(fault, config);
  if (alone && outcome !== 'could_not_run') {
    const reason = `${target.branch} is already red: ${summary} without this work too, so nobody is blamed`;
    return holdBack(round, alone, { reason, hint: await cureFor(round, fault, target.branch), output });
  }

  const isProjects = isProjectGate(config, gate);
  const reason = `${summary}: ${oneLine(output.slice(-200))}`;
  const hint = `Install what it needs, or correct it with \`drover ${isProjects ? 'config' : 'task'} set\`. The log is ${log}.`;
  updateProgress(root, { suspects: [] });
  // One that was killed from outside is worth a few more tries.
  if (isProjects || !alone) throw new DroverError(exit === undefined ? 'failed' : 'not_ready', reason, hint);
  holdBack(round, alone, { reason, hint });
}

function isProjectGate(config: Config, { name, command }: Gate): boolean {
  return name === SETUP_GATE || config.gates[name] === command;
}

/**
 * A remembered pass would hide an outage. So it is not trusted when two tasks fail in the same words, nor against a
 * branch, which has no agent to try again.
 */
async function isKnownGreen(round: Round, { gate, output }: GateFault, { task }: Entry): Promise<boolean> {
  const { blamed } = readGateMemory(round.root);
  const isRepeat = output !== '' && blamed?.output === shortHash(output) && blamed.task !== task;
  const isBranch = readTask(round.root, task)?.branch !== undefined;
  return !isRepeat && !isBranch && hasJustPassed(round, round.tip, runOnTarget(round, gate).gates);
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
