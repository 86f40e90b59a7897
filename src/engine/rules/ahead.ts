/** When a task may start on top of needs that have not landed, and what follows from that. Nothing here reads the disk. */

import type { Graph } from '../../records/tasks/graph.js';
import { ancestorsOf, unmetNeeds } from '../../records/tasks/graph.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import { rivalsOf } from '../../records/tasks/suitability.js';
import { isReadOnly, termsOf } from '../../records/tasks/terms.js';
import type { Entry } from '../../records/work/queue.js';
import type { Work } from '../../records/work/work.js';
import { awaitsApproval } from '../queue/approval.js';
import type { Target } from '../worktrees/target.js';
import { targetOf } from '../worktrees/target.js';
import type { Snapshot } from './snapshot.js';

/** The longest chain of unlanded work that a task starts on. It is halved for each entry in a row that fails a gate. */
const MOST_DEPTH = 4;

/** The submitted tasks that a blocked task could start on, needs first. Undefined if it must wait. */
export function workToBuildOn(snapshot: Snapshot, task: Task): string[] | undefined {
  const { backlog, config, queue, progress, sharing } = snapshot;
  // Pull requests land by their reviewers' clock, and another machine may not have the work.
  if (queue.length === 0 || sharing || config.land.mode === 'pr' || !wantsAhead(snapshot, task)) return undefined;

  const target = targetOf(config, backlog, task);
  const depths = new Map<string, number>();
  const depthOf = (member: Task, left: number): number =>
    Math.max(
      0,
      ...unmetNeeds(backlog, member).map((id) => {
        const need = backlog.get(id);
        const entry = need?.status === 'landing' ? queue.find((each) => each.task === id) : undefined;
        if (!need || !entry || left === 0 || !isFirm(snapshot, need, entry, target)) return Number.POSITIVE_INFINITY;

        const depth = depths.get(id) ?? 1 + depthOf(need, left - 1);
        depths.set(id, depth);
        return depth;
      }),
    );

  const allowed = Math.floor(MOST_DEPTH / 2 ** (progress.blamed ?? 0));
  const depth = depthOf(task, allowed);
  return depth > 0 && depth <= allowed ? [...depths.keys()] : undefined;
}

/** The tasks that must land before an entry may. Only work that has started ahead has any. */
export function landsAfter(graph: Graph, task: Task | undefined, work: Work | undefined): string[] {
  return task && work?.ahead ? unmetNeeds(graph, task) : [];
}

/** What work that has started ahead must land after, and should not wait for with its claims in hand. */
export function lostNeed({ backlog }: Snapshot, { task: id, ahead }: Work): string | undefined {
  const task = backlog.get(id);
  if (!task || !ahead) return undefined;

  const awaited = new Set(unmetNeeds(backlog, task));
  for (const each of awaited) {
    const need = backlog.get(each);
    if (!need || ['failed', 'cancelled'].includes(need.status)) return each;
    // A parent that is held or a draft has no work of its own that could want the paths.
    if (ancestorsOf(backlog, task).some((parent) => parent.id === each)) continue;

    // Claims pass back only to the needs that it has started on. Any other might wait for them for ever.
    const isOnItsWay = ahead.needs.includes(each)
      ? need.status !== 'draft'
      : ['landing', 'review'].includes(need.status);
    if (!isOnItsWay) return each;
    for (const next of unmetNeeds(backlog, need)) awaited.add(next);
  }
  return undefined;
}

/** A step that judges, or that is decided by what its needs did, must see them landed. */
function wantsAhead({ backlog, config, roles }: Snapshot, task: Task): boolean {
  const line = [task, ...ancestorsOf(backlog, task)];
  // A command may deploy something, so the config does not speak for it.
  const wants = line.find(({ ahead }) => ahead !== undefined)?.ahead ?? (config.ahead && task.run === undefined);
  if (!wants || backlog.work.get(task.id)?.waits || backlog.children(task.id).length > 0) return false;

  const terms = termsOf(task, roles.get(task.id));
  return (
    !isReadOnly(terms) && !terms.reviews && task.lands_on === undefined && !line.some(({ when }) => when !== undefined)
  );
}

function isFirm({ backlog, config, stalls }: Snapshot, need: Task, entry: Entry, { ref }: Target): boolean {
  const [work, target] = [backlog.work.get(need.id), targetOf(config, backlog, need)];
  const isOwnWork =
    need.branch === undefined && need.written === undefined && !work?.run && rivalsOf(backlog, need).length === 0;
  const isHeldUp = entry.clashes || stalls[`task:${need.id}`] || awaitsApproval(target, need, work, entry);
  return isOwnWork && !isHeldUp && target.ref === ref;
}
