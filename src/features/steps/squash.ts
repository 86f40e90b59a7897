/** The two ways to end an ephemeral plan: one note in place of its steps, or nothing at all. */

import { applyLocked } from '../../engine/lifecycle/apply.js';
import { removeFolder } from '../../platform/disk/files.js';
import { DroverError } from '../../platform/errors.js';
import { git, resolveCommit } from '../../platform/git/git.js';
import { worktreeOn } from '../../platform/git/worktree-list.js';
import { unique } from '../../platform/text/lists.js';
import { plural, toSafeName } from '../../platform/text/names.js';
import { oneLine } from '../../platform/text/terminal.js';
import { isNamedAs } from '../../records/config/places.js';
import { record } from '../../records/events/events.js';
import type { Context } from '../../records/project.js';
import { type Backlog, readBacklog, requireTask } from '../../records/tasks/backlog.js';
import { descendantsOf, isFinished, statusOf } from '../../records/tasks/graph.js';
import { appendNote, summaryOf } from '../../records/tasks/notes.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import { updateTask, withTasksLock } from '../../records/tasks/stored/store.js';
import { refuseInvalid, taskFolder } from '../../records/tasks/stored/task-file.js';

const MOST_LINES = 100;

export function squashPlan(context: Context, id: string, summary?: string): Promise<string[]> {
  return withTasksLock(context.root, () => squashLocked(context, id, summary));
}

export function dropPlan(context: Context, id: string): Promise<string[]> {
  return withTasksLock(context.root, () => dropLocked(context, id));
}

/** `squashed` is the commit point: the reconciler removes any steps that a crash leaves after it. */
export async function squashLocked(context: Context, id: string, summary?: string): Promise<string[]> {
  const { root } = context;
  const { backlog, plan, steps } = requireEphemeral(root, id);
  if (!isFinished(statusOf(backlog, plan)))
    throw new DroverError('not_ready', `${id} is not finished`, `Let it finish, or \`drover plan drop ${id}\`.`);

  if (!plan.squashed) {
    const work = steps.filter((step) => backlog.children(step.id).length === 0);
    const lines = work.slice(0, MOST_LINES).map((step) => {
      const outcome = step.landed ? `landed at ${step.landed.slice(0, 7)}` : step.skipped ? 'skipped' : step.status;
      return oneLine(`- ${step.title} (${outcome}) ${step.skipped ? '' : summaryOf(root, step.id)}`, 300);
    });
    appendNote(context, id, [summary ?? `Digest of ${plural(work.length, 'step')}:`, ...lines].join('\n'));
    const type = statusOf(backlog, plan) === 'done' ? 'complete' : 'cancel';
    await applyLocked(context, id, { type, changes: { squashed: true, ephemeral: undefined } });
  }
  remove(root, backlog, steps, id);
  record(context, { type: 'plan.applied', task: id, text: `squashed ${id} to a digest` });
  return steps.map((step) => step.id);
}

export async function dropLocked(context: Context, id: string): Promise<string[]> {
  const { root } = context;
  const { backlog, plan, steps } = requireEphemeral(root, id);
  // Until the plan is gone, it must neither start nor look like work of its own.
  if (!isFinished(plan.status)) await applyLocked(context, id, { type: 'cancel' });
  await retireBranch(root, plan, 'rescue');
  remove(root, backlog, [plan, ...steps], undefined);
  record(context, { type: 'plan.dropped', text: `dropped ${id}` });
  return [plan, ...steps].map((task) => task.id);
}

/** A branch that drover named becomes a ref under `refs/drover/`, since after a squash its commits are nowhere else. */
export async function retireBranch(root: string, { id, branch }: Task, folder: 'plans' | 'rescue'): Promise<void> {
  const tip = branch && isNamedAs(root, 'plan', branch) ? await resolveCommit(root, `refs/heads/${branch}`) : undefined;
  if (!tip || !branch || (await worktreeOn(root, branch))) return;

  await git(root, ['update-ref', `refs/drover/${folder}/${toSafeName(id)}/${tip.slice(0, 12)}`, tip]);
  await git(root, ['update-ref', '-d', `refs/heads/${branch}`, tip]);
}

function requireEphemeral(root: string, id: string): { backlog: Backlog; plan: Task; steps: Task[] } {
  const backlog = readBacklog(root);
  const plan = requireTask(backlog, id);
  refuseInvalid(plan);
  const hint = `\`drover task archive ${id}\` moves it out of the way, and keeps it.`;
  if (!plan.ephemeral && !plan.squashed) throw new DroverError('usage', `${id} is not ephemeral`, hint);
  return { backlog, plan, steps: descendantsOf(backlog, plan) };
}

/** Removes tasks. A task that needed one of them needs `replacement` instead. The reconciler rescues their work. */
function remove(root: string, backlog: Backlog, tasks: Task[], replacement: string | undefined): void {
  const gone = new Set(tasks.map(({ id }) => id));
  for (const { id, needs, problem } of backlog.tasks) {
    if (gone.has(id) || problem || !needs.some((need) => gone.has(need))) continue;
    const isMet = (need: string): boolean => replacement !== undefined || backlog.get(need)?.status === 'done';
    // A need that was never met stays, and is reported, so that nothing starts without it.
    const remaining = needs.flatMap((need) => (gone.has(need) && isMet(need) ? (replacement ?? []) : need));
    updateTask(root, id, { needs: unique(remaining) });
  }
  for (const { id } of tasks.toReversed()) removeFolder(taskFolder(root, id));
}
