import { join } from 'node:path';
import type { Checkout } from '../../platform/disk/checkout.js';
import type { Place, Worktrees } from '../../platform/git/worktrees.js';
import { shortHash, toSafeName } from '../../platform/text/names.js';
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

/** The file that says `worktree.setup` has passed here. It is in the git folder, so it goes with the worktree. */
export function setupMark({ gitFolder }: Checkout, setup: string): string {
  return join(gitFolder, `drover-setup-${shortHash(setup)}`);
}
