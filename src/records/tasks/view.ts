/** Tasks as commands give them. */
import { type Failure, readWork } from '../work/work.js';
import { openGraph, readBacklog, requireTask } from './backlog.js';
import { blockersOf, type Graph, isFinished, isReady, statusOf } from './graph.js';
import { readTaskText } from './notes.js';
import { findProblems, problemOf } from './problems.js';
import type { Problem, Task } from './stored/schema.js';
import { readTaskFile, taskFileName } from './stored/task-file.js';

/** A task's keys, the user's own included, beside what is derived. */
export interface TaskView extends Omit<Task, 'written' | 'extra'> {
  ready: boolean;
  blocked_by?: string[];
  children?: string[];
}

export interface TaskDetail extends TaskView {
  file: string;
  body: string;
  notes: string;
  /** Where its unlanded work is. */
  branch?: string;
  worktree?: string;
  failure?: Omit<Failure, 'of'>;
}

export interface Filter {
  ready?: boolean;
  all?: boolean;
  status?: Task['status'];
  owner?: string;
  label?: string;
  parent?: string;
}

/** The problems are those of the whole backlog, so that no filter hides one. */
export function listTasks(root: string, filter: Filter): { tasks: TaskView[]; problems: Problem[] } {
  const backlog = readBacklog(root);
  const problems = findProblems(root, backlog);

  const matches = (task: Task): boolean => {
    const status = statusOf(backlog, task);
    return (
      (filter.status ? status === filter.status : filter.all || !isFinished(status)) &&
      (!filter.ready || isReady(backlog, task)) &&
      (filter.owner === undefined || task.owner === filter.owner) &&
      (filter.parent === undefined || task.parent === filter.parent) &&
      (filter.label === undefined || task.labels?.includes(filter.label) === true)
    );
  };

  const tasks = backlog.tasks.filter(matches).map((task) => viewTask(backlog, task, problems.get(task.id)));
  const warnings = backlog.tasks
    .filter((task) => task.warning && !isFinished(task.status))
    .flatMap((task) => task.warning ?? []);
  return { tasks, problems: [...problems.values(), ...warnings] };
}

export function detailTask(root: string, id: string): TaskDetail {
  const graph = openGraph(root);
  const task = requireTask(graph, id);
  const work = readWork(root, id);
  const { of: _, ...failure } = work?.failure ?? { of: '' };

  return {
    ...viewTask(graph, task, problemOf(root, graph, task)),
    file: taskFileName(id),
    body: readTaskFile(root, id)?.body ?? '',
    notes: readTaskText(root, id),
    branch: work?.branch,
    worktree: work?.worktree,
    failure: 'summary' in failure ? failure : undefined,
  };
}

export function viewById(graph: Graph, id: string): TaskView {
  return viewTask(graph, requireTask(graph, id), undefined);
}

function viewTask(graph: Graph, task: Task, problem: Problem | undefined): TaskView {
  const status = statusOf(graph, task);
  const blockers = status === 'open' ? blockersOf(graph, task) : [];
  const children = graph.children(task.id);

  const ready = status === 'open' && blockers.length + children.length === 0;

  const view: TaskView = Object.assign({}, task.extra || task.written ? keysOf(task) : task, { status, ready });
  if (blockers.length > 0) view.blocked_by = blockers;
  if (children.length > 0) view.children = children.map((child) => child.id);
  if (problem) view.problem = problem;
  return view;
}

function keysOf({ written: _, extra, ...keys }: Task): Omit<TaskView, 'ready'> {
  return { ...extra, ...keys };
}
