/** Compares steps with the existing tasks. Only what changed in the source since the last time is written. */

import { omit } from '../../platform/text/lists.js';
import { isoTime } from '../../platform/time.js';
import type { Context } from '../project.js';
import type { Backlog } from '../tasks/backlog.js';
import type { Batch } from '../tasks/stored/batch.js';
import type { Fields, Task } from '../tasks/stored/schema.js';
import { DEFAULT_PRIORITY } from '../tasks/stored/schema.js';
import type { Step } from './plan.js';

/** What the source said of each task when it was last applied. */
export type Definitions = Record<string, Record<string, unknown>>;

export interface Comparing {
  /** The form in which a value is stored for the next comparison. */
  fingerprint: (value: unknown) => unknown;
  /** Whether later changes to status and owner in the source are applied too. */
  followsProgress: boolean;
}

export interface Difference {
  added: string[];
  updated: string[];
  unchanged: string[];
  /** Tasks that the source had before. They are left as they are. */
  dropped: string[];
  /** Tasks whose file is invalid or archived, and so cannot be updated. */
  skipped: string[];
}

/** The keys that record a task's progress. */
const PROGRESS_KEYS = [
  'status',
  'owner',
  'created',
  'created_by',
  'landed',
  'landed_on',
  'verdict',
  'adopted',
  'skipped',
  'concluded',
];
const FOLLOWED_KEYS = ['status', 'owner'] as const;

export function compareSteps(
  { actor }: Context,
  backlog: Backlog,
  steps: Step[],
  before: Definitions,
  comparing: Comparing,
): Difference & { batch: Batch; moved: Map<string, Fields>; definitions: Definitions } {
  const difference: Difference = { added: [], updated: [], unchanged: [], dropped: [], skipped: [] };
  const batch: Batch = { added: [], updated: [] };
  const moved = new Map<string, Fields>();
  const definitions: Definitions = Object.create(null);
  // New tasks are created a millisecond apart, so that those of one priority start in the source's order.
  const began = Date.now() - steps.length;

  for (const [index, step] of steps.entries()) {
    const { id, fields, notes } = step;
    const task = backlog.get(id);
    const earlier = Object.hasOwn(before, id) ? before[id] : undefined;
    const { definition, changes } = changesTo(step, task, earlier, comparing, backlog.work.has(id));

    const outcome = outcomeOf(task, changes);
    difference[outcome].push(id);
    definitions[id] = outcome === 'skipped' ? (earlier ?? {}) : definition;

    const { body, status: newStatus, ...keys } = changes;
    // A new status is no part of the batch, since only the engine moves a task. The owner goes with it.
    if (outcome === 'updated' && 'status' in changes) {
      moved.set(id, { status: newStatus, ...('owner' in keys && { owner: keys.owner }) });
      delete keys.owner;
    }

    if (outcome === 'added') {
      const { status = 'open', priority = DEFAULT_PRIORITY, created_by = actor } = fields;
      const created = fields.created ?? isoTime(began + index);

      batch.added.push({ id, fields: { ...fields, status, priority, created, created_by }, body: step.body, notes });
    }
    if (outcome === 'updated')
      batch.updated.push({ id, changes: keys, body: body === undefined ? undefined : String(body) });
  }

  difference.dropped = Object.keys(before).filter((id) => !definitions[id] && backlog.get(id));
  return { ...difference, batch, moved, definitions };
}

function outcomeOf(task: Task | undefined, changes: Fields): keyof Difference {
  if (!task) return 'added';
  if (Object.keys(changes).length === 0) return 'unchanged';
  return task.problem || task.archived ? 'skipped' : 'updated';
}

function changesTo(
  { fields, body }: Step,
  task: Task | undefined,
  earlier: Definitions[string] | undefined,
  { fingerprint, followsProgress }: Comparing,
  hasWork: boolean,
): { definition: Definitions[string]; changes: Fields } {
  const mark = (value: unknown): unknown => (value === undefined ? undefined : fingerprint(value));
  const isFollowed = (key: string): boolean => followsProgress && FOLLOWED_KEYS.some((each) => each === key);
  const ignored = PROGRESS_KEYS.filter((key) => !isFollowed(key));
  const now: Fields = { ...omit(fields, ignored), body };
  const definition = Object.fromEntries(Object.entries(now).map(([key, value]) => [key, mark(value)]));

  // A task that was here before its first import is the original, and the import only a copy of it.
  const isOriginal = followsProgress && Object.keys(earlier ?? {}).length === 0;
  const isUntouched =
    !hasWork && task?.landed === undefined && FOLLOWED_KEYS.every((key) => mark(task?.[key]) === earlier?.[key]);
  const keys = isOriginal ? [] : [...new Set([...Object.keys(earlier ?? {}), ...Object.keys(now)])];
  const changed = keys.filter(
    (key) => JSON.stringify(earlier?.[key]) !== JSON.stringify(definition[key]) && (isUntouched || !isFollowed(key)),
  );
  return { definition, changes: Object.fromEntries(changed.map((key) => [key, now[key]])) };
}
