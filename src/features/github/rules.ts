/** When GitHub has to be asked. Nothing here reads the disk, or loads the client. */

import type { Turn } from '../../engine/queue/order.js';
import type { Moment } from '../../engine/rules/feature.js';
import type { Snapshot } from '../../engine/rules/snapshot.js';
import { shortHash } from '../../platform/text/names.js';
import { awaitsConsent } from '../../records/tasks/consent.js';
import { collectorOf, isFinished, isReady } from '../../records/tasks/graph.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import type { Poll } from '../../records/work/pulls.js';

export type GitHubJob = { kind: 'pulls'; batch: Turn[]; seen: string } | { kind: 'issue' } | { kind: 'patrol' };

/** Due at once if the queue has changed, and otherwise at the next poll. `run` does not stay to wait for people. */
export function nextPulls(
  { snapshot, clock, now, isWatching }: Moment,
  batch: Turn[],
  poll: Poll | undefined,
): GitHubJob | undefined {
  const amendments = snapshot.backlog.tasks.filter(
    ({ lands_on, parent, status }) => lands_on && parent && isFinished(status),
  );
  const seen = shortHash(JSON.stringify([batch.map(({ entry }) => entry.commit), amendments.length]));
  const isDue =
    !poll ||
    (poll.seen !== seen && !poll.trouble) ||
    (poll.isIdle ? (isWatching || snapshot.runs.size > 0) && Date.parse(poll.next) <= now : clock.hasPassed(poll.next));
  return isDue ? { kind: 'pulls', batch, seen } : undefined;
}

export function nextForIssue({ backlog, scope }: Snapshot, task: Task): GitHubJob | undefined {
  if (!(task.patrols || task.github_issue) || awaitsConsent(backlog, task)) return undefined;
  if (task.patrols) return isReady(backlog, task) && scope?.has(task.id) !== false ? { kind: 'patrol' } : undefined;
  const isOver = task.status === 'done' && (collectorOf(backlog, task)?.status ?? 'done') === 'done';
  return isOver && !task.issue_state ? { kind: 'issue' } : undefined;
}
