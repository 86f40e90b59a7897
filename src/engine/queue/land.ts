/** One round of the queue: stack a batch on the target's tip, run the gates once, and fast-forward to what passed. */

import { isDeepStrictEqual } from 'node:util';
import { landShared, sharedTip } from '../../features/hosts/landing.js';
import { DroverError } from '../../platform/errors.js';
import { finishFastForward } from '../../platform/git/fast-forward.js';
import { resolveCommit } from '../../platform/git/git.js';
import { listSome } from '../../platform/text/names.js';
import { oneLine } from '../../platform/text/terminal.js';
import { readClaims, rulesOf } from '../../records/claims/claims.js';
import { readConfig } from '../../records/config/config.js';
import { record } from '../../records/events/events.js';
import { openGraph, readTask } from '../../records/tasks/backlog.js';
import { winnerAgainst } from '../../records/tasks/suitability.js';
import { isPaused, type Layer, readEntry, readProgress, updateProgress } from '../../records/work/queue.js';
import type { Engine } from '../engine.js';
import { type Gate, gatesFor } from '../gates/list.js';
import { checkOutForGates, runGates } from '../gates/run.js';
import { configFor } from '../worktrees/plan-branch.js';
import { advanceTarget, freshTip } from '../worktrees/target.js';
import { worktreesOf } from '../worktrees/worktree-paths.js';
import { admit, type Candidate } from './admit.js';
import { awaitsApproval, needsApproval } from './approval.js';
import { reject, settleFault, waitForFiles } from './blame.js';
import { closeTask, workOf } from './close.js';
import { claimsInTheWay, type Turn } from './order.js';
import { afterGates } from './policy.js';
import { conflictFailure, stackEntry } from './stack.js';

/** In a row. Each is a run of the gates thrown away. */
const MOST_RESTACKS = 10;

export async function land(engine: Engine, batch: Turn[]): Promise<void> {
  const { root, config } = engine;
  await finishFastForward(worktreesOf(root, config));
  const remote = config.land.mode === 'push' ? config.remote : undefined;
  const tip = await (remote === undefined ? freshTip(root, config) : sharedTip(engine, remote));
  const { members, layers } = await buildStack(engine, tip, await admit(engine, tip, batch));
  const top = layers.at(-1)?.landed;
  if (top === undefined) return;

  const ids = layers.map(({ task }) => task);
  const gates = gatesOf(engine, members);
  updateProgress(root, { stack: layers });
  if (gates.length > 0)
    record(engine, { type: 'queue.testing', text: `runs the gates on ${listSome(ids)}`, tasks: ids, commit: top });

  const fault = gates.length > 0 ? await runGates(engine, await checkOutForGates(engine, top), gates) : undefined;
  const sequel = afterGates(ids, readProgress(root).suspects, fault === undefined);
  if (fault) {
    updateProgress(root, { suspects: sequel.suspects, stack: [] });
    return settleFault(
      engine,
      tip,
      fault,
      members.map(({ entry }) => entry),
      sequel.blame !== undefined,
    );
  }

  if (isPaused(root) || !(await areUnchanged(engine, members))) return;
  const result = await (remote === undefined
    ? advanceTarget(root, config, tip, top)
    : landShared(engine, remote, tip, layers));
  if (result.kind === 'moved') return noteRestack(engine);
  if (result.kind === 'refused') return settleRefusal(engine, members, result.reason);

  for (const [index, { entry }] of members.entries()) await closeTask(engine, entry, layers[index]);
  updateProgress(root, { suspects: sequel.suspects, stack: [], restacks: 0 });
}

