/** An approval is of one commit, by somebody who did not make it. */

import { branchOf, checkoutAt } from '../../platform/disk/checkout.js';
import { DroverError } from '../../platform/errors.js';
import { isAncestor, resolveCommit } from '../../platform/git/git.js';
import type { Context } from '../../records/project.js';
import { openGraph, readTask } from '../../records/tasks/backlog.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import { type Entry, readEntry } from '../../records/work/queue.js';
import { readAllWork, readWork, type Work } from '../../records/work/work.js';
import type { Engine } from '../engine.js';
import { apply, requireChange } from '../lifecycle/apply.js';
import { sendBack } from '../lifecycle/attempts.js';
import { basesOf, originOf, pinCommit } from '../worktrees/pin.js';
import type { Target } from '../worktrees/target.js';
import { readTarget, targetOf } from '../worktrees/target.js';
import { placeOf, worktreePath } from '../worktrees/worktree-paths.js';
import type { Round } from './landing.js';

/**
 * The project's setting is about code, and asks nothing of an entry that lands none. A task's own `approve` is a
 * checkpoint, and always asks. The work record remembers it from the start, since an agent can edit its own task.
 */
export function needsApproval(target: Target, task: Task, work: Work | undefined, entry: Entry): boolean {
  return (
    (target.approve && entry.paths.length > 0) || [task.approve, work?.approve, entry.needs_approval].includes(true)
  );
}

export function awaitsApproval(target: Target, task: Task, work: Work | undefined, entry: Entry): boolean {
  return needsApproval(target, task, work, entry) && entry.approved_by === undefined;
}

/** The head of each piece of work that was rejected or awaits approval, and is not on the target, with its task. */
export async function unapprovedHeads({ root, config, tip }: Round): Promise<Map<string, string>> {
  const graph = openGraph(root);
  const heads = new Map<string, string>();
  for (const work of readAllWork(root).values()) {
    const [task, entry] = [readTask(root, work.task), readEntry(root, work.task)];
    const isUnapproved = entry
      ? task && awaitsApproval(targetOf(config, graph, task), task, work, entry)
      : work.failure?.kind === 'rejected';
    const head = isUnapproved && !work.closed ? (entry?.commit ?? (await resolveCommit(root, work.branch))) : undefined;
    // Work that has started ahead, and has added nothing, is at a commit of its needs.
    if (head && !work.ahead?.bases.includes(head) && !(await isAncestor(root, head, tip))) heads.set(head, work.task);
  }
  return heads;
}

/** The head of an entry's branch, which may be newer than what was submitted. An entry that lands nothing stays so. */
export async function newestCommit(root: string, { task, branch, commit, paths }: Entry): Promise<string | undefined> {
  if (paths.length === 0) return commit;
  if (branch !== placeOf(root, task).branch) return resolveCommit(root, branch);
  // Where the worktree is not on its branch, the branch has an earlier try that the agent gave up.
  const checkout = checkoutAt(worktreePath(root, task));
  return checkout && branchOf(checkout.gitFolder) !== branch ? commit : resolveCommit(root, `refs/heads/${branch}`);
}

/** `seen` is the commit that the approver has read, or the start of its id. */
export async function approve(engine: Engine, id: string, seen = ''): Promise<void> {
  const entry = requireReviewable(engine, id);
  const head = (await newestCommit(engine.root, entry)) ?? entry.commit;
  if (head !== entry.commit) await repin(engine, entry, head);
  if (head !== entry.commit || !head.startsWith(seen))
    throw new DroverError(
      'not_ready',
      `${entry.branch} has a new commit`,
      `Look at \`drover diff ${id}\`, then approve again.`,
    );
  requireChange(await apply(engine, id, { type: 'approve', commit: entry.commit }));
}

/** The work goes back to its author like any other failure, and so spends an attempt. */
export async function rejectWork(engine: Engine, id: string, reason: string): Promise<void> {
  const { submitted } = requireReviewable(engine, id);
  const failure = { of: submitted, kind: 'rejected', summary: `${engine.actor} rejected it`, output: reason } as const;
  requireChange(await sendBack(engine, id, { submitted, failure }, `Rejected: ${reason}`));
}

export async function repin(engine: Engine, entry: Entry, commit: string): Promise<void> {
  const { root } = engine;
  const { tips, author } = originOf(readWork(root, entry.task));
  const pin = await pinCommit(root, readTarget(engine, entry.task), commit, {
    tips: [...tips, ...basesOf(entry)],
    author,
  });
  await apply(engine, entry.task, { type: 'repin', old: entry.commit, pin });
}

function requireReviewable({ root }: Context, id: string): Entry {
  const [task, entry] = [readTask(root, id), readEntry(root, id)];
  if (entry && (task?.status === 'review' || task?.status === 'landing')) return entry;

  const isUnsubmitted = task?.status === 'review' || (task?.status === 'in_progress' && !readWork(root, id)?.run);
  const hint = isUnsubmitted
    ? `\`drover done ${id}\` submits it.`
    : task?.landed
      ? `To take it off the target: \`drover undo ${id}\`.`
      : '`drover queue list` shows what can be approved or rejected.';
  throw new DroverError('not_ready', `${id} is ${task?.status ?? 'gone'}, and has no work in the queue`, hint);
}
