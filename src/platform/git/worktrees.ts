import { existsSync, lstatSync, mkdirSync, readdirSync, renameSync, rmdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve, sep } from 'node:path';
import { branchOf, type Checkout, checkoutAt, commonFolderOf } from '../disk/checkout.js';
import { listFolder, readIfPresent, removeFile, unlessMissing } from '../disk/files.js';
import { withLock } from '../disk/lock.js';
import { DroverError } from '../errors.js';
import { runResident } from '../process/resident.js';
import { randomSuffix } from '../text/names.js';
import { type GitResult, git, gitFailure, gitList, gitSetting, resolveCommit, tryGit } from './git.js';
import { rescue } from './rescue.js';

/** A repository and the one folder in which we make, and may remove, its worktrees. */
export interface Worktrees {
  root: string;
  folder: string;
  /** git's own worktree commands trip over each other, so they take turns. */
  lock: string;
}

export interface Place {
  name: string;
  /** Without one, the worktree's HEAD is detached. */
  branch?: string;
}

/** Written to a worktree's git folder once it is whole. Until then nobody has worked in it. */
const WHOLE_MARK = 'drover-whole';
/** A new worktree would be as sparse as the user's checkout. */
const NOT_SPARSE = { 'core.sparseCheckout': 'false' };
const emptying = new Set<string>();
const LOCK_WAIT_MS = 30 * 60_000;

/**
 * Gives the worktree, making it from `start` if need be; a branch that exists already keeps its commits.
 * The caller must know that no process is at work in it.
 */
export async function ensureWorktree(worktrees: Worktrees, place: Place, start: string): Promise<Checkout> {
  const path = join(worktrees.folder, place.name);
  const existing = ownCheckout(worktrees, path);
  if (existing && isWhole(existing)) {
    clearStaleLocks(existing, place.branch);
    return existing;
  }

  if (existing) await removeWorktree(worktrees, { name: place.name }, start);
  // The files are written outside the lock, unless git has a hook to run once they are.
  const hooks = (await gitSetting(worktrees.root, ['--get', 'core.hooksPath'])) || undefined;
  const isPlain = !hooks && !existsSync(join(commonFolderOf(worktrees.root), 'hooks', 'post-checkout'));
  const checkout = await withWorktreeLock(worktrees, () => addWorktree(worktrees, path, place.branch, start, isPlain));
  if (isPlain) await git(path, ['reset', '--quiet', '--hard']);
  writeFileSync(join(checkout.gitFolder, WHOLE_MARK), '', { flush: true });
  return checkout;
}

/**
 * The only function that removes a worktree. It refuses any but ours, first saves what would be lost, and never
 * follows a link. What `safeRef` holds already is not saved. Gives the rescue ref, if there was anything to save.
 */
export async function removeWorktree(
  worktrees: Worktrees,
  { name, branch }: Place,
  safeRef: string,
): Promise<string | undefined> {
  const path = join(worktrees.folder, name);
  const checkout = ownCheckout(worktrees, path);
  const tip = branch === undefined ? undefined : await resolveCommit(worktrees.root, `refs/heads/${branch}`);
  const rescued = await rescue(
    { root: worktrees.root, safeRef },
    name,
    checkout && isWhole(checkout) ? checkout : undefined,
    tip,
  );
  const trash = join(worktrees.folder, '_trash');

  await withWorktreeLock(worktrees, async () => {
    // The rename is the commit point: a kill leaves the worktree whole or gone, never half deleted.
    if (checkout) {
      mkdirSync(trash, { recursive: true });
      renameSync(path, join(trash, `${name}-${randomSuffix()}`));
    }
    // This is all that `git worktree remove` has left to do.
    if (checkout) rmSync(checkout.gitFolder, { recursive: true, force: true });
    else forget(worktrees, path);
  });
  if (branch !== undefined && tip && !(await worktreeOn(worktrees.root, branch)))
    await git(worktrees.root, ['update-ref', '-d', `refs/heads/${branch}`, tip]);
  await emptyTrash(worktrees, trash);
  return rescued;
}

/** Outside the lock, and by `rm` where that is quicker. Neither follows a link. What is left goes with the next. */
async function emptyTrash(worktrees: Worktrees, trash: string): Promise<void> {
  const paths = listFolder(trash)
    .map((name) => join(trash, name))
    .filter((path) => !emptying.has(path));
  for (const path of paths) emptying.add(path);
  try {
    const byShell = await runResident({ cwd: worktrees.folder, command: ['rm', '-rf', '--', ...paths], env: {} });
    if (byShell?.status !== 0) for (const path of paths) rmSync(path, { recursive: true, force: true });
  } finally {
    for (const path of paths) emptying.delete(path);
  }
  if (emptying.size === 0 && listFolder(trash).length === 0)
    await withWorktreeLock(
      worktrees,
      () => listFolder(trash).length === 0 && rmSync(trash, { recursive: true, force: true }),
    );
}

/** A checkout of a large repository can take minutes, and others wait for it. */
export function withWorktreeLock<T>(worktrees: Worktrees, work: () => T | Promise<T>): Promise<T> {
  return withLock(worktrees.lock, work, LOCK_WAIT_MS);
}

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
  if (heads[0] === branch && checkoutAt(root)?.gitFolder === commonFolderOf(root)) return root;

  let path: string | undefined;
  for (const field of await gitList(root, ['worktree', 'list', '--porcelain', '-z'])) {
    if (field.startsWith('worktree ')) path = field.slice('worktree '.length);
    if (field === `branch refs/heads/${branch}` && path && existsSync(path)) return path;
  }
  return undefined;
}

