/** Where a project's worktrees and branches are, and what each is given before work starts. */

import { cpSync, existsSync } from 'node:fs';
import { join, relative } from 'node:path';
import type { Checkout } from '../../platform/disk/checkout.js';
import { recordCopied } from '../../platform/git/provided-files.js';
import type { Place, Worktrees } from '../../platform/git/worktrees.js';
import { shortHash, toSafeName } from '../../platform/text/names.js';
import type { Config } from '../../records/config/schema.js';
import { lockPath, worktreesFolder } from '../../records/project.js';

export const UNDO_BRANCHES = 'drover/undo/';

export function worktreesOf(root: string): Worktrees {
  return { root, folder: worktreesFolder(root), lock: lockPath(root, 'worktrees') };
}

export function placeOf(task: string): Required<Place> {
  const name = toSafeName(task);
  return { name, branch: `drover/task/${name}` };
}

export function worktreePath(root: string, task: string): string {
  return join(worktreesFolder(root), placeOf(task).name);
}

/** Copies `worktree.copy` from the primary checkout. A file that the worktree has already is never replaced. */
export function copyInto(root: string, config: Config, checkout: Checkout): void {
  const copied: string[] = [];
  const filter = (source: string, target: string): boolean => {
    if (!existsSync(target)) copied.push(relative(root, source));
    return true;
  };

  for (const path of config.worktree.copy) {
    const source = join(root, path);
    if (relative(root, source).startsWith('..') || !existsSync(source)) continue;
    cpSync(source, join(checkout.top, path), { recursive: true, force: false, verbatimSymlinks: true, filter });
  }
  recordCopied(checkout, copied);
}

/** The file that says `worktree.setup` has passed here. It is in the git folder, so it goes with the worktree. */
export function setupMark({ gitFolder }: Checkout, setup: string): string {
  return join(gitFolder, `drover-setup-${shortHash(setup)}`);
}
