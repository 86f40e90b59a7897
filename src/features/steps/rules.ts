/** The reconciler's rules for the step keys. Nothing here reads the disk. */

import type { Moment } from '../../engine/rules/feature.js';
import { startable } from '../../engine/rules/matching.js';
import type { Snapshot } from '../../engine/rules/snapshot.js';
import { parseDuration } from '../../platform/time.js';
import { isGroup } from '../../records/plans/fan-out.js';
import {
  ancestorsOf,
  blockersOf,
  collectorOf,
  descendantsOf,
  isFinalStep,
  isFinished,
  statusOf,
} from '../../records/tasks/graph.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import { reasonToSkip } from '../../records/tasks/suitability.js';

export type StepAction =
  | { kind: 'skip'; reason: string }
  | { kind: 'adopt'; chosen?: string }
  | { kind: 'expand' | 'conclude' | 'evidence' | 'squash' | 'recur' | 'reland' | 'unconclude' };

export function nextForStep({ snapshot, isWatching, now }: Moment, task: Task): StepAction | undefined {
  if (task.awaits_consent) return undefined;
  return task.status === 'done' ? afterDone(snapshot, task, isWatching, now) : beforeStart(snapshot, task);
}

/** When a recurring task is next due. */
export function dueAt({ status, every, concluded }: Task): number | undefined {
  return status === 'done' && every && concluded ? Date.parse(concluded) + (parseDuration(every) ?? 0) : undefined;
}

function beforeStart(snapshot: Snapshot, task: Task): StepAction | undefined {
  const { backlog, scope } = snapshot;
  if (task.status !== 'open' || scope?.has(task.id) === false) return undefined;
  if (task.concluded || task.skipped) return { kind: 'unconclude' };

  const children = backlog.children(task.id);
  if (task.branch !== undefined && children.length > 0 && !children.some((child) => isFinalStep(backlog, child)))
    return { kind: 'expand' };

  const isUnexpanded = isGroup(task) && (task.expanded === undefined || children.length === 0);
  const canSkip = children.length === 0 && !backlog.work.has(task.id) && !isFinalStep(backlog, task);
  const reason = canSkip ? reasonToSkip(backlog, task) : undefined;
  if (!(isUnexpanded || task.adopt || reason) || blockersOf(backlog, task).length > 0) return undefined;

  if (reason) return { kind: 'skip', reason };
  if (isUnexpanded) return { kind: 'expand' };
  return children.length > 0 ? undefined : { kind: 'adopt', chosen: task.adopted ?? mostValuable(snapshot, task)?.id };
}

function afterDone({ backlog }: Snapshot, task: Task, isWatching: boolean, now: number): StepAction | undefined {
  if (task.commons_item && !task.commons_state && (collectorOf(backlog, task)?.status ?? 'done') === 'done')
    return { kind: 'evidence' };
  if (!(task.notify || task.tag_as || task.every || task.ephemeral || task.squashed || task.branch)) return undefined;

  const siblings = isFinalStep(backlog, task) ? backlog.children(task.parent ?? '') : [];
  if (siblings.some((other) => !isFinished(statusOf(backlog, other)))) return { kind: 'reland' };

  const family = descendantsOf(backlog, task);
  if (statusOf(backlog, task) !== 'done') return undefined;
  const isCollector = task.branch !== undefined && family.length > 0;
  if (!task.concluded && (task.notify || task.tag_as || task.every || isCollector)) return { kind: 'conclude' };

  if ([task, ...family].some(({ id }) => backlog.work.has(id))) return undefined;
  if (task.every) return isWatching && (dueAt(task) ?? now) <= now ? { kind: 'recur' } : undefined;

  const isEphemeralPlan = task.ephemeral && task.parent === undefined && family.every((member) => member.ephemeral);
  return family.length > 0 && (isEphemeralPlan || task.squashed) ? { kind: 'squash' } : undefined;
}

function mostValuable(snapshot: Snapshot, step: Task): Task | undefined {
  const { backlog } = snapshot;
  const plan = ancestorsOf(backlog, step).at(-1) ?? step;
  const taken = new Set([plan, ...descendantsOf(backlog, plan)].map(({ id }) => id));
  for (const { adopted } of backlog.tasks) if (adopted) taken.add(adopted);
  return startable({ ...snapshot, scope: undefined }).find(({ id }) => !taken.has(id));
}
