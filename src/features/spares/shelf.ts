/**
 * Reuses the files of a middling project without a setup, where preparing a spare would cost more than a checkout.
 * A finished worktree's folder is moved whole onto a shelf, and from there into the next task's place. The shelf is an
 * empty spare, so it is cleared away like one after a kill.
 */

import { lstatSync, mkdirSync, renameSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Engine } from '../../engine/engine.js';
import { worktreesOf } from '../../engine/worktrees/worktree-paths.js';
import type { Checkout } from '../../platform/disk/checkout.js';
import { removeFile, removeTree } from '../../platform/disk/files.js';
import { git, resolveCommit } from '../../platform/git/git.js';
import { WHOLE_MARK } from '../../platform/git/worktree-list.js';
import { ensureWorktree, SPARE_PREFIX } from '../../platform/git/worktrees.js';
import { randomSuffix } from '../../platform/text/names.js';
import { canMoveFiles, firstIndexOf, indexBytesOf, keepIndex, removeChanged, resetTo } from './files.js';

export interface Shelf {
  /** How each task's worktree began, by its path. */
  starts: Map<string, Start>;
  items: (Start & { folder: string })[];
  /** How many more tasks may start soon. */
  room: number;
  place?: Promise<Checkout>;
}

interface Start {
  commit: string;
  /** The permissions of a new worktree's folder. */
  mode: number;
}

export const SHELF_NAME = `${SPARE_PREFIX}shelf`;
/** About 100 files. */
const SMALLEST_INDEX_BYTES = 6400;

/** Only Linux shows whether a process is still in a folder, and would follow it into the next task. */
export async function noteStart(shelf: Shelf, filled: Checkout): Promise<void> {
  if (process.platform !== 'linux' || indexBytesOf(filled) < SMALLEST_INDEX_BYTES || !keepIndex(filled)) return;

  const commit = await resolveCommit(filled.top, 'HEAD');
  if (commit) shelf.starts.set(filled.top, { commit, mode: lstatSync(filled.top).mode });
}

/** Takes the files of a worktree whose work has been saved, and leaves it empty. */
export async function shelve(shelf: Shelf, { root }: Engine, rescued: Checkout): Promise<void> {
  const { top, gitFolder } = rescued;
  const start = shelf.starts.get(top);
  const worktrees = worktreesOf(root);
  shelf.starts.delete(top);
  if (start?.mode !== lstatSync(top).mode || shelf.items.length >= shelf.room || dirname(top) !== worktrees.folder)
    return;

  shelf.place ??= ensureWorktree(worktrees, { name: SHELF_NAME }, start.commit, async () => true);
  const folder = join((await shelf.place).top, randomSuffix());
  if (!canMoveFiles(rescued, true)) return;

  // Without this mark, nobody works in what is left of it, or takes the missing files for work to save.
  removeFile(join(gitFolder, WHOLE_MARK));
  renameSync(firstIndexOf(rescued), join(gitFolder, 'index'));
  await removeChanged(rescued, []);
  renameSync(top, folder);
  mkdirSync(top);
  renameSync(join(folder, '.git'), join(top, '.git'));
  renameSync(join(gitFolder, 'index'), `${folder}.index`);
  shelf.items.push({ ...start, folder });
}

/** Fills a task's empty worktree from the shelf, and says whether it could. */
export async function takeShelved(shelf: Shelf, empty: Checkout): Promise<boolean> {
  const { top, gitFolder } = empty;
  const item = shelf.items.pop();
  if (!item) return false;

  // git does not write a file again when only its attributes have changed.
  const changed = ['diff-tree', '-r', '--name-only', item.commit, 'HEAD', '--', ':(glob)**/.gitattributes'];
  if (await git(top, changed)) {
    removeTree(item.folder);
    return false;
  }

  renameSync(join(top, '.git'), join(item.folder, '.git'));
  try {
    renameSync(item.folder, top);
  } catch (error) {
    renameSync(join(item.folder, '.git'), join(top, '.git'));
    throw error;
  }
  renameSync(`${item.folder}.index`, join(gitFolder, 'index'));
  await resetTo(empty, 'HEAD');
  await git(top, ['clean', '--quiet', '--force', '--force', '-d', '-x']);
  return true;
}
