/** Many writes to task files as one: all of them, or on any error none. The caller holds the tasks lock. */

import { copyFileSync, mkdirSync, realpathSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { flush } from '../../../platform/disk/files.js';
import { assertLocksHeld } from '../../../platform/disk/lock.js';
import { withinSizeLimit } from '../../../platform/disk/text-file.js';
import { inFile } from '../../../platform/errors.js';
import { livePath } from '../../project.js';
import type { Fields, PlainFields } from './schema.js';
import { updateTask } from './store.js';
import { PROGRESS_FILE, parseTask, renderTask, TASK_FILE, taskFileName, taskFolder, tasksFolder } from './task-file.js';

export interface Batch {
  /** In the order in which they are to appear. */
  added: { id: string; fields: Fields; body: string; notes?: string }[];
  updated: { id: string; changes: PlainFields; body?: string }[];
}

export type OnProgress = (done: number, total: number) => void;

/**
 * New folders are written and flushed out of sight, and then renamed into place, so all that can run out of space
 * comes first. A kill among the renames leaves whole tasks, and the same batch again adds the rest.
 */
export function writeBatch(root: string, { added, updated }: Batch, progress: OnProgress = () => {}): void {
  const staging = livePath(root, 'staging');
  const undo: (() => void)[] = [];
  const total = 2 * added.length + updated.length;
  let done = 0;

  rmSync(staging, { recursive: true, force: true });
  try {
    for (const { id, fields, body, notes } of added) {
      const source = renderTask(fields, body);
      inFile(taskFileName(id), () => parseTask(id, withinSizeLimit(source)));
      mkdirSync(join(staging, id), { recursive: true });
      writeFileSync(join(staging, id, TASK_FILE), source);
      if (notes) writeFileSync(join(staging, id, PROGRESS_FILE), `${notes}\n`, { flush: true });
      progress(++done, total);
    }
    // Flushing once all is written lets the disk do it in a few goes.
    for (const { id } of added) {
      for (const path of [join(staging, id, TASK_FILE), join(staging, id)]) flush(path);
      progress(++done, total);
    }

    mkdirSync(staging, { recursive: true });
    for (const { id, changes, body } of updated) {
      const [file, kept] = [realpathSync(join(root, taskFileName(id))), join(staging, `.${done}`)];
      copyFileSync(file, kept);
      updateTask(root, id, changes, body);
      undo.push(() => renameSync(kept, file));
      progress(++done, total);
    }

    assertLocksHeld();
    mkdirSync(tasksFolder(root), { recursive: true });
    for (const { id } of added) {
      renameSync(join(staging, id), taskFolder(root, id));
      undo.push(() => renameSync(taskFolder(root, id), join(staging, id)));
    }
    flush(tasksFolder(root));
  } catch (error) {
    for (const step of undo.reverse()) step();
    throw error;
  } finally {
    rmSync(staging, { recursive: true, force: true });
  }
}
