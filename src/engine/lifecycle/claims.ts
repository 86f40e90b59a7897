/** Keeps a task's claims in line with its state. */

import { hasCode } from '../../platform/errors.js';
import { NO_DISK, patternCovers } from '../../platform/globs/overlap.js';
import { acquireClaims, readClaims, releaseClaims, rulesOf } from '../../records/claims/claims.js';
import { CHANGED_NOTE } from '../../records/claims/rules.js';
import { readConfig } from '../../records/config/config.js';
import type { Context } from '../../records/project.js';
import { readTask } from '../../records/tasks/backlog.js';
import { holdsChanges, isAtWork, keepsClaim, unclaimedChanges } from '../../records/tasks/holding.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import type { Work } from '../../records/work/work.js';
import { readAllWork, readWork } from '../../records/work/work.js';

/** Claims the changed paths that are free, and releases what the task no longer keeps. The caller holds the tasks lock. */
export async function settleClaims(context: Context, id: string): Promise<void> {
  const { root } = context;
  try {
    const [task, work] = [readTask(root, id), readWork(root, id)];
    if (work) await claimChanges(root, task, work);
    if (isAtWork(task, work)) return;

    const released = await releaseClaims(context, (claim) => claim.task === id && !keepsClaim(task, work, claim));
    // Another task may have changed one of these paths while it could not claim it.
    for (const other of released.length > 0 ? readAllWork(root).values() : []) {
      const isFreed = other.changed?.some((path) => released.some((claim) => patternCovers(claim.path, path, NO_DISK)));
      if (isFreed && other.task !== id) await claimChanges(root, readTask(root, other.task), other);
    }
  } catch (error) {
    // A registry that cannot be read is reported by the reconciler, which settles the claims once it is fixed.
    if (!hasCode(error, 'invalid')) throw error;
  }
}

async function claimChanges(root: string, task: Task | undefined, work: Work): Promise<void> {
  if (!holdsChanges(task, work)) return;
  const paths = unclaimedChanges(task, work, readClaims(root), rulesOf(root, readConfig(root)));
  await acquireClaims(
    { root, actor: work.agent },
    { task: work.task, paths, lasting: true, note: CHANGED_NOTE, areFiles: true, onlyFree: true },
  );
}
