/** The rules for a task that has no run. Nothing here reads the disk. */

import { isRemote } from '../../records/claims/rules.js';
import type { Backlog } from '../../records/tasks/backlog.js';
import { awaitsConsent } from '../../records/tasks/consent.js';
import { ancestorsOf, blockersOf, isFinished, isReady, statusOf } from '../../records/tasks/graph.js';
import { keepsClaim, keepsClaims } from '../../records/tasks/holding.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import { winnerAgainst } from '../../records/tasks/suitability.js';
import type { Entry } from '../../records/work/queue.js';
import { correctionFor } from '../lifecycle/writes/repairing.js';
import { awaitsApproval } from '../queue/approval.js';
import { claimsAtLanding, claimsCrossed } from '../queue/order.js';
import { targetOf } from '../worktrees/target.js';
import type { Action } from './actions.js';
import { move } from './actions.js';
import { landsAfter, lostNeed } from './ahead.js';
import type { Snapshot } from './snapshot.js';
import { taskOfWork } from './snapshot.js';
import { newBlocker } from './supervise.js';

/** Work on its way into the queue, out of it, or to be cleared away. */
export function nextForWork(snapshot: Snapshot, id: string, entry: Entry | undefined): Action | undefined {
  const { backlog, config } = snapshot;
  const work = backlog.work.get(id);
  const task = taskOfWork(backlog, id);
  if (work?.run !== undefined || work?.restoring || task?.problem) return undefined;

  const target = targetOf(config, backlog, task);
  const close = (landed: Entry): Action => ({
    kind: 'close',
    task: id,
    landed: { entry: landed, layer: work?.closed, target: target.branch },
  });
  if (work?.closed) return entry ? close(entry) : { kind: 'clean', task: id, work };

  if (work && task?.status === 'landing') {
    const blocker = newBlocker(snapshot, task, work);
    if (blocker !== undefined) return move(id, { type: 'abandon', seen: 'landing', reason: `it now needs ${blocker}` });
    const lost = lostNeed(snapshot, work);
    if (lost !== undefined)
      return move(id, { type: 'abandon', seen: 'landing', reason: `it started ahead, and now waits for ${lost}` });
    // A command's output may have been made from the faulty work, and merging the repair would not make it again.
    if (work.outdated && work.command !== undefined)
      return move(id, { type: 'abandon', seen: 'landing', reason: 'the work on which it ran has been taken back' });
    // `done` typed on work in the queue may come with changes to its worktree.
    if (!entry || (task.written === 'done' && work.worktree)) return { kind: 'submit', task: id, work };
  }

  if (!entry) {
    const isSplit = task?.status === 'open' && backlog.children(id).length > 0;
    if (!task || task.status === 'cancelled' || isSplit) return work && { kind: 'clean', task: id, work };
    const holdsPaths = (work?.changed || work?.parked) && !keepsClaims(task);
    return holdsPaths && waitsForOthers(backlog, task) ? move(id, { type: 'give_way' }) : undefined;
  }

  if (correctionFor({ task, work, entry, run: {} })) return move(id, { type: 'correct' });
  if (task?.status === 'review') return undefined;
  if (task?.status !== 'landing') return move(id, { type: 'withdraw' });
  if (awaitsApproval(target, task, work, entry)) return move(id, { type: 'await_approval' });
  return entry.paths.length === 0 && !task.gates && landsAfter(backlog, task, work).length === 0
    ? close(entry)
    : undefined;
}

/** Statuses that follow from other tasks, or that nothing stands behind any more. */
export function nextForStatus({ backlog, agents, runs }: Snapshot, task: Task, isQueued: boolean): Action | undefined {
  const { id, status: seen, owner = '', parent } = task;
  if (seen === 'invalid') return undefined;

  if (parent !== undefined && !isFinished(seen)) {
    const cancelled = ancestorsOf(backlog, task).find(({ status }) => status === 'cancelled');
    if (cancelled) return move(id, { type: 'cancel', seen, reason: `${cancelled.id} is cancelled` });
    const winner = winnerAgainst(backlog, task);
    if (winner) return move(id, { type: 'cancel', seen, reason: `${winner.id} has won the race` });
  }

  const work = backlog.work.get(id);
  const derived = work ? seen : statusOf(backlog, task);
  if (derived === 'done' && seen !== 'done')
    return move(id, { type: 'complete', seen, reason: 'its children are done', isPlan: parent === undefined });
  if (derived === 'open' && seen !== 'open')
    return move(id, { type: 'reopen', seen, reason: 'it has unfinished children' });
  if (task.branch !== undefined && !isQueued && isReady(backlog, task) && !awaitsConsent(backlog, task))
    return { kind: 'enqueue', task: id, seen: task };

  const isUnbacked = !isQueued && (seen === 'in_progress' ? !work?.run : seen === 'landing' && !work);
  const isAbandoned =
    isUnbacked && agents.get(owner)?.runtime && ![...runs.values()].some(({ run }) => run.agent === owner);
  return isAbandoned ? move(id, { type: 'abandon', seen, reason: `${owner} is not running` }) : undefined;
}

export function crossingsToTell({ claims = [], queue, backlog, rules }: Snapshot): Action[] {
  const binding = queue.length > 0 ? claimsAtLanding(claims, backlog) : [];
  return queue.flatMap((entry): Action[] => {
    const untold = claimsCrossed(entry, binding, rules).filter(({ agent }) => !entry.told?.includes(agent));
    return untold.length > 0 ? [{ kind: 'tell', task: entry.task, entry, claims: untold }] : [];
  });
}

/** Another machine's rows go with the next exchange, unless the backlog is no longer shared. */
export function tasksWithStaleClaims({ claims = [], backlog, sharing }: Snapshot): string[] {
  return claims.flatMap((claim) => {
    const { task } = claim;
    const stands =
      task === undefined ||
      (isRemote(claim) && sharing) ||
      keepsClaim(backlog.get(task), backlog.work.get(task), claim);
    return stands ? [] : task;
  });
}

/** A parent that is only held or a draft is not waited for: it has no work that could need the task's paths. */
function waitsForOthers(backlog: Backlog, task: Task): boolean {
  const ancestors = ancestorsOf(backlog, task).map(({ id }) => id);
  return blockersOf(backlog, task).some((id) => !ancestors.includes(id));
}
