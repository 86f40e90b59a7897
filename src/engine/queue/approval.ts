/** An approval is of one commit, by somebody who did not make it. */

import { DroverError } from '../../platform/errors.js';
import { changedPaths, isAncestor, resolveCommit } from '../../platform/git/git.js';
import { isoTime } from '../../platform/time.js';
import { readConfig } from '../../records/config/config.js';
import type { Config } from '../../records/config/schema.js';
import { record } from '../../records/events/events.js';
import type { Context } from '../../records/project.js';
import { openGraph, readTask } from '../../records/tasks/backlog.js';
import { appendNote } from '../../records/tasks/notes.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import { updateTask, withTasksLock } from '../../records/tasks/stored/store.js';
import { type Entry, readEntry, writeEntry } from '../../records/work/queue.js';
import { readAllWork, readWork, type Work } from '../../records/work/work.js';
import type { Engine } from '../engine.js';
import { sendBack } from '../lifecycle/attempts.js';
import { configFor, engineOn } from '../worktrees/plan-branch.js';
import { targetTip } from '../worktrees/target.js';
import { workOf } from './close.js';

/** The work record remembers `approve` from the start, since an agent can edit its own task. */
export function needsApproval(config: Config, task: Task, work: Work | undefined): boolean {
  return config.land.approve || task.approve === true || work?.approve === true;
}

export function awaitsApproval(config: Config, task: Task, work: Work | undefined, entry: Entry): boolean {
  return needsApproval(config, task, work) && entry.approved_by === undefined;
}

/** The head of each piece of work that was rejected or awaits approval, and is not on the target, with its task. */
export async function unapprovedHeads({ root }: Engine, tip: string): Promise<Map<string, string>> {
  const graph = openGraph(root);
  const heads = new Map<string, string>();
  for (const work of readAllWork(root).values()) {
    const [task, entry] = [readTask(root, work.task), readEntry(root, work.task)];
    const isUnapproved = entry
      ? task && awaitsApproval(configFor(readConfig(root), graph, task), task, work, entry)
      : work.failure?.kind === 'rejected';
    const head = isUnapproved && !work.closed ? (entry?.commit ?? (await resolveCommit(root, work.branch))) : undefined;
    if (head && !(await isAncestor(root, head, tip))) heads.set(head, work.task);
  }
  return heads;
}

/** `seen` is the commit that the approver has read, or the start of its id. */
export async function approve(engine: Engine, id: string, seen = ''): Promise<void> {
  const { root, actor } = engine;
  const entry = requireReviewable(engine, id);
  if (entry.agent === actor || entry.queued_by === actor)
    throw new DroverError(
      'forbidden',
      `${id} is ${actor}'s own work`,
      'Somebody else must approve it, with --as NAME.',
    );

  const head = (await resolveCommit(root, entry.branch)) ?? entry.commit;
  if (head !== entry.commit || !head.startsWith(seen)) {
    if (head !== entry.commit) await repin(engineOn(engine, id), entry, head);
    throw new DroverError(
      'not_ready',
      `${entry.branch} has a new commit`,
      `Look at \`drover diff ${id}\`, then approve again.`,
    );
  }

  await withTasksLock(root, () => {
    if (requireReviewable(engine, id).commit !== entry.commit)
      throw new DroverError('not_ready', `${id} has just been submitted again`, 'Look at it again.');
    writeEntry(root, { ...entry, approved_by: actor });
    updateTask(root, id, { status: 'landing' });
    record(engine, {
      type: 'task.approved',
      task: id,
      text: `approved ${id} at ${entry.commit.slice(0, 7)}`,
      commit: entry.commit,
    });
  });
}

/** Goes back to its author like any other failure, and so spends an attempt. */
export async function rejectWork(engine: Engine, id: string, reason: string): Promise<void> {
  const { root, actor } = engine;
  const entry = await withTasksLock(root, () => {
    const reviewed = requireReviewable(engine, id);
    appendNote(engine, id, `Rejected: ${reason}`);
    return reviewed;
  });
  await sendBack(engine, workOf(root, entry), {
    of: entry.submitted,
    kind: 'rejected',
    summary: `${actor} rejected it`,
    output: reason,
  });
}

/** A new commit voids the approval, and is what the next one will be of. */
export async function repin(engine: Engine, entry: Entry, commit: string): Promise<void> {
  const { root, config } = engine;
  const paths = await changedPaths(root, await targetTip(root, config), commit);

  await withTasksLock(root, () => {
    if (readEntry(root, entry.task)?.commit !== entry.commit) return;
    writeEntry(root, { ...entry, commit, paths, submitted: isoTime(), approved_by: undefined });
    record(engine, {
      type: 'task.submitted',
      task: entry.task,
      text: `found a new commit on ${entry.branch}, which needs its own approval`,
      commit,
    });
  });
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
