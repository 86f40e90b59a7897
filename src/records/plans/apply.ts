import { join } from 'node:path';
import * as v from 'valibot';
import { readJson, writeJson } from '../../platform/disk/json.js';
import { DroverError } from '../../platform/errors.js';
import { plural } from '../../platform/text/names.js';
import { isoTime } from '../../platform/time.js';
import { record } from '../events/events.js';
import type { Context } from '../project.js';
import { restoreIfArchived } from '../tasks/archive.js';
import { type Backlog, readBacklog } from '../tasks/backlog.js';
import { withLinks, withTasks } from '../tasks/graph.js';
import { refuseCycles } from '../tasks/problems.js';
import { DEFAULT_PRIORITY, type Fields, type Task } from '../tasks/schema.js';
import { createTask, updateTask, withTasksLock } from '../tasks/store.js';
import { taskFolder, toTask } from '../tasks/task-file.js';
import { linkPlan, targetFiles } from './link.js';
import type { Plan, Step } from './plan.js';

export interface Applied {
  id: string;
  added: string[];
  updated: string[];
  unchanged: string[];
  /** Tasks that an earlier form of the plan had. They are left as they are. */
  dropped: string[];
  /** Tasks whose file is invalid, and so cannot be updated. */
  skipped: string[];
}

/** What the plan said of each task when it was last applied. Only what it has changed since is written again. */
const DefinitionsSchema = v.record(v.string(), v.record(v.string(), v.unknown()));
type Definitions = v.InferOutput<typeof DefinitionsSchema>;

/** These say how far a task has come, so a plan gives only their first value. */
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

/** Checks the whole plan, then adds and updates its tasks. It never reopens one. Applying it again mends a crash. */
export function applyPlan(context: Context, plan: Plan, isDryRun = false): Promise<Applied> {
  const { root, actor } = context;

  return withTasksLock(root, async () => {
    if (!isDryRun) restoreIfArchived(root, plan.parent.id);
    const backlog = readBacklog(root);
    const applied: Applied = { id: plan.parent.id, added: [], updated: [], unchanged: [], dropped: [], skipped: [] };
    if (backlog.get(plan.parent.id)?.squashed) return { ...applied, unchanged: [plan.parent.id] };

    const steps = await linkPlan(root, plan, backlog, () => targetFiles(root));
    const definitionsPath = join(taskFolder(root, plan.parent.id), 'plan.json');
    const before = readJson(definitionsPath, DefinitionsSchema) ?? {};
    refuseTakenId(plan.parent, backlog, before);

    const planned = steps.map((step) => {
      const task = backlog.get(step.id);
      return { step, task, changes: changesSince(before[step.id], definitionOf(step)) };
    });
    refusePlanCycles(
      steps,
      backlog,
      planned.map(({ step, task, changes }) => (task ? withLinks(task, changes) : toTask(step.id, step.fields, ''))),
    );

    const definitions: Definitions = {};
    const now = Date.now();

    // The parent comes last: until it exists its children are blocked, so half a plan never starts.
    for (const [index, { step, task, changes }] of planned.entries()) {
      const { body, ...keys } = changes;
      const outcome = !task
        ? 'added'
        : Object.keys(changes).length === 0
          ? 'unchanged'
          : task.problem
            ? 'skipped'
            : 'updated';
      applied[outcome].push(step.id);
      definitions[step.id] = outcome === 'skipped' ? (before[step.id] ?? {}) : definitionOf(step);
      if (isDryRun) continue;

      // A millisecond apart, so that tasks of one priority start in the plan's order.
      const created = isoTime(now - planned.length + index);

      if (outcome === 'added') {
        createTask(
          root,
          step.id,
          { status: 'open', priority: DEFAULT_PRIORITY, created, created_by: actor, ...step.fields },
          step.body,
        );
      }
      if (outcome === 'updated') updateTask(root, step.id, keys, body === undefined ? undefined : String(body));
    }

    applied.dropped = Object.keys(before).filter((id) => !definitions[id] && backlog.get(id));
    if (!isDryRun && applied.added.length + applied.updated.length + applied.dropped.length > 0) {
      writeJson(definitionsPath, definitions);
      const text = `applied the plan ${applied.id}: ${plural(applied.added.length, 'task')} added, ${applied.updated.length} updated`;
      record(context, { type: 'plan.applied', task: applied.id, text });
    }
    return applied;
  });
}

/** A plan must not swallow an ordinary task that happens to have its name. */
function refuseTakenId(parent: Step, backlog: Backlog, before: Definitions): void {
  if (!backlog.get(parent.id) || before[parent.id] || backlog.children(parent.id).length > 0) return;

  const hint = 'Give the plan another id in its front matter.';
  throw new DroverError('exists', `${parent.id} is a task already, and no plan`, hint, parent.placeOf('id'));
}

function refusePlanCycles(steps: Step[], backlog: Backlog, tasks: Task[]): void {
  const ids = tasks.map((task) => task.id);
  refuseCycles(withTasks(backlog, tasks), ids, (id) => steps.find((step) => step.id === id)?.placeOf('needs') ?? {});
}

function definitionOf({ fields, body }: Step): Fields {
  return { ...Object.fromEntries(Object.entries(fields).filter(([key]) => !PROGRESS_KEYS.includes(key))), body };
}

function changesSince(before: Record<string, unknown> | undefined, now: Fields): Fields {
  const keys = new Set([...Object.keys(before ?? {}), ...Object.keys(now)]);
  const changed = [...keys].filter((key) => JSON.stringify(before?.[key]) !== JSON.stringify(now[key]));
  return Object.fromEntries(changed.map((key) => [key, now[key]]));
}
