/** A planner's plan is checked before its task is done. */

import { join } from 'node:path';
import type { Shortfall } from '../../engine/engine.js';
import type { Feature } from '../../engine/rules/feature.js';
import { DroverError } from '../../platform/errors.js';
import { plural } from '../../platform/text/names.js';
import { PLANNER } from '../../records/library/roles.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import { taskFolder } from '../../records/tasks/stored/task-file.js';
import type { Terms } from '../../records/work/work.js';
import { checkPlan } from './check.js';
import { isSerious } from './findings.js';
import { loadPlan } from './load.js';

export const PLAN_ARTIFACT = 'plan.md';

export const planning: Feature = { faultIn: faultsInPlan };

/** A planner's plan goes back with its faults, as code goes back with a gate's output. */
async function faultsInPlan(root: string, task: Task, { produces }: Terms): Promise<Shortfall | undefined> {
  if (task.role !== PLANNER || !produces?.includes(PLAN_ARTIFACT)) return undefined;

  const path = join(taskFolder(root, task.id), PLAN_ARTIFACT);
  try {
    const faults = (
      await checkPlan(
        root,
        await loadPlan({ path, file: path }, { root, values: {}, id: `${task.id}-plan`, read: 'sections' }),
      )
    ).findings.filter(isSerious);
    const output = faults
      .slice(0, 30)
      .map((fault) => `${fault.file}:${fault.line}: ${fault.message}. ${fault.remedy}`)
      .join('\n');
    return faults.length > 0 ? { summary: `its plan has ${plural(faults.length, 'fault')}`, output } : undefined;
  } catch (error) {
    if (!(error instanceof DroverError)) throw error;
    return { summary: 'its plan cannot be read', output: `${error.message}. ${error.hint}` };
  }
}
