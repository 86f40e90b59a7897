/** Files that were put into a worktree for its agent. They are no part of the work, and may be secret. */

import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Checkout } from '../disk/checkout.js';
import { readIfPresent, statOf } from '../disk/files.js';
import { type GitOptions, git, gitList } from './git.js';
import { scratchCommit, withScratchFolder } from './trees.js';

/** Where `templates/setup.sh` lists what setup made. Those files become work once the agent changes them. */
export function madeListOf({ gitFolder }: Checkout): string {
  return join(gitFolder, 'drover-made');
}

export function recordCopied({ gitFolder }: Checkout, paths: string[]): void {
  if (paths.length > 0) appendFileSync(join(gitFolder, 'drover-copied'), `${paths.join('\0')}\0`);
}

/** Edited, deleted and untracked files, less those that were given. */
export async function uncommittedPaths(checkout: Checkout): Promise<string[]> {
  const given = providedFiles(checkout);
  const status = await gitList(checkout.top, ['status', '--porcelain', '--no-renames', '--untracked-files=all', '-z']);
  return status.filter((line) => !(line.startsWith('??') && given.has(line.slice(3)))).map((line) => line.slice(3));
}

/** `git add --all`, less the files that were given. */
export async function stageWork(checkout: Checkout, options: GitOptions = {}): Promise<void> {
  const { top } = checkout;
  const given = providedFiles(checkout);
  await git(top, ['add', '--all'], options);
  if (given.size === 0) return;

  const added = await gitList(
    top,
    ['diff', '--cached', '--name-only', '--no-renames', '--diff-filter=A', '-z'],
    options,
  );
  const input = added.flatMap((path) => (given.has(path) ? [`${path}\0`] : [])).join('');
  if (input) await git(top, ['update-index', '--force-remove', '-z', '--stdin'], { ...options, input });
}

/** The working files as a tree, made with a private index so that the worktree's own stays as it is. */
export function snapshot(checkout: Checkout): Promise<string> {
  return withScratchFolder(async (folder) => {
    const env = { GIT_INDEX_FILE: join(folder, 'index') };
    await git(checkout.top, ['read-tree', 'HEAD'], { env });
    await stageWork(checkout, { env });
    return git(checkout.top, ['write-tree'], { env });
  });
}

/** A commit of a worktree's files as they are now, on no branch. */
export async function commitAsItStands(checkout: Checkout): Promise<string> {
  return scratchCommit(checkout.top, await snapshot(checkout), 'HEAD');
}

function providedFiles(checkout: Checkout): Set<string> {
  const listed = (path: string): string[] => (readIfPresent(path) ?? '').split('\0').filter(Boolean);
  const setUpAt = statOf(madeListOf(checkout))?.mtimeMs ?? 0;
  const untouched = listed(madeListOf(checkout)).filter(
    (path) => (statOf(join(checkout.top, path))?.mtimeMs ?? 0) <= setUpAt,
  );
  return new Set([...listed(join(checkout.gitFolder, 'drover-copied')), ...untouched]);
}
