/** The rules that relate tasks to each other. Nothing here reads the disk. */

import { append } from '../../platform/text/lists.js';
import { compareText } from '../../platform/text/names.js';
import { isoTime, parseTime } from '../../platform/time.js';
import type { Fields, Task } from './stored/schema.js';
import { stepsNamedBy } from './stored/step-keys.js';

export interface Graph {
  get: (id: string) => Task | undefined;
  children: (id: string) => Task[];
  /** `statusOf` keeps what it has derived here. */
  statuses: Map<string, Task['status']>;
  /** Needs that a person has said to do without, for one run. */
  waived?: ReadonlySet<string>;
}

/** A parent with one of these statuses holds back everything under it. */
const HOLDING: readonly Task['status'][] = ['draft', 'held', 'cancelled', 'invalid'];

export function graphOf(tasks: Task[]): Graph {
  const byId = new Map<string, Task>();
  const children = new Map<string, Task[]>();
  // In a process this short-lived, `for...of` is not optimized in time, and makes an object for each task.
  tasks.forEach((task) => {
    byId.set(task.id, task);
    if (task.parent !== undefined && task.lands_on === undefined) append(children, task.parent, task);
  });
  return { get: (id) => byId.get(id), children: (id) => children.get(id) ?? [], statuses: new Map() };
}

/** The graph as it would be with these tasks added or replaced. */
export function withTasks(graph: Graph, tasks: Task[]): Graph {
  const changed = graphOf(tasks);
  return {
    get: (id) => changed.get(id) ?? graph.get(id),
    children: (id) => [...graph.children(id).filter((child) => !changed.get(child.id)), ...changed.children(id)],
    statuses: new Map(),
  };
}

/** A task with its needs and parent as they would be after some changes. */
export function withLinks(task: Task, changes: Fields): Task {
  return {
    ...task,
    needs: [...('needs' in changes ? (changes.needs ?? []) : task.needs), ...stepsNamedBy(changes)],
    parent: 'parent' in changes ? changes.parent : task.parent,
  };
}

/** A parent is done when its children are, cancelled ones aside, and open until then. */
export function statusOf(graph: Graph, task: Task): Task['status'] {
  const children = task.status === 'open' || task.status === 'done' ? graph.children(task.id) : [];
  if (children.length === 0) return task.status;

  const known = graph.statuses.get(task.id);
  if (known) return known;

  // Set first, so that parents that name each other end the recursion.
  graph.statuses.set(task.id, 'open');
  const wanted = children.map((child) => statusOf(graph, child)).filter((status) => status !== 'cancelled');
  const status = wanted.some((each) => each !== 'done') ? 'open' : wanted.length > 0 ? 'done' : 'cancelled';
  graph.statuses.set(task.id, status);
  return status;
}

export function isFinished(status: Task['status']): boolean {
  return status === 'done' || status === 'cancelled';
}

export function isReady(graph: Graph, task: Task): boolean {
  return task.status === 'open' && graph.children(task.id).length === 0 && blockersOf(graph, task).length === 0;
}

/** The unmet needs of a task and of its ancestors, and any ancestor that is missing or holds it back. */
export function blockersOf(graph: Graph, task: Task): string[] {
  if (task.parent === undefined && task.needs.every((id) => isDoneAlone(graph, id))) return [];

  const line = lineOf(graph, task);
  const blockers = new Set<string>();
  for (const member of line) {
    for (const id of member.needs) {
      const need = graph.get(id);
      if (graph.waived && need && isWaived(graph, need)) continue;
      if (!need || statusOf(graph, need) !== 'done') blockers.add(id);
      else
        for (const plan of plansToLand(graph, need, line)) if (statusOf(graph, plan) !== 'done') blockers.add(plan.id);
    }
    if (member !== task && HOLDING.includes(member.status)) blockers.add(member.id);
  }

  for (const sibling of precedingFinal(graph, task))
    if (!isFinished(statusOf(graph, sibling))) blockers.add(sibling.id);

  const missing = line.at(-1)?.parent;
  if (missing !== undefined) blockers.add(missing);
  return [...blockers];
}

/** The unfinished tasks that stand for a task's blockers: of a blocker with children, those without any. */
export function unmetNeeds(graph: Graph, task: Task): string[] {
  return blockersOf(graph, task).flatMap((id) => {
    const blocker = graph.get(id);
    const parts =
      blocker && blocker.branch === undefined && blocker.status === 'open' ? descendantsOf(graph, blocker) : [];
    const left = parts.filter((part) => graph.children(part.id).length === 0 && !isFinished(part.status));
    return left.length > 0 ? left.map((part) => part.id) : [id];
  });
}

/** Whether a task is done and belongs to no plan, whose branch might still have to land. */
function isDoneAlone(graph: Graph, id: string): boolean {
  const task = graph.get(id);
  return task !== undefined && task.parent === undefined && statusOf(graph, task) === 'done';
}

/** A parent counts as waived once all of its unfinished tasks are waived. */
function isWaived(graph: Graph, task: Task): boolean {
  const left = [task, ...descendantsOf(graph, task)].filter(
    ({ id, status }) => graph.children(id).length === 0 && !isFinished(status),
  );
  return left.length > 0 && left.every(({ id }) => graph.waived?.has(id));
}

