/** A reviewer's request becomes a child task that lands on its parent's branch. The reply is sent after the push. */

import type { GitHub } from '../../bridges/github/client.js';
import { answerRequest, type ReviewRequest } from '../../bridges/github/reviews.js';
import type { Engine } from '../../engine/engine.js';
import { isAncestor, resolveCommit } from '../../platform/git/git.js';
import { renderTemplate } from '../../platform/package.js';
import { oneLine } from '../../platform/text/terminal.js';
import { isoTime } from '../../platform/time.js';
import { readBacklog, readTask } from '../../records/tasks/backlog.js';
import { addTask } from '../../records/tasks/edit.js';
import { isFinished } from '../../records/tasks/graph.js';
import { summaryOf } from '../../records/tasks/notes.js';
import type { Fields, Task } from '../../records/tasks/stored/schema.js';
import { updateTask, withTasksLock } from '../../records/tasks/stored/store.js';
import type { Pull } from '../../records/work/pulls.js';
import type { Entry } from '../../records/work/queue.js';

/** Gives the requests that are still being worked on. */
export async function followRequests(
  engine: Engine,
  github: GitHub,
  entry: Entry,
  { number = 0, heads }: Pull,
  requests: ReviewRequest[],
): Promise<string[]> {
  const { root } = engine;
  const amendments = amendmentsOf(root, entry.task);

  for (const request of requests) {
    const id = `${entry.task.slice(0, 90)}.review-${request.id}`;
    const task = readTask(root, id);
    const isBusy = amendments.some((each) => each.extra?.thread === request.thread?.id && isPending(each));
    if (!task && !isBusy) amendments.push(await addAmendment(engine, entry, id, request));

    const isPushed = task?.status === 'done' && (!task.landed || (await isAncestor(root, task.landed, entry.commit)));
    if (!task || !isPushed || task.concluded) continue;

    const said = summaryOf(root, id).replace(/^\S+: /, '');
    const outcome = task.landed ? `Changed in ${heads.at(-1)}.` : 'Nothing was changed.';
    await answerRequest(github, number, request, [outcome, said].filter(Boolean).join('\n\n'));
    await withTasksLock(root, () => updateTask(root, id, { concluded: isoTime() }));
  }
  return amendments.filter(isPending).map(({ id }) => id);
}

export function amendmentsOf(root: string, parent: string): Task[] {
  return readBacklog(root).tasks.filter((task) => task.parent === parent && task.lands_on !== undefined);
}

/** A stranger's request waits as a draft, and holds nothing up. */
export function isPending({ status }: Task): boolean {
  return !isFinished(status) && status !== 'draft';
}

async function addAmendment(engine: Engine, entry: Entry, id: string, request: ReviewRequest): Promise<Task> {
  const { author, isInsider: isTrusted, text, thread } = request;
  const where = thread ? ` on ${[thread.path, thread.lines].filter(Boolean).join(':')}` : '';
  const hasBranch = (await resolveCommit(engine.root, `refs/heads/${entry.branch}`)) !== undefined;
  const fields: Fields = {
    title: oneLine(`Answer ${author}'s review${where}`, 200),
    parent: entry.task,
    lands_on: entry.branch,
    priority: 1,
    thread: thread?.id,
    status: isTrusted && hasBranch ? 'open' : 'draft',
    files: thread && [thread.path],
    untrusted: isTrusted ? undefined : true,
  };
  await addTask(engine, { id, fields, body: renderTemplate('review.md', { where, text }) });
  return readTask(engine.root, id) as Task;
}
