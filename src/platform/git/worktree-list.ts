/** Which worktrees a repository has, read from git's own records of them. */

import { existsSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import type { Checkout } from '../disk/checkout.js';
import { branchOf, checkoutAt, commonFolderOf, isBare } from '../disk/checkout.js';
import { listFolder, readIfPresent } from '../disk/files.js';
import { gitList } from './git.js';

/** Written to the git folder of each of drover's worktrees once it is whole. Until then nobody has worked in it. */
export const WHOLE_MARK = 'drover-whole';

/** The primary checkout's git folder, and then that of each linked worktree. */
export function gitFoldersOf(root: string): string[] {
  const common = commonFolderOf(root);
  return [common, ...listFolder(join(common, 'worktrees')).map((name) => join(common, 'worktrees', name))];
}

/** The worktree that has a branch checked out. */
export async function worktreeOn(root: string, branch: string): Promise<string | undefined> {
  const heads = gitFoldersOf(root).map(branchOf);
  // With a reftable, each HEAD names `.invalid`, and only git knows more.
  if (!heads.includes(branch) && !heads.includes('.invalid')) return undefined;
  if (heads[0] === branch && checkoutAt(root)?.gitFolder === commonFolderOf(root) && !isBare(root)) return root;

  let path: string | undefined;
  for (const field of await gitList(root, ['worktree', 'list', '--porcelain', '-z'])) {
    if (field.startsWith('worktree ')) path = field.slice('worktree '.length);
    if (field === `branch refs/heads/${branch}` && path && existsSync(path)) return path;
  }
  return undefined;
}

/** Where git's record of a linked worktree says that it is. */
export function topOf(gitFolder: string): string | undefined {
  const dotGit = readIfPresent(join(gitFolder, 'gitdir'))?.trim();
  return dotGit ? dirname(resolve(gitFolder, dotGit)) : undefined;
}

export function isWhole({ gitFolder }: Pick<Checkout, 'gitFolder'>): boolean {
  return existsSync(join(gitFolder, WHOLE_MARK));
}

/** The linked worktrees that are where git's records say. */
export function linkedWorktrees(root: string): Checkout[] {
  return gitFoldersOf(root)
    .slice(1)
    .flatMap((gitFolder) => {
      const top = topOf(gitFolder);
      const checkout = top === undefined ? undefined : checkoutAt(top);
      return checkout?.gitFolder === gitFolder ? [checkout] : [];
    });
}

/** The user's own checkouts that matter for a branch: the primary one, and then the one that has the branch. */
export function userCheckouts(root: string, branch: string): string[] {
  const primary = isBare(root) ? [] : [root];
  if (primary.length > 0 && branchOf(commonFolderOf(root)) === branch) return primary;

  const linked = linkedWorktrees(root).filter((checkout) => !isWhole(checkout));
  const onBranch = linked.filter(({ gitFolder }) => branchOf(gitFolder) === branch);
  // A bare repository may have the branch checked out nowhere, and then any worktree is better than none.
  const chosen = primary.length + onBranch.length > 0 ? onBranch : linked.slice(0, 1);
  return [...primary, ...chosen.map(({ top }) => top)];
}

/** Where the user has a branch's files, or else the nearest thing to that. */
export function userCheckout(root: string, branch: string): string {
  return userCheckouts(root, branch).at(-1) ?? root;
}
