/** Brings every spelling of a path to the one form that claims are compared in: from the top, with `/`. */

import { existsSync, lstatSync, readlinkSync, realpathSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, posix, relative, resolve } from 'node:path';
import { commonFolderOf, worktreeHolding } from '../../platform/disk/checkout.js';
import { readIfPresent, statOf, unlessMissing } from '../../platform/disk/files.js';
import { DroverError, hasCode } from '../../platform/errors.js';
import type { Disk } from '../../platform/globs/overlap.js';
import { parseGlob } from '../../platform/globs/parse.js';

export const RESOURCE_PREFIX = 'resource:';
const MAX_LINKS = 40;

export function isResource(path: string): boolean {
  return path.startsWith(RESOURCE_PREFIX);
}

export function diskOf(root: string): Disk {
  return {
    ignoresCase: existsSync(join(root, '.PLANS')) || ignoresCaseByConfig(root),
    kindOf: (path) => {
      const stats = statOf(join(root, path));
      return stats && (stats.isDirectory() ? 'folder' : 'file');
    },
  };
}

/** Tidies a pattern that is relative to the top, without looking at the disk. */
export function tidyPath(typed: string): string {
  if (isResource(typed) || /^[\w-]+(?:[./][\w*-]+)*$/.test(typed)) return typed;

  const path = posix.normalize(toSlashes(typed)).replace(/^\/+/, '');
  return path === '' || path === '.' || path === './' ? '**' : path;
}

/**
 * A path or pattern as typed in `cwd`, which may be in any worktree, with links followed.
 * Undefined if it lies outside the repository.
 */
export function locatePath(root: string, cwd: string, typed: string): string | undefined {
  if (isResource(typed)) return typed;

  const path = toSlashes(typed);
  const base = isAbsolute(path) || topOf(root, cwd) !== undefined ? cwd : root;
  const real = followLinks(resolve(base, path), MAX_LINKS);
  const top = topOf(root, real);
  return top === undefined ? undefined : tidyPath(relative(top, real) + (path.endsWith('/') ? '/' : ''));
}

export function requirePath(root: string, cwd: string, typed: string): string {
  if (typed.trim() === '' || typed === RESOURCE_PREFIX || /\p{Cc}/u.test(typed)) {
    const hint = 'Give a path, a glob or resource:NAME, on one line.';
    throw new DroverError('usage', `${JSON.stringify(typed)} cannot be claimed`, hint);
  }
  parseGlob(typed);

  const path = locatePath(root, cwd, typed);
  if (path !== undefined) return path;
  const hint = 'For anything but its files, claim resource:NAME.';
  throw new DroverError('usage', `${typed} is outside the repository`, hint);
}

/** A pattern from a task or the registry. One that begins with `/` and leads nowhere is taken from the top. */
export function storedPath(root: string, typed: string): string {
  return locatePath(root, root, typed) ?? tidyPath(typed);
}

/** A backslash is a Windows separator, unless it escapes a bracket as in `app/\[id\]`. */
function toSlashes(typed: string): string {
  const unescaped = /\\[\])]/.test(typed) ? typed.replace(/\\([[\]()])/g, '$1') : typed;
  return unescaped.replaceAll('\\', '/');
}

function topOf(root: string, path: string): string | undefined {
  return worktreeHolding(commonFolderOf(root), path)?.top;
}

/** Like realpath, for a path whose end, or whose link's target, need not exist. */
function followLinks(path: string, linksLeft: number): string {
  try {
    return realpathSync.native(path);
  } catch (error) {
    if (!hasCode(error, 'ENOENT', 'ENOTDIR', 'ELOOP', 'ENAMETOOLONG', 'EACCES')) throw error;
    if (!hasCode(error, 'ENOENT')) return join(followLinks(dirname(path), linksLeft), basename(path));
  }

  const folder = followLinks(dirname(path), linksLeft);
  const isLink = linksLeft > 0 && unlessMissing(() => lstatSync(path, { throwIfNoEntry: false }))?.isSymbolicLink();
  return isLink ? followLinks(resolve(folder, readlinkSync(path)), linksLeft - 1) : join(folder, basename(path));
}

function ignoresCaseByConfig(root: string): boolean {
  const config = readIfPresent(join(commonFolderOf(root), 'config')) ?? '';
  return /^\s*ignorecase\s*=\s*true/im.test(config);
}