/** The ancestor on whose branch a task lands, if it does not land on the target. */
export function collectorOf(graph: Graph, task: Task): Task | undefined {
  if (task.parent === undefined) return undefined;
  return ancestorsOf(graph, task).find(({ branch }) => branch !== undefined && branch !== task.branch);
}

/** Whether a task is the step that lands its parent's branch. */
export function isFinalStep(graph: Graph, { branch, parent }: Task): boolean {
  return branch !== undefined && parent !== undefined && graph.get(parent)?.branch === branch;
}

function precedingFinal(graph: Graph, task: Task): Task[] {
  if (!isFinalStep(graph, task)) return [];
  return graph.children(task.parent ?? '').filter((other) => !isFinalStep(graph, other));
}

/** A need that is done on a plan's branch is of no use outside that plan until the plan has landed. */
function plansToLand(graph: Graph, need: Task, line: Task[]): Task[] {
  if (need.parent === undefined) return [];
  return ancestorsOf(graph, need).filter(
    ({ id, branch }) => branch !== undefined && !line.some((member) => member.id === id),
  );
}

/** Nearest first. */
export function ancestorsOf(graph: Graph, task: Task): Task[] {
  return lineOf(graph, task).slice(1);
}

/** Parents before their children. */
export function descendantsOf(graph: Graph, task: Task): Task[] {
  const family = new Map([[task.id, task]]);
  for (const id of family.keys()) for (const child of graph.children(id)) family.set(child.id, child);
  return [...family.values()].slice(1);
}

/** A task and its ancestors. It ends early at a parent that is missing, or that is in it already. */
function lineOf(graph: Graph, task: Task): Task[] {
  const line = [task];
  for (const member of line) {
    const parent = member.parent === undefined ? undefined : graph.get(member.parent);
    if (parent && !line.includes(parent)) line.push(parent);
  }
  return line;
}

/** The ids that must be done before a task is: its needs, its ancestors' needs and its children. */
export function waitsFor(graph: Graph, id: string): string[] {
  const task = graph.get(id);
  if (!task) return [];

  const line = task.parent === undefined ? [task] : lineOf(graph, task);
  const needs = line.flatMap((member) => member.needs).filter((need) => !graph.waived?.has(need));
  const plans = needs.flatMap((need) => graph.get(need) ?? []).flatMap((need) => plansToLand(graph, need, line));
  const others = [...plans, ...precedingFinal(graph, task), ...graph.children(id)].map((other) => other.id);
  return [...needs, ...others.filter((other) => !graph.waived?.has(other))];
}

/** Some tasks and all that they wait for. */
export function closureOf(graph: Graph, ids: string[]): Set<string> {
  const closure = new Set(ids);
  for (const id of closure) for (const next of waitsFor(graph, id)) closure.add(next);
  return closure;
}

/** Cycles that can be reached from `starts`, each a path that ends where it begins. No task is in two of them. */
export function findCycles(graph: Graph, starts: Iterable<string>, edgesOf: typeof waitsFor = waitsFor): string[][] {
  const cycles: string[][] = [];
  const reported = new Set<string>();
  const state = new Map<string, 'entered' | 'left'>();
  const path: { id: string; rest: string[] }[] = [];

  const enter = (id: string): void => {
    if (state.get(id) === 'entered' && !reported.has(id)) {
      const ids = path.map((step) => step.id);
      const cycle = [...ids.slice(ids.indexOf(id)), id];
      if (!cycle.some((member) => reported.has(member))) cycles.push(cycle);
      for (const member of cycle) reported.add(member);
    } else if (!state.has(id)) {
      state.set(id, 'entered');
      path.push({ id, rest: edgesOf(graph, id).reverse() });
    }
  };

  for (const start of starts) {
    enter(start);
    for (let top = path.at(-1); top; top = path.at(-1)) {
      const next = top.rest.pop();
      if (next !== undefined) {
        enter(next);
      } else {
        state.set(top.id, 'left');
        path.pop();
      }
    }
  }
  return cycles;
}

/** The cycles that keep work from starting. A finished task waits for nothing, so a ring through one is left out. */
export function findBlockingCycles(graph: Graph, starts: Iterable<string>): string[][] {
  return findCycles(graph, starts, (_, id) => {
    const task = graph.get(id);
    return task && isFinished(statusOf(graph, task)) ? [] : waitsFor(graph, id);
  });
}

/** The cycles among unfinished tasks. Each has a member that has a parent, or both needs and is needed. */
export function cyclesAmong(graph: Graph, tasks: Task[]): string[][] {
  const linked = tasks.filter(({ needs, parent }) => needs.length > 0 || parent !== undefined);
  const needed = new Set(linked.flatMap(({ needs }) => needs));
  const suspects = linked
    .filter(({ id, parent, status }) => !isFinished(status) && (parent !== undefined || needed.has(id)))
    .map(({ id }) => id);
  return findBlockingCycles(graph, suspects);
}

/** Best first: by priority, then age, then id. */
export function compareTasks(a: Task, b: Task): number {
  return a.priority - b.priority || compareText(sortable(a.created), sortable(b.created)) || compareText(a.id, b.id);
}

/** Our own times compare as text. A time that a person typed is first converted to the same form. */
function sortable(created = ''): string {
  const time = created === '' || (created.length === 24 && created.endsWith('Z')) ? Number.NaN : parseTime(created);
  return Number.isNaN(time) ? created : isoTime(time);
}
