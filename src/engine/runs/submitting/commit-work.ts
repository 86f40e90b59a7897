/** Commits what an agent has left in its worktree. */

import { isMerging } from '../../../platform/disk/checkout.js';
import { commitAll, leftoversIn } from '../../../platform/git/commit.js';
import { git, noteAncestors, resolveCommit } from '../../../platform/git/git.js';
import { clearStaleLocks, ownCheckout } from '../../../platform/git/worktrees.js';
import { redact } from '../../../platform/text/secrets.js';
import { oneLine } from '../../../platform/text/terminal.js';
import type { Task } from '../../../records/tasks/stored/schema.js';
import type { Work } from '../../../records/work/work.js';
import type { Engine } from '../../engine.js';
import { fitMessage, lastSubject } from '../../worktrees/commit-message.js';
import { withFoundations } from '../../worktrees/foundation.js';
import { findBases, originOf } from '../../worktrees/pin.js';
import { readTarget } from '../../worktrees/target.js';
import { placeOf, worktreePath, worktreesOf } from '../../worktrees/worktree-paths.js';
import { attribute, withTrailers } from './attribution.js';

/** Has neither a commit nor an obstacle if the worktree is gone. */
export interface Committed {
  commit?: string;
  /** The commit's newest ancestors from the target. */
  bases?: string[];
  obstacle?: string;
}

export async function commitWork(engine: Engine, task: Task, work: Work, summary?: string): Promise<Committed> {
  const { root } = engine;
  const checkout = ownCheckout(worktreesOf(root), worktreePath(root, task.id));
  if (!checkout) return {};

  const { branch } = placeOf(root, task.id);
  clearStaleLocks(checkout, branch);
  const leftovers = await leftoversIn(checkout, [work.base ?? [], readTarget(engine, task.id).ref].flat());
  if (leftovers.obstacle) return { obstacle: leftovers.obstacle };

  const compose = (subject: string): string =>
    withTrailers(redact([subject, summary].filter(Boolean).join('\n\n')), work);
  const borrowed = (): Promise<string> => lastSubject(checkout.top, 'HEAD', readTarget(engine, task.id).ref);
  const hasChanges = leftovers.paths.length > 0 || isMerging(checkout);
  const message = hasChanges
    ? await fitMessage(engine, { task: task.id, title: oneLine(task.title), borrowed, compose })
    : '';
  const isAtBase = (await resolveCommit(checkout.top, 'HEAD')) === work.base && !isMerging(checkout);
  const head = await commitAll(checkout, branch, leftovers, message);
  if (isAtBase && work.base) {
    noteAncestors(head, [work.base]);
    return { commit: head, bases: [work.base] };
  }

  const whole = work.ahead
    ? await withFoundations(root, head, work.ahead.bases, withTrailers(`Merge the needs of ${task.id}`, work))
    : head;
  const bases = await findBases(root, readTarget(engine, task.id), whole, originOf(work));
  if (bases.length === 0) return { obstacle: 'its branch shares no history with the target' };
  const commit = await attribute(root, whole, bases, work);
  if (commit !== head) await git(checkout.top, ['update-ref', 'HEAD', commit, head]);
  return { commit, bases };
}
