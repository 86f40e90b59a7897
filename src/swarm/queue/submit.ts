/** Turns what is in a task's worktree into an entry of the queue. */
import { commitAll, leftoversIn } from '../../platform/git/commit.js';
import { branchTip, changedPaths, resolveCommit } from '../../platform/git/git.js';
import { clearStaleLocks, ownCheckout } from '../../platform/git/worktrees.js';
import { oneLine } from '../../platform/text/terminal.js';
import { isoTime } from '../../platform/time.js';
import { record } from '../../records/events/events.js';
import { readTask } from '../../records/tasks/backlog.js';
import type { Task } from '../../records/tasks/schema.js';
import { updateTask, withTasksLock } from '../../records/tasks/store.js';
import { writeEntry } from '../../records/work/queue.js';
import { type Work, writeWork } from '../../records/work/work.js';
import type { Engine } from '../engine.js';
import { isUnderWay, putBack, sendBack } from '../runs/attempts.js';
import { placeOf, worktreePath, yardOf } from '../runs/yard.js';

export interface Submission {
  /** Names this try, should it fail. */
  of: string;
  mustChange: boolean;
  summary?: string;
  /** What the model said last, which may explain why it changed nothing. */
  remark?: string;
}

export async function submit(
  engine: Engine,
  work: Work,
  { of, mustChange, summary, remark = '' }: Submission,
): Promise<void> {
  const { root, config } = engine;
  const task = readTask(root, work.task);
  if (task?.problem) return;
  if (!isUnderWay(task)) return putBack(engine, work);

  const isOurBranch = work.branch === placeOf(task.id).branch;
  const saved = isOurBranch ? await commitWork(engine, task, summary) : {};
  if (isOurBranch && work.run && !saved.commit) saved.obstacle ??= 'its worktree was deleted';
  const commit = saved.commit ?? (saved.obstacle ? undefined : await resolveCommit(root, work.branch));
  if (commit === undefined) {
    return sendBack(engine, work, {
      of,
      kind: 'run',
      summary: saved.obstacle ?? `the branch ${work.branch} is gone`,
      output: '',
    });
  }

  const paths = await changedPaths(root, await branchTip(root, config.target), commit);
  if (paths.length === 0 && mustChange) {
    return sendBack(engine, work, {
      of,
      kind: 'empty',
      summary: 'changed nothing, and did not say why',
      output: remark,
    });
  }

  await withTasksLock(root, () => {
    const current = readTask(root, task.id);
    if (current?.problem) return;
    if (isUnderWay(current)) {
      writeEntry(root, { task: task.id, agent: work.agent, branch: work.branch, commit, paths, submitted: isoTime() });
      updateTask(root, task.id, { status: 'landing' });
      record(
        { root, actor: work.agent },
        { type: 'task.submitted', task: task.id, text: `submitted ${task.id}`, commit },
      );
    }
    writeWork(root, { ...work, run: undefined, interrupted: undefined });
  });
}

/** Commits what was left in the task's worktree. Gives neither a commit nor an obstacle if the worktree is gone. */
export async function commitWork(
  { root, config }: Pick<Engine, 'root' | 'config'>,
  task: Task,
  summary?: string,
): Promise<{ commit?: string; obstacle?: string }> {
  const checkout = ownCheckout(yardOf(root, config), worktreePath(root, task.id));
  if (!checkout) return {};

  const { branch } = placeOf(task.id);
  clearStaleLocks(checkout, branch);
  const leftovers = await leftoversIn(checkout);
  if (leftovers.obstacle) return { obstacle: leftovers.obstacle };

  const message = [oneLine(task.title), summary, `Drover-Task: ${task.id}`].filter(Boolean).join('\n\n');
  return { commit: await commitAll(checkout, branch, leftovers, message) };
}
