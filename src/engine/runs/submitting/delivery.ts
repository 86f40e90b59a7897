/** What a step owes besides passing the gates: its artifacts, a verdict, and changes only where it may write. */

import { listSome } from '../../../platform/text/names.js';
import { missingArtifacts } from '../../../records/tasks/artifacts.js';
import type { Graph } from '../../../records/tasks/graph.js';
import { ancestorsOf } from '../../../records/tasks/graph.js';
import { RECHECK, REOPENED_FILE, readTaskText } from '../../../records/tasks/notes.js';
import type { Task } from '../../../records/tasks/stored/schema.js';
import { taskFolder } from '../../../records/tasks/stored/task-file.js';
import { isAwaitedVerdict, isReadOnly, outsideScope } from '../../../records/tasks/terms.js';
import type { Terms } from '../../../records/work/work.js';
import type { Shortfall } from '../../engine.js';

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
