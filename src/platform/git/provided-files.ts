/** Files that were put into a worktree for its agent. They are no part of the work, and may be secret. */

import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Checkout } from '../disk/checkout.js';
import { listFolder, readIfPresent, statOf } from '../disk/files.js';
import { shortHash } from '../text/names.js';
import { type GitOptions, git, gitList } from './git.js';
import { readStatus } from './status.js';
import { scratchCommit, withScratchFolder } from './trees.js';

const MADE_LIST = 'drover-made';

/**
 * Begins the names of the two lists that `templates/setup.sh` writes: the untracked files before a set-up and after
 * it. The files that the set-up made become work once the agent changes them.
 */
export function setupListOf({ gitFolder }: Checkout, setup: string): string {
  return join(gitFolder, `${MADE_LIST}-${shortHash(setup)}`);
}

export function recordCopied({ gitFolder }: Checkout, paths: string[]): void {
  if (paths.length > 0) appendFileSync(join(gitFolder, 'drover-copied'), `${paths.join('\0')}\0`);
}

/** Edited, deleted and untracked files, less those that were provided and those that only look edited. */
export async function uncommittedPaths(checkout: Checkout): Promise<string[]> {
  const provided = providedFiles(checkout);
  const changes = await readStatus(checkout.top, 'all');
  return changes
    .filter(({ kind, path }) => (kind === 'untracked' ? !provided.has(path) : kind === 'changed'))
    .map(({ path }) => path);
}

/** `git add --all`, less the files that were provided and those that only look edited. */
export async function stageWork(checkout: Checkout, options: GitOptions = {}): Promise<void> {
  const { top } = checkout;
  const provided = providedFiles(checkout);
  const untouched = (await readStatus(top, 'no')).filter(({ kind }) => kind === 'untouched');
  await git(top, ['add', '--all'], options);
  // `git add` refuses to exclude a path that is in an ignored folder, so these are taken back afterwards.
  if (untouched.length > 0) {
    const input = untouched.map(({ path }) => `:(literal)${path}\0`).join('');
    await git(top, ['reset', '--quiet', '--pathspec-from-file=-', '--pathspec-file-nul'], { ...options, input });
  }
  if (provided.size === 0) return;

  const added = await gitList(
    top,
    ['diff', '--cached', '--name-only', '--no-renames', '--diff-filter=A', '-z'],
    options,
  );
  const input = added.flatMap((path) => (provided.has(path) ? [`${path}\0`] : [])).join('');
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

function providedFiles({ top, gitFolder }: Checkout): Set<string> {
  const listed = (name: string): string[] => (readIfPresent(join(gitFolder, name)) ?? '').split('\0').filter(Boolean);
  const lists = listFolder(gitFolder).filter((name) => name.startsWith(MADE_LIST) && !name.endsWith('.before'));
  const untouched = lists.flatMap((name) => {
    const before = new Set(listed(`${name}.before`));
    const setUpAt = statOf(join(gitFolder, name))?.mtimeMs ?? 0;
    return listed(name).filter((path) => !before.has(path) && (statOf(join(top, path))?.mtimeMs ?? 0) <= setUpAt);
  });
  return new Set([...listed('drover-copied'), ...untouched]);
}
