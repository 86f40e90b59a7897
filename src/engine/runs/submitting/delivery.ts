/** What a step owes besides passing the gates: its artifacts, a verdict, and changes only where it may write. */

import { join } from 'node:path';
import { checkPlan } from '../../../features/planning/check.js';
import { isSerious } from '../../../features/planning/findings.js';
import { loadPlan } from '../../../features/planning/load.js';
import { isAwaitedVerdict, RECHECK } from '../../../features/steps/verdict.js';
import { DroverError } from '../../../platform/errors.js';
import { listSome, plural } from '../../../platform/text/names.js';
import { PLANNER } from '../../../records/library/roles.js';
import { missingArtifacts } from '../../../records/tasks/artifacts.js';
import type { Graph } from '../../../records/tasks/graph.js';
import { ancestorsOf } from '../../../records/tasks/graph.js';
import { REOPENED_FILE, readTaskText } from '../../../records/tasks/notes.js';
import type { Task } from '../../../records/tasks/stored/schema.js';
import { taskFolder } from '../../../records/tasks/stored/task-file.js';
import { isReadOnly, outsideScope } from '../../../records/tasks/terms.js';
import type { Failure, Terms } from '../../../records/work/work.js';

type Shortfall = Pick<Failure, 'summary' | 'output'>;

export const PLAN_ARTIFACT = 'plan.md';

/** A step whose result is not code need not explain that it changed none. */
export function mayChangeNothing(root: string, graph: Graph, task: Task, terms: Terms): boolean {
  const recurs = [task, ...ancestorsOf(graph, task)].some(({ every }) => every);
  const isRepeat = readTaskText(root, task.id, REOPENED_FILE).startsWith(RECHECK);
  return (
    task.allow_empty ||
    isReadOnly(terms) ||
    recurs ||
    isRepeat ||
    terms.produces !== undefined ||
    terms.reviews !== undefined
  );
}

export function missingDelivery(
  root: string,
  task: Task,
  terms: Terms,
  verdict: Task['verdict'],
): Shortfall | undefined {
  const missing = missingArtifacts(root, task.id, terms.produces);
  if (missing.length > 0)
    return {
      summary: `has not produced ${listSome(missing)}`,
      output: `Write ${missing.length > 1 ? 'them' : 'it'} in ${taskFolder(root, task.id)}.`,
    };

  if (verdict !== undefined || !(terms.reviews || isAwaitedVerdict(root, task))) return undefined;
  const output =
    'Finish with `drover done --verdict approved`, or with `drover done --verdict rejected --summary "the findings"`.';
  return { summary: 'has given no verdict', output };
}

export function strayChanges(root: string, terms: Terms, paths: string[]): Shortfall | undefined {
  const stray = isReadOnly(terms) ? [] : outsideScope(root, terms, paths);
  if (stray.length === 0) return undefined;
  return {
    summary: `changed ${listSome(stray)}, which it may not`,
    output: `Undo that. It may change only ${terms.writes?.join(', ')}.`,
  };
}

/** A planner's plan goes back with its faults, as code goes back with a gate's output. */
export async function faultsInPlan(root: string, task: Task, { produces }: Terms): Promise<Shortfall | undefined> {
  if (task.role !== PLANNER || !produces?.includes(PLAN_ARTIFACT)) return undefined;

  const path = join(taskFolder(root, task.id), PLAN_ARTIFACT);
  try {
    const faults = (
      await checkPlan(root, loadPlan({ path, file: path }, { root, values: {}, id: `${task.id}-plan` }))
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
