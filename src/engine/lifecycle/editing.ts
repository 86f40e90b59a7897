/** The commands by which a person changes a task: set, retry and archive. */

import { branchOf, findCheckout, peekTip } from '../../platform/disk/checkout.js';
import { DroverError } from '../../platform/errors.js';
import { listSome } from '../../platform/text/names.js';
import { check } from '../../platform/text/values.js';
import { readConfig } from '../../records/config/config.js';
import { record } from '../../records/events/events.js';
import type { Context } from '../../records/project.js';
import { moveFolder } from '../../records/tasks/archive.js';
import { openGraph, readBacklog, requireTask } from '../../records/tasks/backlog.js';
import { checkKey, resolveLinks } from '../../records/tasks/edit.js';
import type { Graph } from '../../records/tasks/graph.js';
import { descendantsOf, isFinished, statusOf, withLinks, withTasks } from '../../records/tasks/graph.js';
import { refuseCycles } from '../../records/tasks/problems.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import { FieldsSchema } from '../../records/tasks/stored/schema.js';
import { stepsNamedBy } from '../../records/tasks/stored/step-keys.js';
import { withTasksLock } from '../../records/tasks/stored/store.js';
import { archiveFolder, refuseInvalid, taskFolder } from '../../records/tasks/stored/task-file.js';
import { roleOf, TERM_KEYS, termsOf } from '../../records/tasks/terms.js';
import { readWork } from '../../records/work/work.js';
import { applyLocked, requireChange } from './apply.js';

const STOPPED: readonly Task['status'][] = ['failed', 'held', 'cancelled'];

/** Sets keys from typed values. An empty value removes its key, and `body` is the text under the front matter. */
export async function setTask(
  context: Context,
  id: string,
  values: Record<string, unknown>,
  cwd?: string,
): Promise<void> {
  const { root } = context;
  const entries = Object.entries(values).map(([key, value]) => [checkKey(key), value === '' ? undefined : value]);
  const { body, ...typed } = Object.fromEntries(entries);
  const checked = check(FieldsSchema, typed);

  await withTasksLock(root, async () => {
    const graph = openGraph(root);
    const task = requireTask(graph, id);
    refuseInvalid(task);

    const changes = resolveLinks(root, id, checked);
    if (changes.needs || changes.parent || stepsNamedBy(changes).length > 0)
      refuseCycles(withTasks(graph, [withLinks(task, changes)]), [id]);
    if (changes.status === 'done') refuseOpenChildren(graph, task);
    if (changes.status === 'done' && cwd !== undefined) refuseUnsubmitted(context, task, cwd);

    const edited = { ...task, ...changes, files: ('files' in changes ? changes.files : task.files) ?? [] } as Task;
    const hasNewTerms = TERM_KEYS.some((key) => key in changes) && readWork(root, id)?.terms;
    const terms = hasNewTerms ? termsOf(edited, roleOf(root, graph, edited)) : undefined;
    const text = 'body' in values ? String(body ?? '') : undefined;
    requireChange(await applyLocked(context, id, { type: 'set', changes, body: text, terms }));
  });
}

function refuseOpenChildren(graph: Graph, task: Task): void {
  const open = graph.children(task.id).find((child) => !isFinished(statusOf(graph, child)));
  if (open) {
    throw new DroverError(
      'not_ready',
      `${task.id} is done when its children are, and ${open.id} is not`,
      'Finish or cancel its children.',
    );
  }
}

/** Work done by hand is on a branch that drover knows nothing of until `drover done` names it. */
function refuseUnsubmitted({ root, actor }: Context, { id, status, owner }: Task, cwd: string): void {
  const checkout = status === 'in_progress' && owner === actor && !readWork(root, id) ? findCheckout(cwd) : undefined;
  const branch = checkout && branchOf(checkout.gitFolder);
  if (!checkout || branch === undefined || peekTip(checkout, branch) === peekTip(checkout, readConfig(root).target))
    return;

  const hint = `\`drover done ${id}\` submits it to the gates. If it is no part of the task, add --unchanged "the reason".`;
  throw new DroverError('usage', `you are on ${branch}, which may hold work that has not landed`, hint);
}

/** Opens a task that has stopped, and any such under it, with fresh attempts. */
export function retryTask(context: Context, id: string): Promise<void> {
  return withTasksLock(context.root, async () => {
    const graph = openGraph(context.root);
    const task = requireTask(graph, id);
    refuseInvalid(task);
    const stopped = descendantsOf(graph, task).filter(({ status }) => STOPPED.includes(status));
    // A plan whose steps were all undone is cancelled, though its file still says done.
    if (!STOPPED.includes(statusOf(graph, task)) && task.status !== 'open') {
      const steps = stopped.length > 0 ? ` Name one of its steps: ${listSome(stopped.map((step) => step.id))}.` : '';
      throw new DroverError(
        'not_ready',
        `${id} is ${task.status}`,
        `Only a failed, held or cancelled task can be retried.${steps}`,
      );
    }
    for (const each of [task, ...stopped]) await applyLocked(context, each.id, { type: 'retry' });
  });
}

/** A plan goes whole or not at all. Without ids, all that is finished goes. */
export function archiveTasks(context: Context, ids: string[]): Promise<string[]> {
  const { root } = context;

  return withTasksLock(root, async () => {
    const backlog = readBacklog(root);
    const familyOf = (task: Task): Task[] => [task, ...descendantsOf(backlog, task)];
    const obstacleTo = (task: Task): string | undefined => {
      if (task.parent !== undefined && backlog.get(task.parent)?.archived === undefined && backlog.get(task.parent))
        return `it is a part of ${task.parent}`;
      const unfinished = familyOf(task).find(
        (member) => !isFinished(statusOf(backlog, member)) || backlog.work.has(member.id),
      );
      return unfinished && `${unfinished.id} is not finished and cleared away`;
    };

    const chosen =
      ids.length > 0 ? ids.map((id) => requireTask(backlog, id)) : backlog.tasks.filter((task) => !obstacleTo(task));
    for (const task of chosen) {
      if (obstacleTo(task))
        throw new DroverError(
          'not_ready',
          `${task.id} cannot be archived: ${obstacleTo(task)}`,
          'Archive a plan as a whole, once it is done.',
        );
    }

    // A parent's status is written down first, as it cannot be derived once its children have gone; so it goes last.
    const moved = [...new Set(chosen.flatMap(familyOf))].reverse();
    for (const task of moved)
      if (task.status !== statusOf(backlog, task))
        await applyLocked(context, task.id, { type: statusOf(backlog, task) === 'done' ? 'complete' : 'cancel' });
    for (const { id } of moved) moveFolder(taskFolder(root, id), archiveFolder(root, id));

    const archived = moved.map(({ id }) => id).reverse();
    if (archived.length > 0) record(context, { type: 'task.archived', text: `archived ${listSome(archived)}` });
    return archived;
  });
}
