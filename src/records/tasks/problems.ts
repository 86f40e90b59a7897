import { join } from 'node:path';
import { readText } from '../../platform/disk/text-file.js';
import { DroverError, type Place } from '../../platform/errors.js';
import { splitLines } from '../../platform/text/encoding.js';
import { didYouMean } from '../../platform/text/suggest.js';
import type { Backlog } from './backlog.js';
import { cyclesAmong, findBlockingCycles, findCycles, type Graph, isFinished } from './graph.js';
import type { Problem, Task } from './stored/schema.js';
import { taskFileName } from './stored/task-file.js';

const CYCLE_HINT = 'Remove one of these needs or parents. A parent waits for its children, and they for its needs.';
/** Suggestions compare against every id, which is not worth doing for a backlog full of faults. */
const MAX_SUGGESTIONS = 20;

/** Everything that was typed into a task file and that a command would have refused, by task. */
export function findProblems(root: string, backlog: Backlog): Map<string, Problem> {
  const problems = new Map<string, Problem>();
  const ids = (): string[] => (problems.size < MAX_SUGGESTIONS ? backlog.tasks.map(({ id }) => id) : []);
  const suspects = backlog.tasks.filter((task) => task.problem || task.needs.length > 0 || task.parent !== undefined);

  for (const task of suspects.filter(({ status }) => !isFinished(status))) {
    const problem = task.problem ?? danglingLink(root, backlog, task, ids);
    if (problem) problems.set(task.id, problem);
  }

  for (const cycle of cyclesAmong(backlog, suspects)) {
    for (const id of cycle) {
      if (!problems.has(id)) problems.set(id, locate(root, id, 'needs', describeCycle(cycle), CYCLE_HINT));
    }
  }
  return problems;
}

/** What is wrong with one task, reading no more than it leads to. */
export function problemOf(root: string, graph: Graph, task: Task): Problem | undefined {
  if (task.problem || isFinished(task.status)) return task.problem;

  const cycle = findBlockingCycles(graph, [task.id]).find((ids) => ids.includes(task.id));
  const dangling = danglingLink(root, graph, task, () => []);
  return dangling ?? (cycle && locate(root, task.id, 'needs', describeCycle(cycle), CYCLE_HINT));
}

/** Refuses a change that would put one of `ids` in a cycle. */
export function refuseCycles(graph: Graph, ids: string[], placeOf?: (id: string) => Place): void {
  const changed = new Set(ids);
  const cycle = findCycles(graph, ids).find((path) => path.some((id) => changed.has(id)));
  if (cycle) throw new DroverError('cycle', describeCycle(cycle), CYCLE_HINT, placeOf?.(cycle[0] ?? ''));
}

export function describeProblem({ file, line, message }: Problem): string {
  return new DroverError('invalid', message, '', { file, line }).message;
}

export function describeCycle(cycle: string[]): string {
  const shown = cycle.length > 30 ? [...cycle.slice(0, 14), '…', ...cycle.slice(-14)] : cycle;
  return `a cycle: ${shown.join(' -> ')}`;
}

function danglingLink(root: string, graph: Graph, task: Task, allIds: () => string[]): Problem | undefined {
  const need = task.needs.find((id) => !graph.get(id));
  const key = need === undefined ? 'parent' : 'needs';
  const missing = need ?? (task.parent !== undefined && !graph.get(task.parent) ? task.parent : undefined);
  if (missing === undefined) return undefined;

  const message = `${key} names ${missing}, and there is no such task`;
  return locate(root, task.id, key, message, `${didYouMean(missing, allIds())}Correct the id, or add that task.`);
}

function locate(root: string, id: string, key: string, message: string, hint: string): Problem {
  const file = taskFileName(id);
  const lines = splitLines(readText(join(root, file))?.text ?? '');
  const index = lines.findIndex((line) => line.toLowerCase().startsWith(`${key}:`));
  return { file, line: index < 0 ? undefined : index + 1, message, hint };
}
