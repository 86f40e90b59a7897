/** The order that needs impose: which tasks can run side by side, and the longest chain that is left. */

import { unique } from '../../platform/text/lists.js';
import { closureOf, type Graph, isFinished, isReady, statusOf, waitsFor } from './graph.js';
import type { Task } from './stored/schema.js';

export interface GraphNode {
  id: string;
  title: string;
  status: Task['status'] | 'ready' | 'blocked';
  /** From 1. A task waits only for earlier waves. */
  wave: number;
  /** What the task waits for. A parent is listed only if something needs it, and waits for its children. */
  needs: string[];
}

export interface Waves {
  tasks: GraphNode[];
  /** The longest chain of unfinished work, first to last. */
  critical_path: string[];
}

interface Depth {
  wave: number;
  left: number;
  /** The need through which the most is left. */
  via?: string;
}

/** Lays out some tasks with all that they wait for. */
export function wavesOf(graph: Graph, ids: string[]): Waves {
  const needs = new Map<string, string[]>();
  for (const id of closureOf(graph, ids))
    if (graph.get(id)) needs.set(id, unique(waitsFor(graph, id)).filter(graph.get));

  const isWork = (id: string): boolean => graph.children(id).length === 0;
  const isLeft = (id: string): boolean => isWork(id) && !isFinished(graph.get(id)?.status ?? 'done');
  const depths = new Map<string, Depth>();
  for (const id of needsFirst(needs)) {
    const depth: Depth = { wave: 0, left: 0 };
    for (const need of needs.get(id) ?? []) {
      const { wave = 0, left = 0 } = depths.get(need) ?? {};
      depth.wave = Math.max(depth.wave, wave);
      if (left > depth.left) Object.assign(depth, { left, via: need });
    }
    depths.set(id, { ...depth, wave: depth.wave + Number(isWork(id)), left: depth.left + Number(isLeft(id)) });
  }

  const path: string[] = [];
  const [last] = [...depths].sort(([, a], [, b]) => b.left - a.left);
  for (let id = last?.[0]; id !== undefined; id = depths.get(id)?.via) if (isLeft(id)) path.push(id);

  const needed = new Set([...needs].flatMap(([id, each]) => (isWork(id) ? each : [])));
  for (const id of needed) for (const child of graph.children(id)) needed.add(child.id);
  const tasks = [...depths].flatMap(([id, { wave }]) => {
    const task = graph.get(id);
    if (!task || !(isWork(id) || needed.has(id))) return [];
    return [{ id, title: task.title, status: standingOf(graph, task), wave, needs: needs.get(id) ?? [] }];
  });
  return { tasks: tasks.sort((a, b) => a.wave - b.wave), critical_path: path.reverse() };
}

/** A task's status, with `open` split into `ready` and `blocked`. */
export function standingOf(graph: Graph, task: Task): GraphNode['status'] {
  const status = statusOf(graph, task);
  return status !== 'open' ? status : isReady(graph, task) ? 'ready' : 'blocked';
}

/** Sorts ids so that needs come first. There is no recursion, since a chain can be thousands long. Cycles are cut. */
export function needsFirst(needs: Map<string, string[]>): string[] {
  const [seen, ordered] = [new Set<string>(), new Set<string>()];
  const stack = [...needs.keys()].reverse().map((id) => ({ id, isLeaving: false }));

  for (let step = stack.pop(); step; step = stack.pop()) {
    if (step.isLeaving) ordered.add(step.id);
    if (seen.has(step.id)) continue;
    seen.add(step.id);
    stack.push({ id: step.id, isLeaving: true });
    for (const id of needs.get(step.id)?.toReversed() ?? []) stack.push({ id, isLeaving: false });
  }
  return [...ordered];
}

/** For each of some tasks, the longest chain of them that waits for it. Those with none are left out. */
export function chainsBehind(graph: Graph, tasks: Task[]): Map<string, number> {
  const linked = tasks.filter(
    ({ needs, parent, id }) => needs.length > 0 || parent !== undefined || graph.children(id).length > 0,
  );
  const needs = new Map(linked.map(({ id }) => [id, waitsFor(graph, id)]));
  const chains = new Map<string, number>();
  for (const id of needsFirst(needs).reverse()) {
    const length = (chains.get(id) ?? 0) + Number(graph.children(id).length === 0);
    for (const need of needs.get(id) ?? []) if (length > (chains.get(need) ?? 0)) chains.set(need, length);
  }
  return chains;
}
