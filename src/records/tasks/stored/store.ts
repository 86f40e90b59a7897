/** The two writes to task files. Both need the tasks lock, which one process holds for all worktrees. */

import { join } from 'node:path';
import { createFolderWith } from '../../../platform/disk/files.js';
import { withLock } from '../../../platform/disk/lock.js';
import { rewriteText } from '../../../platform/disk/text-file.js';
import { inFile } from '../../../platform/errors.js';
import { editMarkdown } from '../../../platform/text/front-matter.js';
import { lockPath } from '../../project.js';
import { noteOutcome } from './outcome.js';
import type { Fields, PlainFields, Task } from './schema.js';
import { parseTask, renderTask, TASK_FILE, taskFileName, taskFolder, toTask } from './task-file.js';
import { keepingFamily, outdateFamily } from './task-index.js';

export function withTasksLock<T>(root: string, work: () => T | Promise<T>): Promise<T> {
  return withLock(lockPath(root, 'tasks'), work);
}

export function createTask(root: string, id: string, fields: Fields, body: string): Task {
  const task = toTask(id, fields, body);
  const text = renderTask(fields, body);
  parseTask(id, text);

  keepingFamily(root, task, () => createFolderWith(taskFolder(root, id), TASK_FILE, text));
  return task;
}

export function updateTask(root: string, id: string, changes: PlainFields, body?: string): Task {
  return writeTask(root, id, changes, body);
}

/** Changes the given keys, of which the status is for `lifecycle` alone. A file that is invalid, before or after, is left as it is. */
export function writeTask(root: string, id: string, changes: Fields, body?: string): Task {
  const file = taskFileName(id);
  let updated: Task | undefined;

  inFile(file, () =>
    rewriteText(join(root, file), (text) => {
      parseTask(id, text);
      const edited = editMarkdown(text ?? '', changes, body);
      updated = parseTask(id, edited).task;
      return edited;
    }),
  );

  if ('parent' in changes) outdateFamily(root);
  if (updated && 'status' in changes) noteOutcome(root, updated);
  return updated as Task;
}
