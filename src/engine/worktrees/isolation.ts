import { cpSync, existsSync, lstatSync, mkdirSync, readlinkSync, realpathSync, symlinkSync } from 'node:fs';
import { delimiter, dirname, isAbsolute, join, relative, resolve, sep } from 'node:path';
import type { Checkout } from '../../platform/disk/checkout.js';
import { listFolder, removeFile } from '../../platform/disk/files.js';
import { gitList } from '../../platform/git/git.js';
import { recordCopied } from '../../platform/git/provided-files.js';
import type { Environment } from '../../platform/process/shell.js';
import type { Config } from '../../records/config/schema.js';
import { isVenv, lendPython } from './python.js';
import { projectTarget, targetTip } from './target.js';

/** Keeps what runs in a worktree from finding the code of the user's checkout in place of its own. */

const SEARCH_PATH = /PATH$|^(PERL5|RUBY)LIB$/;

/** `env` with each path into the user's checkout leading into the worktree instead. */
export function isolate(root: string, config: Config, checkout: Checkout, env: Environment): Environment {
  const source = root;
  const moved = Object.entries(env).map(([name, value]) => {
    if (value === undefined || name === 'HOME' || name.startsWith('DROVER_')) return [name, value];
    const entries = value.split(delimiter).map((entry) => {
      const path = counterpartOf(entry, source, checkout.top);
      // A search path never falls back on the checkout. Other variables may name the user's data or keys there.
      const isSearched = SEARCH_PATH.test(name) && source !== env.HOME;
      return path !== undefined && (isSearched || existsSync(path)) ? path : entry;
    });
    return [name, entries.join(delimiter)];
  });
  const isolated = Object.fromEntries(moved);
  return { ...isolated, ...lendPython(root, config, source, checkout, isolated) };
}

/** Undefined for a path outside the checkout, and for tools that are installed in it: in a hidden folder or a Python's. */
function counterpartOf(path: string, source: string, top: string): string | undefined {
  const inner = isAbsolute(path) ? relative(source, realPathOf(path)) : '..';
  const folders = inner.split(sep).map((_, index, parts) => join(source, ...parts.slice(0, index + 1)));
  const isTools = folders.some((folder) => isVenv(folder) || existsSync(join(folder, 'conda-meta')));
  return inner.startsWith('.') || isTools ? undefined : join(top, inner);
}

function realPathOf(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    return path;
  }
}

/**
 * Copies `worktree.copy` from the user's checkout. A file that the worktree has is never replaced, and one that git
 * tracks in the checkout is never copied, since it would stand in for a file that the worktree's commit has deleted.
 */
export async function copyInto(root: string, config: Config, checkout: Checkout): Promise<void> {
  const source = root;
  const paths = config.worktree.copy.filter(
    (path) => !relative(source, join(source, path)).startsWith('..') && existsSync(join(source, path)),
  );
  if (paths.length === 0) return;

  const literals = paths.map((path) => `:(literal)${path}`);
  const tip = await targetTip(root, projectTarget(config));
  const tracked = new Set(await gitList(source, ['ls-files', '-z', `--with-tree=${tip}`, '--', ...literals]));
  const copied: string[] = [];
  const filter = (from: string, to: string): boolean => {
    const stats = lstatSync(from);
    if (stats.isDirectory()) return !isVenv(from);
    if (tracked.has(relative(source, from)) || lstatSync(to, { throwIfNoEntry: false })) return false;

    copied.push(relative(source, from));
    const own =
      stats.isSymbolicLink() && counterpartOf(resolve(dirname(from), readlinkSync(from)), source, checkout.top);
    if (!own || !existsSync(own)) return true;
    mkdirSync(dirname(to), { recursive: true });
    symlinkSync(own, to);
    return false;
  };
  for (const path of paths)
    cpSync(join(source, path), join(checkout.top, path), { recursive: true, verbatimSymlinks: true, filter });
  recordCopied(checkout, copied);
}

/**
 * Makes packages that are linked to the user's checkout lead into the worktree. They come from `npm link`, or from a
 * setup that links the checkout's whole `node_modules`, which then becomes a folder of links.
 */
export function relinkPackages(source: string, top: string, folder: string): void {
  const wrong = packagesIn(folder).flatMap((name) => {
    const real = realPathOf(join(folder, name));
    const own = real.split(sep).includes('node_modules') ? undefined : counterpartOf(real, source, top);
    return own === undefined ? [] : [{ name, own }];
  });

  for (const { name, own } of wrong) {
    for (const parent of [folder, dirname(join(folder, name))]) unfoldLink(parent);
    removeFile(join(folder, name));
    symlinkSync(own, join(folder, name));
  }
}

function packagesIn(folder: string): string[] {
  return listFolder(folder).flatMap((name) =>
    name.startsWith('@') || name === '.bin' ? listFolder(join(folder, name)).map((inner) => join(name, inner)) : name,
  );
}

function unfoldLink(folder: string): void {
  if (!lstatSync(folder).isSymbolicLink()) return;
  const real = realpathSync(folder);
  removeFile(folder);
  mkdirSync(folder);
  for (const name of listFolder(real)) symlinkSync(join(real, name), join(folder, name));
}
