/** Which ready tasks start now, and under which names. */

import { toSafeName } from '../../platform/text/names.js';
import { pathsCollide } from '../../records/claims/rules.js';
import type { Config } from '../../records/config/schema.js';
import { isReady } from '../../records/tasks/graph.js';
import type { Task } from '../../records/tasks/schema.js';
import { SHELL } from '../runtimes/registry.js';
import type { Clock } from './clock.js';
import type { Action, Activity, Snapshot } from './snapshot.js';

export function dispatch(
  snapshot: Snapshot,
  { busy }: Activity,
  isFree: (task: string) => boolean,
  clock: Clock,
): Action[] {
  const { backlog, config, claims, rules } = snapshot;
  const starting = [...busy.values()].filter((action) => action.kind === 'start');
  // A run keeps its slot until its end is understood, since that may show that no other should start.
  const running = [...backlog.work.values()].filter(
    ({ task, run }) => run && !clock.isStalled(`task:${task}`, 'settle'),
  );
  const slots = config.jobs - new Set([...starting, ...running].map(({ task }) => task)).size;
  if (slots <= 0 || clock.isStalled('setup')) return [];

  const taken = [...(claims ?? []).map((claim) => claim.path), ...starting.flatMap((action) => action.paths)];
  const names = new Set([...namesInUse(snapshot), ...starting.map((action) => action.agent)]);
  const starts: Action[] = [];

  for (const task of candidates(snapshot)) {
    const work = backlog.work.get(task.id);
    const runtime = runtimeOf(config, task);
    if (
      busy.get(task.id)?.kind === 'start' ||
      clock.isStalled(`runtime:${runtime}`) ||
      clock.isStalled(`task:${task.id}`, 'start')
    )
      continue;

    const paths = pathsOf(snapshot, task);
    const collides =
      rules.mode === 'enforce' && paths.some((path) => taken.some((held) => pathsCollide(path, held, rules)));
    if (collides || (paths.length > 0 && !claims)) continue;

    // A task that is between attempts keeps its turn on its paths.
    taken.push(...paths);
    if (!isFree(task.id) || work?.landed || work?.run || (work?.retry_at && !clock.hasPassed(work.retry_at))) continue;

    const agent = freeName(runtime, work?.agent, names);
    names.add(agent);
    starts.push({ kind: 'start', task: task.id, agent, runtime, paths });
    if (starts.length === slots) break;
  }
  return starts;
}

function runtimeOf(config: Config, task: Task): string {
  return task.run === undefined ? (task.runtime ?? config.runtime) : SHELL;
}

/** What a task claims when it starts. */
export function pathsOf({ backlog, rules }: Snapshot, task: Task): string[] {
  return [...task.files, ...(backlog.work.get(task.id)?.contested ?? [])].map(rules.locate);
}

/** Whether an open task is reserved for a person, or for an agent that drover does not launch. */
export function isAssigned({ agents }: Snapshot, { owner }: Task): boolean {
  return owner !== undefined && !agents.get(owner)?.runtime;
}

/** Work that has begun goes before work that has not. */
function* candidates(snapshot: Snapshot): Generator<Task> {
  const { backlog, scope } = snapshot;
  for (const hasBegun of [true, false]) {
    for (const task of backlog.tasks) {
      const isWanted = backlog.work.has(task.id) === hasBegun && (scope?.has(task.id) ?? true);
      if (isWanted && isReady(backlog, task) && !isAssigned(snapshot, task)) yield task;
    }
  }
}

/** An agent's name stays taken until its work has landed, since its claims are held under it. */
function namesInUse({ backlog, claims = [], queue, agents }: Snapshot): string[] {
  const working = [...backlog.work.values()].filter(
    (work) => work.run !== undefined || backlog.get(work.task)?.status === 'held',
  );
  const others = [...agents.values()].filter(({ runtime }) => !runtime).map(({ name }) => name);
  return [...[...working, ...queue, ...claims].map(({ agent }) => agent), ...others];
}

function freeName(runtime: string, preferred: string | undefined, names: Set<string>): string {
  const stem = `${toSafeName(runtime)}-`;
  if (preferred?.startsWith(stem) && !names.has(preferred)) return preferred;

  let number = 1;
  while (names.has(stem + number)) number++;
  return stem + number;
}
