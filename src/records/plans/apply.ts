import { join } from 'node:path';
import * as v from 'valibot';
import { readJson, writeJson } from '../../platform/disk/json.js';
import { DroverError } from '../../platform/errors.js';
import { plural } from '../../platform/text/names.js';
import { record } from '../events/events.js';
import type { Context } from '../project.js';
import { restoreIfArchived } from '../tasks/archive.js';
import type { Backlog } from '../tasks/backlog.js';
import { readBacklog, requireTask } from '../tasks/backlog.js';
import { withLinks, withTasks } from '../tasks/graph.js';
import { refuseCycles } from '../tasks/problems.js';
import type { Batch } from '../tasks/stored/batch.js';
import { writeBatch } from '../tasks/stored/batch.js';
import { withTasksLock } from '../tasks/stored/store.js';
import { taskFolder, toTask } from '../tasks/stored/task-file.js';
import type { Comparing, Definitions, Difference } from './compare.js';
import { compareSteps } from './compare.js';
import { linkPlan, targetFiles } from './link.js';
import type { Plan, Step } from './plan.js';

export interface Applied extends Difference {
  id: string;
  /** Settings in the plan's source that drover ignores or handles differently. */
  notes?: string[];
}

const DefinitionsSchema = v.record(v.string(), v.record(v.string(), v.unknown()));
const WHOLE: Comparing = { fingerprint: (value) => value, followsProgress: false };

/** Checks the whole plan, then adds and updates its tasks. Never reopens a task. After a crash, apply it again. */
export function applyPlan(context: Context, plan: Plan, isDryRun = false): Promise<Applied> {
  const { root } = context;
  const { id } = plan.parent;
  return withTasksLock(root, async () => {
    if (!isDryRun) restoreIfArchived(root, id);
    const backlog = readBacklog(root);
    if (backlog.get(id)?.squashed) return { id, added: [], updated: [], unchanged: [id], dropped: [], skipped: [] };

    // The parent comes last: until it exists its children are blocked, so half a plan never starts.
    const steps = await linkPlan(root, plan, backlog, () => targetFiles(root));
    const definitionsPath = join(taskFolder(root, id), 'plan.json');
    const before = readJson(definitionsPath, DefinitionsSchema) ?? {};
    refuseTakenId(plan.parent, backlog, before);

    const { batch, moved: _, definitions, ...difference } = compareSteps(context, backlog, steps, before, WHOLE);
    refusePlanCycles(steps, backlog, batch);

    const { added, updated, dropped } = difference;
    if (!isDryRun && added.length + updated.length + dropped.length > 0) {
      writeBatch(root, batch);
      writeJson(definitionsPath, definitions);
      const text = `applied the plan ${id}: ${plural(added.length, 'task')} added, ${updated.length} updated`;
      record(context, { type: 'plan.applied', task: id, text });
    }
    return { id, ...difference, notes: plan.notes };
  });
}

/** A plan must not take over an ordinary task that happens to have the same id. */
function refuseTakenId(parent: Step, backlog: Backlog, before: Definitions): void {
  if (!backlog.get(parent.id) || before[parent.id] || backlog.children(parent.id).length > 0) return;

  const hint = 'Give the plan another id, in its front matter or with --id.';
  throw new DroverError('exists', `${parent.id} is a task already, and no plan`, hint, parent.placeOf('id'));
}

function refusePlanCycles(steps: Step[], backlog: Backlog, { added, updated }: Batch): void {
  const tasks = [
    ...added.map(({ id, fields }) => toTask(id, fields, '')),
    ...updated.map(({ id, changes }) => withLinks(requireTask(backlog, id), changes)),
  ];
  const ids = steps.map(({ id }) => id);
  refuseCycles(withTasks(backlog, tasks), ids, (id) => steps.find((step) => step.id === id)?.placeOf('needs') ?? {});
}
