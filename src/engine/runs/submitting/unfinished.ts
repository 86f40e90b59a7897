/** The two ways in which unfinished work goes back to its task: having spent an attempt, or not. */

import { checkoutAt } from '../../../platform/disk/checkout.js';
import { DroverError } from '../../../platform/errors.js';
import { resolveCommit } from '../../../platform/git/git.js';
import { uncommittedPaths } from '../../../platform/git/provided-files.js';
import { readTask } from '../../../records/tasks/backlog.js';
import { pathsToHold } from '../../../records/tasks/holding.js';
import { isReadOnly } from '../../../records/tasks/terms.js';
import type { Failure, Work } from '../../../records/work/work.js';
import type { Engine } from '../../engine.js';
import { apply } from '../../lifecycle/apply.js';
import { sendBack } from '../../lifecycle/attempts.js';
import type { Transition } from '../../lifecycle/table.js';
import { originOf, pinCommit } from '../../worktrees/pin.js';
import { readTarget } from '../../worktrees/target.js';

/** A run that has ended, or work with no run that a person has marked done. */
export interface WorkEnd {
  work: Work;
  /** What the run has changed in the work record. */
  changes?: Partial<Work>;
  /** When the run was last told to stop. */
  stopped?: string;
}

export async function keepWork(engine: Engine, end: WorkEnd): Promise<Transition> {
  const { task, run } = end.work;
  return apply(engine, task, { type: 'put_back', run, changes: await withChangedPaths(engine, end) });
}

export async function failWork(engine: Engine, end: WorkEnd, failure: Failure): Promise<Transition> {
  const { task, run } = end.work;
  return sendBack(engine, task, { run, stopped: end.stopped, failure, changes: await withChangedPaths(engine, end) });
}

/** A worktree that git cannot read must not keep its run from ending, and keeps the paths that it had. */
async function withChangedPaths(engine: Engine, { work, changes }: WorkEnd): Promise<Partial<Work> | undefined> {
  const { root } = engine;
  const checkout = work.worktree === undefined || isReadOnly(work.terms ?? {}) ? undefined : checkoutAt(work.worktree);
  if (!checkout) return changes;

  try {
    const head = (await resolveCommit(checkout.top, 'HEAD')) ?? work.branch;
    const pin =
      head === work.base ? undefined : await pinCommit(root, readTarget(engine, work.task), head, originOf(work));
    const files = new Set([...(pin?.paths ?? []), ...(await uncommittedPaths(checkout))]);
    return { ...changes, changed: pathsToHold(readTask(root, work.task), [...files]) };
  } catch (error) {
    if (error instanceof DroverError) return changes;
    throw error;
  }
}
