/** Finished tasks can be moved to `archive/`, where no list or pass has to look at them. They can still be read by id. */

import { mkdirSync, renameSync } from 'node:fs';
import { dirname } from 'node:path';
import { listFolder } from '../../platform/disk/files.js';
import { DroverError } from '../../platform/errors.js';
import { listSome } from '../../platform/text/names.js';
import { record } from '../events/events.js';
import { type Context, plansPath } from '../project.js';
import { openGraph, readBacklog, requireTask } from './backlog.js';
import { descendantsOf, graphOf, isFinished, statusOf } from './graph.js';
import type { Task } from './stored/schema.js';
import { updateTask, withTasksLock } from './stored/store.js';
import { archiveFolder, readTaskFile, taskFolder } from './stored/task-file.js';

/** A plan goes whole or not at all. Without ids, all that is finished goes. */
export function archiveTasks(context: Context, ids: string[]): Promise<string[]> {
  const { root } = context;

  return withTasksLock(root, () => {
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
        updateTask(root, task.id, { status: statusOf(backlog, task) === 'done' ? 'done' : 'cancelled' });
    for (const { id } of moved) move(taskFolder(root, id), archiveFolder(root, id));

    const archived = moved.map(({ id }) => id).reverse();
    if (archived.length > 0) record(context, { type: 'task.archived', text: `archived ${listSome(archived)}` });
    return archived;
  });
}

export function readArchive(root: string): Task[] {
  return listFolder(plansPath(root, 'archive'))
    .flatMap((id) => readTaskFile(root, id)?.task ?? [])
    .filter((task) => task.archived);
}

/** Brings a plan back, so that applying it again finds its tasks done. The caller holds the tasks lock. */
export function restoreIfArchived(root: string, id: string): void {
  const task = readTaskFile(root, id)?.task;
  if (!task?.archived) return;

  for (const member of [...descendantsOf(graphOf(readArchive(root)), task), task])
    move(archiveFolder(root, member.id), taskFolder(root, member.id));
}

function move(from: string, to: string): void {
  mkdirSync(dirname(to), { recursive: true });
  renameSync(from, to);
}

/** A task and all that is under it, wherever they are kept. */
export function familyOf(root: string, id: string): Task[] {
  const graph = openGraph(root);
  const task = requireTask(graph, id);
  return [task, ...descendantsOf(task.archived ? graphOf(readArchive(root)) : graph, task)];
}
