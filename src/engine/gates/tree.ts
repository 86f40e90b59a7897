/** The worktrees that are kept for the gates. Between two commits, nothing stays in one but dependency caches. */

import { existsSync, lstatSync, readdirSync } from 'node:fs';
import { basename, join, relative } from 'node:path';
import type { Checkout } from '../../platform/disk/checkout.js';
import { makeFoldersWritable, removeFolder } from '../../platform/disk/files.js';
import { git, gitList, tryGit, WITHOUT_HOOKS } from '../../platform/git/git.js';
import { updateSubmodules } from '../../platform/git/submodules.js';
import { userCheckout } from '../../platform/git/worktree-list.js';
import {
  ensureWorktree,
  isSparse,
  namesOf,
  ownCheckout,
  pathOf,
  removeWorktree,
} from '../../platform/git/worktrees.js';
import type { Config } from '../../records/config/schema.js';
import type { Engine } from '../engine.js';
import { copyInto } from '../worktrees/copies.js';
import { isVenv } from '../worktrees/counterpart.js';
import { packageFolders } from '../worktrees/linked-packages.js';
import { lentVenvs, spareVenvOf } from '../worktrees/python.js';
import { worktreesOf } from '../worktrees/worktree-paths.js';

/** A task's id cannot begin with an underscore. */
const GATES_WORKTREE = /^_gates(-\d+)?$/;

/** Folders and files that hold installed dependencies, as lines of a .gitignore. */
const CACHES =
  `node_modules .venv venv .tox .nox .pixi __pypackages__ *.egg-info .eggs bower_components .pnpm-store .pnp.*
  **/.yarn/cache **/.yarn/unplugged **/.yarn/install-state.gz .bundle **/vendor/bundle .gradle Pods .terraform .dart_tool
  **/renv/library`.split(/\s+/);
/** Folders with everyday names, which are caches only beside these manifests. Cargo rebuilds by itself what has changed. */
const CACHE_BESIDE: Record<string, string> = { 'Cargo.toml': 'target', 'composer.json': 'vendor', 'mix.exs': 'deps' };
/** What build tools keep of the project's own code in `node_modules`. */
const BUILD_CACHES = ['.cache', '.tmp', '.vite', '.vite-temp', '.vitest'];

export interface GateTree extends Checkout {
  commit: string;
  /** Each tracked path, with its mode and object id. */
  files: Map<string, string>;
}

/** A slot is one of the `land.parallel` places in which gates run. Its name is that of its lock: `gates`, `gates-2`. */
export function gateSlots({ land }: Config): string[] {
  return Array.from({ length: land.parallel }, (_, index) => (index === 0 ? 'gates' : `gates-${index + 1}`));
}

/** The slots that have a worktree, which may be more than the config has now. */
export function slotsOnDisk(root: string): string[] {
  return namesOf(worktreesOf(root))
    .filter(isGatesWorktree)
    .map((name) => name.slice(1));
}

export function isGatesWorktree(name: string): boolean {
  return GATES_WORKTREE.test(name);
}

/** A slot's worktree, with the whole of `commit` checked out. Call `clean` before using it. */
export async function checkOut({ root, config }: Engine, commit: string, slot: string): Promise<GateTree> {
  const [worktrees, place] = [worktreesOf(root), { name: `_${slot}` }];
  const old = ownCheckout(worktrees, pathOf(worktrees, place.name));
  if (old && isSparse(old)) await removeWorktree(worktrees, place, 'HEAD');

  const checkout = await ensureWorktree(worktrees, place, commit);
  await git(checkout.top, [...WITHOUT_HOOKS, 'checkout', '--quiet', '--force', '--detach', commit]);
  await updateSubmodules(checkout.top, userCheckout(root, config.target), true);
  return readTree(checkout, commit);
}