/** The worktree at a path in our folder; undefined if nothing is there. Anything else there is an error. */
export function ownCheckout(worktrees: Worktrees, path: string): Checkout | undefined {
  const checkout = checkoutAt(path);
  if (!checkout && listFolder(path).length === 0) return undefined;

  const commonFolder = commonFolderOf(worktrees.root);
  const isLinked = checkout?.commonFolder === commonFolder && checkout.gitFolder !== commonFolder;
  if (isLinked && checkout.top.startsWith(worktrees.folder + sep)) return checkout;
  if (halfMadeIn(worktrees).includes(path)) return undefined;
  throw new DroverError(
    'exists',
    `${path} is not one of drover's worktrees`,
    'Move it out of the way, then try again.',
  );
}

/** A git that was killed leaves these behind, and they would fail every later command. */
export function clearStaleLocks({ gitFolder, commonFolder }: Checkout, branch?: string): void {
  for (const name of ['index', 'HEAD', 'ORIG_HEAD']) removeFile(join(gitFolder, `${name}.lock`));
  if (branch !== undefined) removeFile(join(commonFolder, 'refs', 'heads', `${branch}.lock`));
}

async function addWorktree(
  worktrees: Worktrees,
  path: string,
  branch: string | undefined,
  start: string,
  isBare: boolean,
): Promise<Checkout> {
  mkdirSync(dirname(path), { recursive: true });

  const add = ['worktree', 'add', '--quiet', ...(isBare ? ['--no-checkout'] : [])];
  const fresh =
    branch === undefined ? [...add, '--detach', path, start] : [...add, '--no-track', '-b', branch, path, start];
  const attempt = (args: string[]): Promise<GitResult> =>
    tryGit(worktrees.root, args, { config: NOT_SPARSE }).catch((error: unknown) => {
      forgetHalfMade(worktrees);
      throw error;
    });
  let result = await attempt(fresh);

  if (result.status !== 0) forgetHalfMade(worktrees);
  if (result.status !== 0 && !checkoutAt(path)) {
    forget(worktrees, path);
    const isResumed =
      branch !== undefined && (await resolveCommit(worktrees.root, `refs/heads/${branch}`)) !== undefined;
    result = await attempt(isResumed ? [...add, path, branch] : fresh);
  }

  const checkout = checkoutAt(path);
  if (result.status !== 0 || !checkout) throw gitFailure(worktrees.root, add, result);
  return checkout;
}

/** A half-made worktree fails every fetch, or every `git worktree`, so it cannot wait until its task is tried again. */
export async function clearHalfMade(worktrees: Worktrees): Promise<void> {
  if (halfMadeIn(worktrees).length > 0) await withWorktreeLock(worktrees, () => forgetHalfMade(worktrees));
}

function forgetHalfMade(worktrees: Worktrees): void {
  for (const path of halfMadeIn(worktrees)) forget(worktrees, path);
}

/** git keeps a worktree locked while it adds it. These are still locked, and have no file yet. */
function halfMadeIn(worktrees: Worktrees): string[] {
  return gitFoldersOf(worktrees.root)
    .filter((gitFolder) => existsSync(join(gitFolder, 'locked')) && !existsSync(join(gitFolder, WHOLE_MARK)))
    .flatMap((gitFolder) => topOf(gitFolder) ?? [])
    .filter((top) => dirname(top) === worktrees.folder && isVacant(top));
}

/**
 * Drops git's record of a worktree that has no files. `git worktree prune` would drop the user's too, and
 * `git worktree remove` refuses one that is half made.
 */
function forget(worktrees: Worktrees, path: string): void {
  if (!isVacant(path)) return;

  removeFile(join(path, '.git'));
  unlessMissing(() => rmdirSync(path));
  for (const gitFolder of gitFoldersOf(worktrees.root)
    .slice(1)
    .filter((each) => topOf(each) === path)) {
    // Without this file git passes the record over, so a kill after it does no harm.
    removeFile(join(gitFolder, 'gitdir'));
    rmSync(gitFolder, { recursive: true, force: true });
  }
}

/** Where git's record of a linked worktree says that it is. */
function topOf(gitFolder: string): string | undefined {
  const dotGit = readIfPresent(join(gitFolder, 'gitdir'))?.trim();
  return dotGit ? dirname(resolve(gitFolder, dotGit)) : undefined;
}

function isVacant(path: string): boolean {
  const stats = lstatSync(path, { throwIfNoEntry: false });
  const entries = stats?.isDirectory() ? readdirSync(path, { withFileTypes: true }) : undefined;
  return !stats || (entries?.every((entry) => entry.name === '.git' && entry.isFile()) ?? false);
}

export function isSparse({ gitFolder }: Checkout): boolean {
  return existsSync(join(gitFolder, 'info', 'sparse-checkout'));
}

export function isWhole(checkout: Checkout): boolean {
  return existsSync(join(checkout.gitFolder, WHOLE_MARK));
}
