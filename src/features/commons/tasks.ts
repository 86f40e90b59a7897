/** Where the commons meets the backlog: a claimed item is a task, and its landing is the evidence. */

import { claim, complete, withdraw } from '../../bridges/commons/life-cycle.js';
import { type Membership, requireMembership } from '../../bridges/commons/membership.js';
import { changeBoard } from '../../bridges/commons/store.js';
import type { Row } from '../../bridges/commons/tables.js';
import { setTask } from '../../engine/lifecycle/editing.js';
import { hasCode } from '../../platform/errors.js';
import { tryGit } from '../../platform/git/git.js';
import { toSafeName } from '../../platform/text/names.js';
import { oneLine } from '../../platform/text/terminal.js';
import { record } from '../../records/events/events.js';
import type { Context } from '../../records/project.js';
import { readBacklog } from '../../records/tasks/backlog.js';
import { addTask } from '../../records/tasks/edit.js';
import { descendantsOf } from '../../records/tasks/graph.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import { updateTask, withTasksLock } from '../../records/tasks/stored/store.js';
import { taskExists } from '../../records/tasks/stored/task-file.js';

/** The push is the commit point. Only words come across: no key that could run anything. */
export async function claimItem(
  context: Context,
  membership: Membership,
  id: string,
): Promise<Row<'wanted'> & { task: string }> {
  const { root } = context;
  const { name, handle } = membership;
  const item = await changeBoard(root, membership, `claimed ${id}`, ({ rows }, put) =>
    claim({ rows, put, handle }, id),
  );

  const link = `${name}/${id}`;
  const known = unsubmitted(root, membership, id).find(({ status }) => status !== 'cancelled');
  if (known) return { ...item, task: known.id };

  const { title = id, description = '', priority = 2, tags } = item;
  const labels = Array.isArray(tags) ? tags.filter((tag) => typeof tag === 'string' && tag.trim() !== '') : [];
  const task = await addTask(context, {
    id: taskExists(root, toSafeName(id)) ? undefined : toSafeName(id),
    fields: {
      title: oneLine(title, 200) || id,
      priority: Math.min(4, Math.max(0, priority)),
      labels: labels.length > 0 ? labels : undefined,
      commons_item: link,
      untrusted: true,
      sandbox_required: item.sandbox_required ? true : undefined,
    },
    body: description,
  });
  record(context, { type: 'commons.claimed', task, text: `claimed ${id} in ${name}: ${oneLine(title, 120)}` });
  return { ...item, task };
}

export async function submitItem(
  context: Context,
  membership: Membership,
  id: string,
  evidence: string,
): Promise<Row<'completions'>> {
  const { root } = context;
  const { name, handle } = membership;
  const completion = await changeBoard(root, membership, `submitted ${id}`, ({ rows }, put) =>
    complete({ rows, put, handle }, id, evidence),
  );

  await withTasksLock(root, () => {
    for (const task of unsubmitted(root, membership, id)) updateTask(root, task.id, { commons_state: 'submitted' });
  });
  record(context, { type: 'commons.submitted', text: `submitted ${id} to ${name}: ${oneLine(evidence, 200)}` });
  return completion;
}

/** For a task that is done. Where nothing has landed, or the item is no longer ours, it is for a person to go on. */
export async function submitLanding(context: Context, task: Task): Promise<void> {
  const { root } = context;
  const [name, id = ''] = (task.commons_item ?? '').split(/\/(.*)/s);
  const commit = [task, ...descendantsOf(readBacklog(root), task)].findLast(({ landed }) => landed)?.landed;
  const leave = async (reason: string): Promise<void> => {
    await withTasksLock(root, () => updateTask(root, task.id, { commons_state: 'not submitted' }));
    const text = `did not submit ${id}: ${reason}. By hand: \`drover commons submit ${id} --evidence URL\``;
    record(context, { type: 'commons.failed', task: task.id, text });
  };
  if (commit === undefined) return leave('nothing has landed');

  // Others read this, so an address goes without its credentials, and a path of this machine not at all.
  const origin = (await tryGit(root, ['config', '--get', 'remote.origin.url'])).output.replace(/\/\/[^/]*@/, '//');
  const evidence = /^(?!file:)[\w+.@-]+:/.test(origin) ? `${origin} ${commit}` : commit;
  await submitItem(context, requireMembership(root, name), id, evidence).catch((error) =>
    hasCode(error, 'held', 'not_ready', 'not_found') ? leave(error.reason) : Promise.reject(error),
  );
}

/**
 * Our task for it is cancelled, or it would land and take the item back. The push is the commit point: where we have a
 * task but no longer the item, as after a kill, only the task is cancelled.
 */
export async function withdrawItem(context: Context, membership: Membership, id: string): Promise<Row<'wanted'>> {
  const { root } = context;
  const { handle } = membership;
  const item = await changeBoard(root, membership, `withdrew ${id}`, ({ rows }, put) => {
    const known = rows.wanted.get(id);
    const isGivenBack = known && known.claimed_by !== handle && unsubmitted(root, membership, id).length > 0;
    return isGivenBack ? known : withdraw({ rows, put, handle }, id);
  });
  for (const task of unsubmitted(root, membership, id))
    await setTask(context, task.id, {
      commons_state: 'withdrawn',
      ...(task.status === 'done' ? {} : { status: 'cancelled' }),
    });
  return item;
}

function unsubmitted(root: string, { name }: Membership, id: string): Task[] {
  return readBacklog(root).tasks.filter(
    (task) => task.commons_item === `${name}/${id}` && task.commons_state === undefined,
  );
}
