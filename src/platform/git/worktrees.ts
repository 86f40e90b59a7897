import {
  existsSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  renameSync,
  rmdirSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join, relative, resolve, sep } from 'node:path';
import { type Checkout, checkoutAt, commonFolderOf, findCheckout, isBare } from '../disk/checkout.js';
import { listFolder, makeFoldersWritable, removeFile, removeTree, unlessMissing } from '../disk/files.js';
import { withLock } from '../disk/lock.js';
import { DroverError } from '../errors.js';
import { runResident } from '../process/resident.js';
import { unique } from '../text/lists.js';
import { randomSuffix } from '../text/names.js';
import { oneLine } from '../text/terminal.js';
import { type GitResult, git, gitFailure, gitSetting, resolveCommit, tryGit } from './git.js';
import { rescue } from './rescue.js';
import { gitFoldersOf, isWhole, linkedWorktrees, topOf, WHOLE_MARK, worktreeOn } from './worktree-list.js';

/** A repository, and the folder in which new worktrees of ours are made. */
export interface Worktrees {
  root: string;
  folder: string;
  /** git's own worktree commands trip over each other, so they take turns. */
  lock: string;
  /** Hears of trouble that stops nothing. */
  warn?: (text: string) => void;
}

export interface Place {
  name: string;
  /** Without one, the worktree's HEAD is detached. */
  branch?: string;
}

/** A new worktree would be as sparse as the user's checkout. */
const NOT_SPARSE = { 'core.sparseCheckout': 'false' };
/** git-crypt and its like look for their key in the git folder, of which each worktree has its own. */
const KEY_NAME = /crypt|key|secret|vault/i;
/** Begins the name of a worktree that waits for a task. Nobody works in one, so it has nothing to rescue. */
export const SPARE_PREFIX = '_spare-';
const emptying = new Set<string>();
const LOCK_WAIT_MS = 30 * 60_000;

/**
 * Gives the worktree, making it from `start` if need be; a branch that exists already keeps its commits.
 * The caller must know that no process is at work in it. `fill` may write a new one's files, and says whether it has.
 */
export async function ensureWorktree(
  worktrees: Worktrees,
  place: Place,
  start: string,
  fill?: (empty: Checkout) => Promise<boolean> | undefined,
): Promise<Checkout> {
  const path = pathOf(worktrees, place.name);
  const existing = ownCheckout(worktrees, path);
  if (existing && isWhole(existing)) {
    clearStaleLocks(existing, place.branch);
    return existing;
  }

  if (existing) await removeWorktree(worktrees, { name: place.name }, start);
  const checkout = await withWorktreeLock(worktrees, () => addWorktree(worktrees, path, place.branch, start));
  linkKeys(worktrees.root, checkout);
  // The files are written outside the lock.
  if (!(await fill?.(checkout))) await git(path, ['reset', '--quiet', '--hard']);
  if (!isSpare(place.name)) await runPostCheckout(worktrees, checkout);
  writeFileSync(join(checkout.gitFolder, WHOLE_MARK), '', { flush: true });
  return checkout;
}

export function isSpare(name: string): boolean {
  return name.startsWith(SPARE_PREFIX);
}

/** Where a worktree of ours is, or will be made. One that was made in another folder stays there. */
export function pathOf({ root, folder }: Pick<Worktrees, 'root' | 'folder'>, name: string): string {
  const path = join(folder, name);
  const isIt = (checkout: Checkout): boolean => basename(checkout.top) === name && isWhole(checkout);
  return existsSync(path) || !hasWorktreesElsewhere(root, folder)
    ? path
    : (linkedWorktrees(root).find(isIt)?.top ?? path);
}

/** The names of our worktrees, and of whatever else is in their folder. */
export function namesOf({ root, folder }: Worktrees): string[] {
  const whole = linkedWorktrees(root).filter(isWhole);
  return unique([...listFolder(folder), ...whole.map(({ top }) => basename(top))]);
}

/** git names each record after its worktree, so this needs no look at the records themselves. */
function hasWorktreesElsewhere(root: string, folder: string): boolean {
  const here = listFolder(folder);
  return listFolder(join(commonFolderOf(root), 'worktrees')).some((name) => !here.includes(name));
}

function linkKeys(root: string, { gitFolder, commonFolder }: Checkout): void {
  // In a bare repository, the user has unlocked a linked worktree.
  const sources = isBare(root) ? gitFoldersOf(root).filter((each) => !isWhole({ gitFolder: each })) : [commonFolder];
  for (const source of sources)
    for (const name of listFolder(source).filter((each) => KEY_NAME.test(each) && !existsSync(join(gitFolder, each))))
      symlinkSync(relative(gitFolder, join(source, name)), join(gitFolder, name));
}

