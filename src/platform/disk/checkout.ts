/** Finds repositories by reading `.git`, since starting git would cost more than most commands do. */
import { existsSync, realpathSync } from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { readIfPresent, statOf, writeAtomic } from './files.js';

export interface Checkout {
  /** The top folder of this worktree. */
  top: string;
  /** This worktree's own git folder. */
  gitFolder: string;
  /** The git folder that all worktrees of the repository share. */
  commonFolder: string;
}

/** The worktree that holds a path, which need not exist. */
export function findCheckout(from: string): Checkout | undefined {
  for (let folder = resolve(from); ; folder = dirname(folder)) {
    const checkout = checkoutAt(folder);
    if (checkout || folder === dirname(folder)) return checkout;
  }
}

export function checkoutAt(folder: string): Checkout | undefined {
  const dotGit = join(folder, '.git');
  const stats = statOf(dotGit);
  if (!stats) return undefined;

  const top = realpathSync.native(folder);
  const pointer = stats.isFile() ? /^gitdir: (.*)/.exec(readIfPresent(dotGit) ?? '')?.[1] : '.git';
  if (pointer === undefined || !statOf(resolve(top, pointer, 'HEAD'))) return undefined;

  const gitFolder = realpathSync.native(resolve(top, pointer));
  const common = readIfPresent(join(gitFolder, 'commondir'))?.trim();
  return { top, gitFolder, commonFolder: resolve(gitFolder, common ?? '.') };
}

/** The git folder that all worktrees share. A bare repository is its own git folder. */
export function commonFolderOf(top: string): string {
  return checkoutAt(top)?.commonFolder ?? top;
}

/** The repository's main worktree. For a bare repository, which has none, the repository's own folder. */
export function primaryOf({ top, gitFolder, commonFolder }: Checkout): string {
  return gitFolder === commonFolder ? top : primaryOfFolder(commonFolder);
}

function primaryOfFolder(commonFolder: string): string {
  const parent = dirname(commonFolder);
  if (basename(commonFolder) === '.git' || checkoutAt(parent)?.gitFolder === commonFolder) return parent;

  const noted = readIfPresent(primaryNotePath(commonFolder));
  if (noted && checkoutAt(noted)?.gitFolder === commonFolder) return noted;

  const worktree = /^\s*worktree = (.*)$/m.exec(readIfPresent(join(commonFolder, 'config')) ?? '')?.[1];
  return resolve(commonFolder, worktree ?? '.');
}

/** After `--separate-git-dir`, git does not record where the main worktree is. Linked worktrees need to know. */
export function notePrimary(top: string): void {
  const checkout = checkoutAt(top);
  if (
    checkout &&
    checkout.gitFolder === checkout.commonFolder &&
    primaryOfFolder(checkout.commonFolder) !== checkout.top
  )
    writeAtomic(primaryNotePath(checkout.commonFolder), checkout.top);
}

export function primaryNotePath(commonFolder: string): string {
  return join(commonFolder, 'drover-primary');
}

/** The checkout that has `top` as a submodule. */
export function superprojectOf(top: string): Checkout | undefined {
  const outer = findCheckout(dirname(top));
  if (!outer) return undefined;

  return submodulePaths(outer.top).includes(relative(outer.top, top)) ? outer : undefined;
}

export function submodulePaths(top: string): string[] {
  const modules = readIfPresent(join(top, '.gitmodules')) ?? '';
  return [...modules.matchAll(/^\s*path\s*=\s*"?(.*?)"?\s*$/gm)].map(([, path = '']) => path);
}

/** The branch that is checked out in a git folder, if one is. */
export function branchOf(gitFolder: string): string | undefined {
  return /^ref: refs\/heads\/(.+)/.exec(readIfPresent(join(gitFolder, 'HEAD')) ?? '')?.[1];
}

/** A branch's commit, read without git. Only a hint: it finds nothing if the refs are kept in a reftable. */
export function peekTip({ commonFolder }: Pick<Checkout, 'commonFolder'>, branch: string): string | undefined {
  const ref = `refs/heads/${branch}`;
  const loose = statOf(join(commonFolder, ref))?.isFile() ? readIfPresent(join(commonFolder, ref)) : undefined;
  if (loose !== undefined) return loose.trim();

  const packed = (readIfPresent(join(commonFolder, 'packed-refs')) ?? '').split('\n');
  return packed.find((line) => line.endsWith(` ${ref}`))?.split(' ')[0];
}

export function isMerging({ gitFolder }: Checkout): boolean {
  return existsSync(join(gitFolder, 'MERGE_HEAD'));
}

/** Whether a folder is a bare repository, or holds only a `.git` that leads to one. It has no files of the project. */
export function isBare(top: string): boolean {
  const { gitFolder = top, commonFolder = top } = checkoutAt(top) ?? {};
  const says = (name: string): boolean => /^\s*bare\s*=\s*true/im.test(readIfPresent(join(commonFolder, name)) ?? '');
  return gitFolder === commonFolder && (says('config') || says('config.worktree'));
}

/** The worktree of one repository that holds a path. A submodule counts as part of its superproject. */
export function worktreeHolding(commonFolder: string, path: string): Checkout | undefined {
  let checkout = findCheckout(path);
  while (checkout && checkout.commonFolder !== commonFolder) checkout = superprojectOf(checkout.top);
  return checkout;
}

/** Like realpath, for a path whose end need not exist. */
export function realPathOf(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    return path === dirname(path) ? path : join(realPathOf(dirname(path)), basename(path));
  }
}
