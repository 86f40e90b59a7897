/**
 * Hands the files of one worktree to another. The git folder is never handed on, so neither are its config, hooks,
 * merge state and ports. The index that goes with the files is the one from before anybody worked in them.
 */

import { existsSync, linkSync, lstatSync, readdirSync, readlinkSync, renameSync } from 'node:fs';
import { basename, join, sep } from 'node:path';
import type { GateTree } from '../../engine/gates/tree.js';
import type { Checkout } from '../../platform/disk/checkout.js';
import { listFolder, removeFile, removeTree, statOf } from '../../platform/disk/files.js';
import { git } from '../../platform/git/git.js';
import { walk } from './walk.js';

export function firstIndexOf({ gitFolder }: Checkout): string {
  return join(gitFolder, 'drover-first-index');
}

/** A cheap measure of how many files a checkout has: about 80 bytes for each. */
export function indexBytesOf({ gitFolder }: Checkout): number {
  return statOf(join(gitFolder, 'index'))?.size ?? 0;
}

/** git replaces its index and never writes into it, so a hard link keeps it as it is now, with its time. */
export function keepIndex(checkout: Checkout): boolean {
  try {
    linkSync(join(checkout.gitFolder, 'index'), firstIndexOf(checkout));
    return true;
  } catch {
    // Some disks have no hard links.
    return false;
  }
}

/** Not with submodules or a split index, which have parts in the git folder, nor while a process uses the files. */
export function canMoveFiles(checkout: Checkout, withFolder = false): boolean {
  const { top, gitFolder } = checkout;
  const isSplit = listFolder(gitFolder).some((name) => name.startsWith('sharedindex'));
  if (isSplit || !existsSync(firstIndexOf(checkout)) || existsSync(join(top, '.gitmodules'))) return false;
  return !isInUse((path) => path.startsWith(top + sep) || (withFolder && path === top));
}

/** A kill leaves the files in two places. Neither may count as a task's whole worktree until this has returned. */
export function moveFiles(from: Checkout, to: Checkout): void {
  for (const name of entriesOf(from)) renameSync(join(from.top, name), join(to.top, name));
  renameSync(firstIndexOf(from), join(to.gitFolder, 'index'));
}

export function removeFiles(checkout: Checkout): void {
  for (const name of entriesOf(checkout)) removeTree(join(checkout.top, name));
  removeFile(join(checkout.gitFolder, 'index'));
}

/**
 * Removes all that was written after the index, other than in `caches`. git would overlook some of it, such as a
 * changed permission, a named pipe, or a `.git` in a tracked folder.
 */
export async function removeChanged({ top, gitFolder }: Checkout, caches: string[]): Promise<void> {
  const [since, usualMode] = [lstatSync(join(gitFolder, 'index')).mtimeMs, lstatSync(top).mode];
  const kept = new Set(caches);
  await walk(top, entriesOf({ top }), (path, stats) => {
    if (kept.has(path)) return false;
    const isPlainFolder = stats.isDirectory() && stats.mode === usualMode && basename(path) !== '.git';
    if (!isPlainFolder && stats.ctimeMs > since) removeTree(join(top, path));
    return isPlainFolder;
  });
}

export async function resetTo({ top }: Checkout, commit: string): Promise<void> {
  await git(top, ['reset', '--quiet', '--hard', commit]);
}

/** git does not write a file again when only its attributes have changed, so files are reused only while these stay. */
export function attributesOf({ files }: GateTree): string {
  return [...files.values()].filter((entry) => entry.endsWith('.gitattributes')).join('\n');
}

function entriesOf({ top }: Pick<Checkout, 'top'>): string[] {
  return readdirSync(top).filter((name) => name !== '.git');
}

/** A server that a task left running would follow its folder or its open file into the next task. It takes /proc to tell. */
function isInUse(isMoved: (path: string) => boolean): boolean {
  const leadsInside = (link: string): boolean => isMoved(readlinkSync(link));
  const openFiles = (pid: string): string[] => readdirSync(`/proc/${pid}/fd`).map((name) => `/proc/${pid}/fd/${name}`);
  return listFolder('/proc')
    .filter((name) => Number(name) > 0)
    .some((pid) => {
      try {
        return leadsInside(`/proc/${pid}/cwd`) || openFiles(pid).some(leadsInside);
      } catch {
        // It is somebody else's, or has just ended.
        return false;
      }
    });
}