/** The hook often needs what `worktree.setup` has yet to install, so its failure is only a warning. */
async function runPostCheckout({ root, warn }: Worktrees, { top, commonFolder }: Checkout): Promise<void> {
  const hooks = (await gitSetting(root, ['--type=path', '--get', 'core.hooksPath'])) || join(commonFolder, 'hooks');
  if (!existsSync(resolve(top, hooks, 'post-checkout'))) return;

  const head = await git(top, ['rev-parse', 'HEAD']);
  const args = ['hook', 'run', '--ignore-missing', 'post-checkout', '--', '0'.repeat(head.length), head, '1'];
  const { status, errors } = await tryGit(top, args);
  if (status !== 0) warn?.(`goes on, although the post-checkout hook failed in ${top}: ${oneLine(errors, 200)}`);
}

/**
 * The only function that removes a worktree. It refuses any but ours, first saves what would be lost, and never
 * follows a link. What `safeRef` holds already is not saved. Gives the rescue ref, if there was anything to save.
 * `afterRescue` may take the files away for reuse.
 */
export async function removeWorktree(
  worktrees: Worktrees,
  { name, branch }: Place,
  safeRef: string,
  afterRescue?: (checkout: Checkout) => Promise<void> | undefined,
): Promise<string | undefined> {
  const path = pathOf(worktrees, name);
  const checkout = ownCheckout(worktrees, path);
  const tip = branch === undefined ? undefined : await resolveCommit(worktrees.root, `refs/heads/${branch}`);
  const rescued = await rescue(
    { root: worktrees.root, safeRef },
    name,
    checkout && isWhole(checkout) && !isSpare(name) ? checkout : undefined,
    tip,
  );
  if (checkout && isWhole(checkout)) await afterRescue?.(checkout);
  const trash = join(dirname(path), '_trash');

  await withWorktreeLock(worktrees, async () => {
    // The rename is the commit point: a kill leaves the worktree whole or gone, never half deleted.
    if (checkout) {
      mkdirSync(trash, { recursive: true });
      // A folder must be writable to move to another parent.
      if ((lstatSync(path).mode & 0o200) === 0) makeFoldersWritable(path);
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

/**
 * Outside the lock, and by `rm` where that is quicker. Neither follows a link. What cannot be deleted fails no removal,
 * since it may be another task's: it is tried again with the next, and `doctor` reports it.
 */
async function emptyTrash(worktrees: Worktrees, trash: string): Promise<void> {
  const paths = listFolder(trash)
    .map((name) => join(trash, name))
    .filter((path) => !emptying.has(path));
  for (const path of paths) emptying.add(path);
  try {
    const byShell = await runResident({ cwd: dirname(trash), command: ['rm', '-rf', '--', ...paths], env: {} });
    if (byShell?.status !== 0) await Promise.allSettled(paths.map(async (path) => removeTree(path)));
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

/** The worktree of ours at a path; undefined if nothing is there. Anything else there is an error. */
export function ownCheckout(worktrees: Worktrees, path: string): Checkout | undefined {
  const checkout = checkoutAt(path);
  if (!checkout && listFolder(path).length === 0) return undefined;

  const commonFolder = commonFolderOf(worktrees.root);
  const isLinked = checkout?.commonFolder === commonFolder && checkout.gitFolder !== commonFolder;
  if (isLinked && (checkout.top.startsWith(worktrees.folder + sep) || isWhole(checkout))) return checkout;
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
): Promise<Checkout> {
  mkdirSync(dirname(path), { recursive: true });
  // The folder may be inside a checkout, whose `git status` must not show it.
  if (findCheckout(dirname(path))) writeFileSync(join(dirname(path), '.gitignore'), '*\n');

  const add = ['worktree', 'add', '--quiet', '--no-checkout'];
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

function isVacant(path: string): boolean {
  const stats = lstatSync(path, { throwIfNoEntry: false });
  const entries = stats?.isDirectory() ? readdirSync(path, { withFileTypes: true }) : undefined;
  return !stats || (entries?.every((entry) => entry.name === '.git' && entry.isFile()) ?? false);
}

export function isSparse({ gitFolder }: Checkout): boolean {
  return existsSync(join(gitFolder, 'info', 'sparse-checkout'));
}
