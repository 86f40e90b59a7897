import { notePrimary } from '../../platform/disk/checkout.js';
import { listJson } from '../../platform/disk/json.js';
import { brokenLinks, repairLink } from '../../platform/git/worktree-links.js';
import { pathOf, withWorktreeLock } from '../../platform/git/worktrees.js';
import { toSafeName } from '../../platform/text/names.js';
import { record } from '../../records/events/events.js';
import type { Context } from '../../records/project.js';
import { livePath } from '../../records/project.js';
import { readWork } from '../../records/work/work.js';
import { apply } from '../lifecycle/apply.js';
import { worktreesOf } from './worktree-paths.js';
/** Brings worktrees and their records back together, after the repository or its worktrees have been moved. */
export async function repairWorktrees(context: Context): Promise<void> {
  const { root } = context;
  notePrimary(root);
  const worktrees = worktreesOf(root);
  if (brokenLinks(worktrees).length > 0) {
    await withWorktreeLock(worktrees, () => brokenLinks(worktrees).forEach(repairLink));
    record(context, { type: 'worktrees.repaired', text: 'repaired the links of its worktrees, after a move' });
  }

  for (const task of listJson(livePath(root, 'work'))) {
    const [work, worktree] = [tolerated(() => readWork(root, task)), pathOf(worktrees, toSafeName(task))];
    if (work?.worktree !== undefined && work.worktree !== worktree)
      await apply(context, task, { type: 'amend', changes: { worktree } });
  }
}

/** A record that cannot be read is reported by whoever needs it. */
function tolerated<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
