import { cpSync, existsSync, lstatSync, mkdirSync, readlinkSync, symlinkSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import type { Checkout } from '../../platform/disk/checkout.js';
import { gitList } from '../../platform/git/git.js';
import { recordCopied } from '../../platform/git/provided-files.js';
import { userCheckouts } from '../../platform/git/worktree-list.js';
import type { Config } from '../../records/config/schema.js';
import { counterpartOf, isVenv } from './counterpart.js';
import { projectTarget, targetTip } from './target.js';
/**
 * Copies `worktree.copy` from the user's checkout. A file that the worktree has is never replaced, and one that git
 * tracks in the checkout is never copied, since it would stand in for a file that the worktree's commit has deleted.
 */
export async function copyInto(root: string, config: Config, checkout: Checkout): Promise<void> {
  if (config.worktree.copy.length === 0) return;
  for (const source of userCheckouts(root, config.target)) await copyFrom(source, root, config, checkout);
}

async function copyFrom(source: string, root: string, config: Config, checkout: Checkout): Promise<void> {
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
    const own = stats.isSymbolicLink() && counterpartOf(resolve(dirname(from), readlinkSync(from)), checkout);
    if (!own || !existsSync(own)) return true;
    mkdirSync(dirname(to), { recursive: true });
    symlinkSync(own, to);
    return false;
  };
  for (const path of paths)
    cpSync(join(source, path), join(checkout.top, path), { recursive: true, verbatimSymlinks: true, filter });
  recordCopied(checkout, copied);
}