async function buildStack(
  engine: Engine,
  tip: string,
  candidates: Candidate[],
): Promise<{ members: Candidate[]; layers: Layer[] }> {
  const members: Candidate[] = [];
  const layers: Layer[] = [];

  for (const candidate of candidates) {
    const { entry, task } = candidate;
    const base = layers.at(-1)?.landed ?? tip;
    const stacked = await stackEntry(engine, base, entry, task, base === tip).catch((error) => {
      if (!(error instanceof DroverError) || !error.reason.includes('unrelated histories')) throw error;
      return {
        kind: 'refused',
        failure: { kind: 'gone', summary: 'it shares no history with the target', output: '' },
      } as const;
    });

    if (stacked.kind === 'refused') {
      await reject(engine, entry, stacked.failure);
    } else if (stacked.kind === 'conflict') {
      // A conflict with an entry that may never land is not yet its author's trouble. It waits for the next round.
      if (base === tip)
        await reject(engine, entry, await conflictFailure(engine, tip, entry, stacked.paths), stacked.paths);
    } else if (stacked.commit === tip && !task.gates) {
      await closeTask(engine, entry, undefined);
    } else {
      members.push(candidate);
      layers.push({ task: entry.task, commit: entry.commit, base, landed: stacked.commit });
    }
  }
  return { members, layers };
}

/** The project's gates, and then every member's own. */
function gatesOf({ config }: Engine, members: Candidate[]): Gate[] {
  return [
    ...new Map(
      members.flatMap(({ task }) => gatesFor(config, task)).map((gate) => [`${gate.name}\n${gate.command}`, gate]),
    ).values(),
  ];
}

/** The gates take time. Every condition for landing is asked again after them. */
export async function areUnchanged({ root, config }: Engine, members: Candidate[]): Promise<boolean> {
  const graph = openGraph(root);
  const now = configFor(readConfig(root), graph, members[0]?.task);
  const [claims, rules] = [readClaims(root), rulesOf(root, now)];
  if (now.target !== config.target || !isDeepStrictEqual(now.land, config.land)) return false;

  for (const { entry, task: tested, despite } of members) {
    const [task, current, work] = [readTask(root, entry.task), readEntry(root, entry.task), workOf(root, entry)];
    if (task?.status !== 'landing' || (task.written && work.worktree) || current?.commit !== entry.commit) return false;
    if (!isDeepStrictEqual(gatesFor(config, tested), gatesFor(now, task)) || awaitsApproval(now, task, work, current))
      return false;
    if (winnerAgainst(graph, task)) return false;
    if (claimsInTheWay(entry, claims, rules).some((claim) => !despite.includes(claim.task ?? ''))) return false;
    if (needsApproval(now, task, work) && ((await resolveCommit(root, entry.branch)) ?? entry.commit) !== entry.commit)
      return false;
  }
  return true;
}

function noteRestack(engine: Engine): void {
  const { root, config } = engine;
  const restacks = readProgress(root).restacks + 1;
  updateProgress(root, { restacks: restacks % MOST_RESTACKS });
  record(engine, { type: 'queue.restacked', text: `starts again, since ${config.target} moved during the gates` });
  if (restacks < MOST_RESTACKS) return;
  throw new DroverError(
    'not_ready',
    `${config.target} moved during each of ${MOST_RESTACKS} runs of the gates`,
    'Stop what keeps committing to it.',
  );
}

/** git lists the files that are in the way, each after a tab. Halving the batch finds the entry that they stop. */
function settleRefusal(engine: Engine, members: Candidate[], reason: string): void {
  const { root, config } = engine;
  const files = config.land.mode === 'local' ? [...reason.matchAll(/^\t(.+)$/gm)].map(([, file = '']) => file) : [];
  const [first, second] = members;
  if (files.length > 0 && first) {
    updateProgress(root, { suspects: second ? members.map(({ entry }) => entry.task) : [] });
    if (!second) waitForFiles(engine, first.entry, root, files);
    return;
  }

  // An editor's own `git status` holds the index for a moment, which is worth another try.
  const code = reason.includes('.lock') ? 'locked' : 'not_ready';
  throw new DroverError(
    code,
    `the gates passed, but ${config.target} cannot move: ${oneLine(reason)}`,
    'Clear what is in the way; drover never forces it.',
  );
}
