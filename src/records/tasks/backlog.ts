/** The task graph as it is on disk: read whole, or file by file as a question needs it. */

import { listFolder } from '../../platform/disk/files.js';
import { DroverError } from '../../platform/errors.js';
import { unique } from '../../platform/text/lists.js';
import { listSome } from '../../platform/text/names.js';
import { didYouMean } from '../../platform/text/suggest.js';
import { belongsTo, readAllWork, readWork, type Work } from '../work/work.js';
import { locate } from '../workspace/repos.js';
import { ancestorsOf, compareTasks, type Graph, graphOf, statusOf } from './graph.js';
import type { Task } from './stored/schema.js';
import { readTaskFile, taskExists, tasksFolder } from './stored/task-file.js';
import { childCandidates, scanTasks } from './stored/task-index.js';

/** Past this many single reads, one scan through the index is cheaper. */
const MAX_SINGLE_READS = 100;

export interface Backlog extends Graph {
  /** Best first. */
  tasks: Task[];
  work: Map<string, Work>;
}

export function readBacklog(root: string, readsOtherRepos = true): Backlog {
  // Work is written before the status that it explains, so it is read after it.
  const scanned = scanTasks(root);
  const work = readAllWork(root);
  const tasks = scanned.map((task) => withWork(task, work.get(task.id))).sort(compareTasks);
  const graph = graphOf(tasks);

  const archived = new Map<string, Task | undefined>();
  for (const { needs } of tasks.filter((task) => task.needs.length > 0)) {
    for (const id of needs)
      if (!graph.get(id) && !archived.has(id))
        archived.set(id, readTaskFile(root, id)?.task ?? (readsOtherRepos ? readTaskInOtherRepo(root, id) : undefined));
  }
  return { ...graph, get: (id) => graph.get(id) ?? archived.get(id), tasks, work };
}

/** A graph that reads only the files it is asked about. */
export function openGraph(root: string): Graph {
  const read = new Map<string, Task | undefined>();
  let whole: Backlog | undefined;
  let candidates: ReturnType<typeof childCandidates>;

  const everything = (): Backlog => (whole ??= readBacklog(root, false));
  const get = (id: string): Task | undefined => {
    if (!read.has(id)) {
      const scanned = whole || read.size > MAX_SINGLE_READS ? everything().get(id) : undefined;
      read.set(id, scanned ?? readTask(root, id) ?? readTaskInOtherRepo(root, id));
    }
    return read.get(id);
  };
  const scannedChildren = (id: string): string[] => Array.from(everything().children(id), (child) => child.id);
  const children = (id: string): Task[] => {
    candidates ??= childCandidates(root) ?? scannedChildren;
    return candidates(id).flatMap((candidate) => {
      const task = get(candidate);
      return task?.parent === id && task.lands_on === undefined ? [task] : [];
    });
  };
  return { get, children, statuses: new Map() };
}

export function readTask(root: string, id: string): Task | undefined {
  const task = readTaskFile(root, id)?.task;
  return task && withWork(task, readWork(root, id));
}

/** Reads the fields of `REPO:ID` that matter to a task that needs it. It is marked archived, so nothing changes it. */
export function readTaskInOtherRepo(root: string, id: string): Task | undefined {
  const there = id.includes(':') ? locate(root, id) : undefined;
  const graph = there && openGraph(there.root);
  const task = there && taskExists(there.root, there.rest) ? graph?.get(there.rest) : undefined;
  if (!graph || !task) return undefined;

  const own = statusOf(graph, task);
  const isOnBranch = ancestorsOf(graph, task).some(
    (plan) => plan.branch !== undefined && statusOf(graph, plan) !== 'done',
  );
  const { title, priority, landed } = task;
  const status = own === 'done' && isOnBranch ? 'landing' : own;
  return { id, title, priority, landed, status, needs: [], files: [], archived: true };
}

/** A task with a run is in progress, and one with unlanded work is not done, whatever was typed into its file. */
export function withWork(stored: Task, work: Work | undefined): Task {
  if (!work || work.closed || !belongsTo(work, stored)) return stored;

  const task = work.gates ? { ...stored, gates: withGates(work.gates, stored.gates) } : stored;
  if (task.status === 'done') return { ...task, status: work.run ? 'in_progress' : 'landing', written: 'done' };
  if (task.status === 'open' && work.run) return { ...task, status: 'in_progress', owner: work.agent, written: 'open' };
  return task;
}

/** Gates can be added to work that is under way. Only a person's command takes one away. */
function withGates(kept: NonNullable<Task['gates']>, typed: Task['gates']): Task['gates'] {
  if (Array.isArray(kept)) return Array.isArray(typed) ? unique([...kept, ...typed]) : kept;
  return Array.isArray(typed) ? kept : { ...typed, ...kept };
}

/** The id that a name or a unique prefix stands for. */
export function resolveId(root: string, name: string): string {
  if (taskExists(root, name)) return name;

  const ids = listFolder(tasksFolder(root));
  const matches = ids.filter((id) => name !== '' && id.startsWith(name) && taskExists(root, id)).sort();
  const [first] = matches;
  if (first !== undefined && matches.length === 1) return first;
  if (first !== undefined)
    throw new DroverError('usage', `${name} could be ${listSome(matches)}`, 'Type more of the id.');
  throw unknownTask(name, ids);
}

/** Undefined where `resolveId` would find no task. */
export function findId(root: string, name: string): string | undefined {
  try {
    return resolveId(root, name);
  } catch (error) {
    if (error instanceof DroverError && error.code === 'not_found') return undefined;
    throw error;
  }
}

export function requireTask(graph: Graph, id: string): Task {
  const task = graph.get(id);
  if (task) return task;
  throw unknownTask(id, []);
}

/** For a name that is no task's: the id that may have been meant, and where to find the others. */
export function suggestTask(name: string, ids: string[]): string {
  const meant = ids.find((id) => id.endsWith(`.${name}`) || `${id}.md` === name);
  return `${didYouMean(meant ?? name, ids)}\`drover task list --all\` shows every id.`;
}

function unknownTask(name: string, ids: string[]): DroverError {
  return new DroverError('not_found', `there is no task ${name}`, suggestTask(name, ids));
}
