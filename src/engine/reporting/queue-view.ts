import { describeClaim } from '../../records/claims/rules.js';
import type { Entry } from '../../records/work/queue.js';
import { claimsAtLanding, claimsInTheWay } from '../queue/order.js';
import { landsAfter } from '../rules/ahead.js';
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
  { backlog, stalls, claims = [], rules, isPaused, progress, views }: Snapshot,
  entry: Entry,
): Pick<EntryView, 'status' | 'reason'> {
  const [claim] = claimsInTheWay(entry, claimsAtLanding(claims, backlog), rules);
  const needs = landsAfter(backlog, backlog.get(entry.task), backlog.work.get(entry.task));
  const unqueued = needs.find((id) => backlog.get(id)?.status !== 'landing');
  const reason =
    stalls[`task:${entry.task}`]?.reason ??
    (claim && describeClaim(claim)) ??
    stalls.queue?.reason ??
    (unqueued && `it lands after ${unqueued}, which is ${backlog.get(unqueued)?.status}`) ??
    views.flatMap((view) => view.reasonToWait?.(entry) ?? []).at(0);

  if (backlog.get(entry.task)?.status === 'review') return { status: 'review', reason: 'it needs approval' };
  if (reason !== undefined) return { status: 'waiting', reason };
  if (isPaused) return { status: 'paused', reason: 'the queue is paused; `drover queue resume` lets it go on' };
  return { status: progress.stack.some(({ task }) => task === entry.task) ? 'testing' : 'queued' };
}
