/** How a task last ended, kept apart from its file so that a stale copy of the file cannot make it run again. */
import { readCache, removeFile, statOf, writeCache } from '../../../platform/disk/files.js';
import { isRecord } from '../../../platform/text/values.js';
import { livePath } from '../../project.js';
import type { Fields, Task } from './schema.js';
import { taskFolder } from './task-file.js';

export type Outcome = Pick<Fields, 'status' | 'owner' | 'landed' | 'landed_on'>;

const ENDINGS: readonly Task['status'][] = ['done', 'cancelled', 'failed', 'held', 'draft'];

/** Remembers a status in which nothing runs. Any other says that the task is wanted again. */
export function noteOutcome(root: string, task: Task): void {
  const { id, status, owner, landed, landed_on } = task;
  const path = livePath(root, 'outcomes', id);
  if (ENDINGS.includes(status)) writeCache(path, { of: identityOf(root, task), status, owner, landed, landed_on });
  else removeFile(path);
}

export function outcomeOf(root: string, task: Task): Outcome | undefined {
  const stored = readCache(livePath(root, 'outcomes', task.id));
  if (!isRecord(stored) || stored.of !== identityOf(root, task)) return undefined;

  const { status, owner, landed, landed_on } = stored as Outcome;
  return { status, owner, landed, landed_on };
}

/** A new folder or a new title is another task under the same id. */
function identityOf(root: string, { id, title }: Task): string {
  return `${statOf(taskFolder(root, id))?.birthtimeMs} ${title}`;
}