/** A worktree that has `commit` checked out, with the list of its files. */
export async function readTree(checkout: Checkout, commit: string): Promise<GateTree> {
  const entries = await gitList(checkout.top, ['ls-files', '--stage', '-z']);
  const files = new Map(entries.map((entry) => [entry.slice(entry.indexOf('\t') + 1), entry]));
  return { ...checkout, commit, files };
}

/** Removes all that the commit does not have, or all but the caches or some paths, and then adds `worktree.copy`. */
export async function clean(engine: Engine, tree: GateTree, keeps: 'caches' | 'nothing' | string[]): Promise<void> {
  const { root, config } = engine;
  const { top, files } = tree;
  const args = ['clean', '--quiet', '--force', '--force', '-d', '-x'];
  const paths = Array.isArray(keeps) ? keeps.map((path) => `--exclude=/${path.replace(/[\\*?[ ]/g, '\\$&')}`) : [];
  const kept = keeps === 'caches' ? cacheOptions(engine, tree) : paths;
  if ((await tryGit(top, [...args, ...kept])).status !== 0) {
    // A gate may have left a read-only folder.
    makeFoldersWritable(top);
    await git(top, [...args, ...kept]);
  }
  if (files.has('.gitmodules'))
    await git(top, ['submodule', '--quiet', 'foreach', '--recursive', 'git', ...args, ...kept]);

  if (keeps === 'nothing') removeFolder(spareVenvOf(tree));
  for (const folder of packageFolders(top).filter((each) => lstatSync(each).isDirectory()))
    for (const name of BUILD_CACHES.filter((each) => !tracksUnder(tree, join(folder, each))))
      removeFolder(join(folder, name));

  // The user's copy may have changed since the last landing. A copied environment is lent instead, and stays.
  const copies = config.worktree.copy.filter((path) => !isVenv(join(top, path)));
  if (copies.length > 0) await git(top, [...args, '--', ...copies]);
  await copyInto(root, config, tree);
}

/** What `clean` would remove, with a folder as one path. */
export function leftovers(engine: Engine, tree: GateTree): Promise<string[]> {
  return gitList(tree.top, ['ls-files', '--others', '--directory', '-z', ...cacheOptions(engine, tree)]);
}

/** The caches that are there, with a folder as one path. */
export async function cachesIn(engine: Engine, tree: GateTree): Promise<string[]> {
  const args = ['ls-files', '--others', '--ignored', '--directory', '-z', ...cacheOptions(engine, tree)];
  const paths = (await gitList(tree.top, args)).map((path) => path.replace(/\/$/, ''));
  // git also lists a folder that holds nothing but caches.
  return paths.filter((path, index) => !paths[index + 1]?.startsWith(`${path}/`));
}

/** Whether something has written into `node_modules` since a time, other than into the caches of build tools. */
export function werePackagesChanged({ top }: GateTree, since: number): boolean {
  const isChanged = (path: string, depth: number): boolean => {
    const stats = lstatSync(path);
    if (!stats.isDirectory()) return stats.ctimeMs > since;
    const names = depth > 0 ? readdirSync(path).filter((name) => !BUILD_CACHES.includes(name)) : [];
    return names.some((name) => isChanged(join(path, name), depth - 1));
  };
  return packageFolders(top).some((folder) => isChanged(folder, 3));
}

function cacheOptions({ root, config }: Engine, { files }: GateTree): string[] {
  const beside = [...files.keys()].flatMap((path) =>
    Object.hasOwn(CACHE_BESIDE, basename(path)) ? join('/', path, '..', CACHE_BESIDE[basename(path)] ?? '') : [],
  );
  const lent = [...lentVenvs(root, config).keys()].map((path) => `/${path}`);
  const own = config.worktree.keep.map((pattern) => pattern.replace(/^\.\//, '/'));
  return [...CACHES, ...beside, ...lent, ...own].map((pattern) => `--exclude=${pattern}`);
}

function tracksUnder({ top, files }: GateTree, folder: string): boolean {
  const prefix = `${relative(top, folder)}/`;
  return existsSync(folder) && [...files.keys()].some((path) => path.startsWith(prefix));
}
