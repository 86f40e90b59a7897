import { describeClaim } from '../../records/claims/rules.js';
import type { Entry } from '../../records/work/queue.js';
import { claimsInTheWay } from '../queue/order.js';
import type { Snapshot } from '../rules/snapshot.js';

export interface EntryView extends Partial<Entry> {
  id: string;
  /** `queued` and `testing` move by themselves. */
  status: 'queued' | 'testing' | 'review' | 'waiting' | 'paused' | 'failed';
  reason?: string;
}

/** The entries in order, and then the branches that have failed. */
export function viewQueue(snapshot: Snapshot): EntryView[] {
  const { queue, backlog } = snapshot;
  const failed = backlog.tasks.filter(({ status, branch }) => status === 'failed' && branch !== undefined);

  return [
    ...queue.map((entry) => ({ id: entry.task, ...entry, ...standingInQueue(snapshot, entry) })),
    ...failed.map(({ id, branch }) => ({
      id,
      task: id,
      branch,
      status: 'failed' as const,
      reason: backlog.work.get(id)?.failure?.summary,
    })),
  ];
}

export function standingInQueue(
  { backlog, stalls, claims = [], rules, isPaused, progress, pulls, poll }: Snapshot,
  entry: Entry,
): Pick<EntryView, 'status' | 'reason'> {
  const pull = pulls.get(entry.task);
  const [claim] = claimsInTheWay(entry, claims, rules);
  const reason =
    stalls[`task:${entry.task}`]?.reason ??
    (claim && describeClaim(claim)) ??
    stalls.queue?.reason ??
    poll?.trouble ??
    (pull?.waiting && `${pull.url} ${pull.waiting}`);

  if (backlog.get(entry.task)?.status === 'review') return { status: 'review', reason: 'it needs approval' };
  if (reason !== undefined) return { status: 'waiting', reason };
  if (isPaused) return { status: 'paused', reason: 'the queue is paused; `drover queue resume` lets it go on' };
  return { status: progress.stack.some(({ task }) => task === entry.task) ? 'testing' : 'queued' };
}
