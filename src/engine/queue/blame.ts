/** Whose fault it is when the gates do not pass: an entry's, the target's or this machine's. */
import { join } from 'node:path';
import { stampOf, statOf } from '../../platform/disk/files.js';
import { DroverError } from '../../platform/errors.js';
import { listSome } from '../../platform/text/names.js';
import { oneLine } from '../../platform/text/terminal.js';
import type { Config } from '../../records/config/schema.js';
import { record } from '../../records/events/events.js';
import { readTask } from '../../records/tasks/backlog.js';
import { type Entry, readEntry, updateProgress } from '../../records/work/queue.js';
import { setStall } from '../../records/work/stalls.js';
import type { Failure } from '../../records/work/work.js';
import type { Engine } from '../engine.js';
import { type Gate, isOwnGate } from '../gates/list.js';
import { checkOutForGates, type GateFault, runGates, SETUP_GATE } from '../gates/run.js';
import { sendBack } from '../lifecycle/attempts.js';
import { targetFile } from '../worktrees/target.js';
import { workOf } from './close.js';

export async function settleFault(
  engine: Engine,
  tip: string,
  fault: GateFault,
  entries: Entry[],
  isAlone: boolean,
): Promise<void> {
  const { root, config } = engine;
  const { gate, outcome, output, log } = fault;
  const summary = describeFault(fault, config);
  const isProjects = gate.name === SETUP_GATE || config.gates[gate.name] === gate.command;
  record(engine, {
    type: 'queue.failed',
    text: `found that ${summary} on ${listSome(entries.map(({ task }) => task))}`,
    outcome,
    log,
  });

  const [entry] = entries;
  const couldNotRun =
    outcome === 'could_not_run' &&
    (isProjects || isAlone) &&
    (await outcomeOnTarget(engine, tip, fault)) === 'could_not_run';
  if (couldNotRun) {
    const reason = `${summary}: ${oneLine(output.slice(-200))}`;
    const hint = `Install what it needs, or correct it with \`drover ${isProjects ? 'config' : 'task'} set\`. The log is ${log}.`;
    updateProgress(root, { suspects: [] });
    // One that was killed from outside is worth a few more tries.
    if (isProjects || !entry) throw new DroverError(fault.exit === undefined ? 'failed' : 'not_ready', reason, hint);
    return holdBack(engine, entry, reason, hint, []);
  }
  if (!isAlone || !entry) return;

  // A task's own gate is one that it is meant to turn green.
  const mayBeRed = outcome !== 'could_not_run' && !isOwnGate(readTask(root, entry.task), gate);
  if (mayBeRed && (await outcomeOnTarget(engine, tip, fault)) !== 'passed') {
    const reason = `${config.target} is already red: ${summary} without this work too, so nobody is blamed`;
    return holdBack(
      engine,
      entry,
      reason,
      `Mend ${config.target}, or queue a change that does. The log is ${log}.`,
      [],
    );
  }
  return reject(engine, entry, { kind: 'gate', outcome, summary, output, log });
}

export async function reject(
  engine: Engine,
  entry: Entry,
  failure: Omit<Failure, 'of'>,
  contested?: string[],
): Promise<void> {
  // What has been submitted since is not what failed.
  if (readEntry(engine.root, entry.task)?.submitted !== entry.submitted) return;
  await sendBack(engine, workOf(engine.root, entry), { of: entry.submitted, ...failure }, contested);
}

/** The entry waits, at no cost to it, until the target moves or one of the files changes. */
export function holdBack(engine: Engine, { task }: Entry, reason: string, hint: string, files: string[]): void {
  const stamps = Object.fromEntries(
    [targetFile(engine.root, engine.config), ...files].map((path) => [path, stampOf(statOf(path))]),
  );
  setStall(engine, `task:${task}`, { reason, hint, action: 'land', count: 1, stamps });
}

export function waitForFiles(engine: Engine, entry: Entry, top: string, files: string[]): void {
  const reason = `it would overwrite your uncommitted ${listSome(files)}`;
  const paths = files.map((file) => join(top, file));
  holdBack(engine, entry, reason, 'Commit or move that; drover never touches it.', paths);
}

/** Asked afresh each time, since a gate can also depend on what is outside the tree. */
async function outcomeOnTarget(
  engine: Engine,
  tip: string,
  fault: GateFault,
): Promise<GateFault['outcome'] | 'passed'> {
  // A gate that was killed from outside says nothing about any tree.
  if (fault.outcome === 'could_not_run' && fault.exit === undefined) return fault.outcome;

  const gate: Gate = fault.gate.name === SETUP_GATE ? { name: 'nothing', command: ':' } : fault.gate;
  return (await runGates(engine, await checkOutForGates(engine, tip), [gate]))?.outcome ?? 'passed';
}

function describeFault({ outcome, gate, exit }: GateFault, config: Config): string {
  const name = gate.name === gate.command ? `\`${gate.command}\`` : `${gate.name} (\`${gate.command}\`)`;
  if (outcome === 'timed_out') return `the gate ${name} timed out after ${config.land.timeout}`;
  return outcome === 'failed' ? `the gate ${name} failed with status ${exit}` : `the gate ${name} could not run`;
}
