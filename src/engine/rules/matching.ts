/** Which task is worth starting first, and which runtime should have it. Nothing here reads the disk. */

import { awaitsConsent, isRedacted } from '../../records/tasks/consent.js';
import type { Graph } from '../../records/tasks/graph.js';
import { isReady } from '../../records/tasks/graph.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import { needsAgent, sharedLabels, winnerAgainst } from '../../records/tasks/suitability.js';
import { chainsBehind } from '../../records/tasks/waves.js';
import { SHELL } from '../runtimes/registry.js';
import { workToBuildOn } from './ahead.js';
import type { Snapshot } from './snapshot.js';

/** Work that has begun, then by priority, then whatever has the longest chain waiting for it. */
export function startable(snapshot: Snapshot, mayBeAhead = false): Task[] {
  const { backlog, scope, sharing } = snapshot;
  const open = backlog.tasks.filter(({ id, status }) => status === 'open' && (scope?.has(id) ?? true));
  const ready = open.filter(
    (task) =>
      task.branch === undefined &&
      (isReady(backlog, task) || (mayBeAhead && workToBuildOn(snapshot, task) !== undefined)) &&
      (needsAgent(backlog, task) || (backlog.work.has(task.id) && !awaitsConsent(backlog, task))) &&
      !isAssigned(snapshot, task) &&
      !isRedacted(task) &&
      isAmendable(backlog, task) &&
      !winnerAgainst(backlog, task) &&
      (sharing?.canTake(task.id) ?? true),
  );
  if (ready.length < 2) return ready;

  const chains = chainsBehind(backlog, open);
  const hasBegun = ({ id }: Task): number => 2 * Number(backlog.work.has(id)) + Number(sharing?.holds(id) ?? false);
  return ready.sort(
    (a, b) => hasBegun(b) - hasBegun(a) || a.priority - b.priority || (chains.get(b.id) ?? 0) - (chains.get(a.id) ?? 0),
  );
}

/** Whether an open task is reserved for a person, or for an agent that drover does not launch. */
export function isAssigned({ agents }: Snapshot, { owner }: Task): boolean {
  return owner !== undefined && !agents.get(owner)?.runtime;
}

export function runtimeOf(snapshot: Snapshot, task: Task): string {
  if (task.run !== undefined) return SHELL;
  return (
    task.runtime ??
    snapshot.roles.get(task.id)?.runtime ??
    bestRuntimeForLabels(snapshot, task) ??
    snapshot.config.runtime
  );
}

/** The runtime whose `can` has the most of the task's labels, and among equals the one with the best record on them. */
function bestRuntimeForLabels(snapshot: Snapshot, task: Task): string | undefined {
  const { config, isRuntimeChosen, backlog, agents } = snapshot;
  const able = Object.entries(isRuntimeChosen || !task.labels || task.model ? {} : config.runtimes)
    .map(([name, { can }]) => ({ name, matches: sharedLabels(task, can) }))
    .filter(({ matches }) => matches > 0);
  if (able.length < 2) return able[0]?.name;

  // Work that has begun stays where it is.
  const current = agents.get(backlog.work.get(task.id)?.agent ?? '')?.runtime;
  if (able.some(({ name }) => name === current)) return current;

  const alike = backlog.tasks.filter(
    (other) => ['done', 'failed'].includes(other.status) && sharedLabels(other, task.labels) > 0,
  );
  const successRate = (runtime: string): number => {
    const own = alike.filter(
      ({ id, owner }) => agents.get(backlog.work.get(id)?.agent ?? owner ?? '')?.runtime === runtime,
    );
    // One success and one failure are assumed, so that a newcomer ranks between the good and the bad.
    return (own.filter(({ status }) => status === 'done').length + 1) / (own.length + 2);
  };
  return able.sort((a, b) => b.matches - a.matches || successRate(b.name) - successRate(a.name))[0]?.name;
}

/** A review's fix works on its parent's branch, which it can have only while that waits in the queue. */
function isAmendable(graph: Graph, { lands_on, parent }: Task): boolean {
  return (
    lands_on === undefined || parent === undefined || ['landing', 'review'].includes(graph.get(parent)?.status ?? '')
  );
}
