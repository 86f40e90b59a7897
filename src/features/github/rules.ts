/** When GitHub has to be asked. Nothing here reads the disk, or loads the client. */

import type { Turn } from '../../engine/queue/order.js';
import type { Clock } from '../../engine/rules/clock.js';
import type { Action, Snapshot } from '../../engine/rules/snapshot.js';
import { QUEUE } from '../../engine/rules/snapshot.js';
import { shortHash } from '../../platform/text/names.js';
import { awaitsConsent } from '../../records/tasks/consent.js';
import type { Graph } from '../../records/tasks/graph.js';
import { collectorOf, isFinished, isReady } from '../../records/tasks/graph.js';
import type { Task } from '../../records/tasks/stored/schema.js';

export type GitHubAction = { kind: 'pulls'; batch: Turn[]; seen: string } | { kind: 'issue' } | { kind: 'patrol' };

export interface Moment {
  now: number;
  isWatching: boolean;
}

/** At once when the queue has changed, and otherwise at the next poll. `run` does not stay just to poll for people. */
export function nextPulls(
  { pulls, poll, backlog, runs }: Snapshot,
  batch: Turn[],
  clock: Clock,
  { now, isWatching }: Moment,
): Action | undefined {
  if (batch.length + pulls.size === 0) return undefined;

  const amendments = backlog.tasks.filter(({ lands_on, status }) => lands_on && isFinished(status));
  const seen = shortHash(JSON.stringify([batch.map(({ entry }) => entry.commit), amendments.length]));
  const isDue =
    !poll ||
    (poll.seen !== seen && !poll.trouble) ||
    (poll.isIdle ? (isWatching || runs.size > 0) && Date.parse(poll.next) <= now : clock.hasPassed(poll.next));
  return isDue ? { kind: 'github', task: QUEUE, job: { kind: 'pulls', batch, seen } } : undefined;
}

export function nextForIssue({ backlog, scope }: Snapshot, task: Task): Action | undefined {
  if (!(task.patrols || task.github_issue) || awaitsConsent(backlog, task)) return undefined;
  if (task.patrols)
    return isReady(backlog, task) && scope?.has(task.id) !== false
      ? { kind: 'github', task: task.id, job: { kind: 'patrol' } }
      : undefined;

  const isOver = task.status === 'done' && (collectorOf(backlog, task)?.status ?? 'done') === 'done';
  return isOver && !task.issue_state ? { kind: 'github', task: task.id, job: { kind: 'issue' } } : undefined;
}

/** A review's fix works on its parent's branch, which it can have only while that waits in the queue. */
export function isAmendable(graph: Graph, { lands_on, parent = '' }: Task): boolean {
  return lands_on === undefined || ['landing', 'review'].includes(graph.get(parent)?.status ?? '');
}
