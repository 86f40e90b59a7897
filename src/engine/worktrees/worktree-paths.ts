/** Where a project's worktrees and branches are. */

import { join } from 'node:path';
import type { Checkout } from '../../platform/disk/checkout.js';
import type { Place, Worktrees } from '../../platform/git/worktrees.js';
import { pathOf } from '../../platform/git/worktrees.js';
import { shortHash, toSafeName } from '../../platform/text/names.js';
import { branchPrefix, worktreesFolder } from '../../records/config/places.js';
import { record } from '../../records/events/events.js';
import { DROVER, lockPath } from '../../records/project.js';
import { readWork } from '../../records/work/work.js';

export function worktreesOf(root: string): Worktrees {
  const warn = (text: string): void => record({ root, actor: DROVER }, { type: 'hook.failed', text });
  return { root, folder: worktreesFolder(root), lock: lockPath(root, 'worktrees'), warn };
}

/** A task that has begun keeps its branch, even if `branch_prefix` has changed since. */
export function placeOf(root: string, task: string): Required<Place> {
  const name = toSafeName(task);
  const work = readWork(root, task);
  const isBegun = work?.worktree !== undefined && work.branch.endsWith(`task/${name}`);
  return { name, branch: isBegun ? work.branch : `${branchPrefix(root)}task/${name}` };
}

export function worktreePath(root: string, task: string): string {
  return pathOf(worktreesOf(root), toSafeName(task));
}

/** The file that says `worktree.setup` has passed here. It is in the git folder, so it goes with the worktree. */
export function setupMark({ gitFolder }: Checkout, setup: string): string {
  return join(gitFolder, `drover-setup-${shortHash(setup)}`);
}
