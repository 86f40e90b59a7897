/** What a task's agent may touch and must deliver, from the task's keys and its role. */

import { patternCovers } from '../../platform/globs/overlap.js';
import { type Limits, readAgent } from '../agents/agents.js';
import { diskOf, tidyPath } from '../claims/paths.js';
import { findRole, type Role } from '../library/roles.js';
import { type Context, isCoordinationFile } from '../project.js';
import { readWork, type Terms } from '../work/work.js';
import { readBacklog, readTask } from './backlog.js';
import { ancestorsOf, type Graph } from './graph.js';
import type { Task } from './stored/schema.js';
import { parseCondition } from './stored/step-keys.js';

export function roleOf(root: string, graph: Graph, task: Task): Role | undefined {
  const { role } = task;
  if (role === undefined || ancestorsOf(graph, task).some((plan) => plan.own_roles?.includes(role))) return undefined;
  return findRole(root, role);
}

export function termsOf(task: Task, role: Role | undefined): Terms {
  const { hides, produces, reviews, rounds } = task;
  const isReadOnly = task.readonly ?? (task.writes ? false : role?.readonly);
  const scope = task.writes ?? role?.writes;
  return { writes: isReadOnly ? [] : scope && [...scope, ...task.files], hides, produces, reviews, rounds };
}

/** The terms that a task's work began under, which its agent cannot loosen by editing the task. */
export function currentTerms(root: string, graph: Graph, task: Task): Terms {
  return readWork(root, task.id)?.terms ?? termsOf(task, roleOf(root, graph, task));
}

export function isReadOnly({ writes }: Terms): boolean {
  return writes?.length === 0;
}

export function outsideScope(root: string, { writes }: Terms, files: string[]): string[] {
  if (writes === undefined) return [];
  const disk = diskOf(root);
  return files.filter(
    (file) => !isCoordinationFile(file) && !writes.some((path) => patternCovers(tidyPath(path), file, disk)),
  );
}

/** What hooks enforce on an agent just now. Those of a task end when the agent no longer holds it. */
export function limitsOn({ root, actor }: Context): Limits | undefined {
  const limits = readAgent(root, actor)?.limits;
  if (limits?.task === undefined || readWork(root, limits.task)?.run !== undefined) return limits;

  const task = readTask(root, limits.task);
  return task?.owner === actor && ['in_progress', 'held'].includes(task.status) ? limits : undefined;
}

export function limitsOf(task: string | undefined, { writes, hides }: Terms): Limits | undefined {
  return writes || hides ? { task, writes, hides } : undefined;
}

export const TERM_KEYS = ['role', 'readonly', 'writes', 'files', 'hides', 'produces', 'reviews', 'rounds'];

/** Whether some step's `when` asks for this one's verdict. */
export function isAwaitedVerdict(root: string, task: Task): boolean {
  if (task.parent === undefined && task.role === undefined) return false;
  const backlog = readBacklog(root);
  const line = [task, ...ancestorsOf(backlog, task)].map(({ id }) => id);
  return backlog.tasks.some(({ when = '' }) => {
    const condition = parseCondition(when);
    return condition?.kind === 'verdict' && line.includes(condition.step);
  });
}
