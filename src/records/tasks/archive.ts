/** Finished tasks can be moved to `archive/`, where no list or pass has to look at them. They can still be read by id. */

import { mkdirSync, renameSync } from 'node:fs';
import { dirname } from 'node:path';
import { listFolder } from '../../platform/disk/files.js';
import { plansPath } from '../project.js';
import { openGraph, requireTask } from './backlog.js';
import { descendantsOf, graphOf } from './graph.js';
import type { Task } from './stored/schema.js';
import { archiveFolder, readTaskFile, taskFolder } from './stored/task-file.js';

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
    moveFolder(archiveFolder(root, member.id), taskFolder(root, member.id));
}

export function moveFolder(from: string, to: string): void {
  mkdirSync(dirname(to), { recursive: true });
  renameSync(from, to);
}

/** A task and all that is under it, wherever they are kept. */
export function familyOf(root: string, id: string): Task[] {
  const graph = openGraph(root);
  const task = requireTask(graph, id);
  return [task, ...descendantsOf(task.archived ? graphOf(readArchive(root)) : graph, task)];
}
