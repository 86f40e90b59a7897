/** Turns what is in a task's worktree into an entry of the queue. */

import type { Rejection } from '../../../features/steps/verdict.js';
import { findingsOf, rejectSteps } from '../../../features/steps/verdict.js';
import { isMerging } from '../../../platform/disk/checkout.js';
import { commitAll, leftoversIn } from '../../../platform/git/commit.js';
import { changedPaths, git, noteAncestors, resolveCommit } from '../../../platform/git/git.js';
import { clearStaleLocks, ownCheckout } from '../../../platform/git/worktrees.js';
import { redact } from '../../../platform/text/secrets.js';
import { oneLine } from '../../../platform/text/terminal.js';
import { isoTime } from '../../../platform/time.js';
import { record } from '../../../records/events/events.js';
import { isCoordinationFile } from '../../../records/project.js';
import { openGraph, readTask } from '../../../records/tasks/backlog.js';
import type { Task } from '../../../records/tasks/stored/schema.js';
import { updateTask, withTasksLock } from '../../../records/tasks/stored/store.js';
import { currentTerms, isReadOnly } from '../../../records/tasks/terms.js';
import { writeEntry } from '../../../records/work/queue.js';
import type { Terms } from '../../../records/work/work.js';
import { type Work, writeWork } from '../../../records/work/work.js';
import type { Engine } from '../../engine.js';
import { isUnderWay, putBack, sendBack } from '../../lifecycle/attempts.js';
import { targetTip } from '../../worktrees/target.js';
import { placeOf, worktreePath, worktreesOf } from '../../worktrees/worktree-paths.js';
import { attribute, type Credit, withTrailers } from './attribution.js';
import { faultsInPlan, mayChangeNothing, missingDelivery, strayChanges } from './delivery.js';

export interface Submission {
  /** Names this try, should it fail. */
  of: string;
  mustChange: boolean;
  summary?: string;
  /** What the model said last, which may explain why it changed nothing. */
  remark?: string;
  verdict?: Task['verdict'];
  /** The steps that a rejection names. */
  reopen?: string[];
}

interface Saved {
  commit?: string;
  obstacle?: string;
}

export async function submit(engine: Engine, work: Work, submission: Submission): Promise<void> {
  const { root, config } = engine;
  const { of, mustChange, summary, remark = '' } = submission;
  const graph = openGraph(root);
  const task = graph.get(work.task);
  if (task?.problem) return;
  if (!isUnderWay(task)) return putBack(engine, work);

  const terms = currentTerms(root, graph, task);
  const verdict = submission.verdict ?? task.verdict;
  const steps = submission.reopen ?? (verdict === 'rejected' ? terms.reviews : undefined) ?? [];
  if (steps.length > 0)
    return submitRejection(engine, work, task, terms, { of, steps, findings: findingsOf(root, task.id, summary) });

  const shortfall = missingDelivery(root, task, terms, verdict) ?? (await faultsInPlan(root, task, terms));
  if (shortfall) return sendBack(engine, work, { of, kind: 'incomplete', ...shortfall });

  const isOurBranch = work.branch === placeOf(task.id).branch;
  // Whatever a read-only task has left in its worktree goes to a rescue ref when that is removed.
  const saved: Saved = isReadOnly(terms)
    ? { commit: await targetTip(root, config) }
    : isOurBranch
      ? await commitWork(engine, task, work, summary)
      : {};
  if (isOurBranch && work.run && !saved.commit) saved.obstacle ??= 'its worktree was deleted';
  const commit = saved.commit ?? (saved.obstacle ? undefined : await resolveCommit(root, work.branch));
  if (commit === undefined) {
    return sendBack(engine, work, {
      of,
      kind: 'run',
      summary: saved.obstacle ?? `the branch ${work.branch} is gone`,
      output: '',
    });
  }

  const paths = await changedPaths(root, await targetTip(root, config), commit);
  const stray = strayChanges(root, terms, paths);
  if (stray) return sendBack(engine, work, { of, kind: 'incomplete', ...stray });
  if (paths.every(isCoordinationFile) && mustChange && !verdict && !mayChangeNothing(root, graph, task, terms)) {
    return sendBack(engine, work, {
      of,
      kind: 'empty',
      summary: 'changed nothing, and did not say why',
      output: remark,
    });
  }

  await withTasksLock(root, () => {
    const current = readTask(root, task.id);
    if (current?.problem) return;
    if (isUnderWay(current)) {
      writeEntry(root, {
        task: task.id,
        agent: work.agent,
        model: work.model,
        branch: work.branch,
        commit,
        base: work.base,
        paths,
        submitted: isoTime(),
      });
      updateTask(root, task.id, { status: 'landing', verdict });
      record(
        { root, actor: work.agent },
        { type: 'task.submitted', task: task.id, text: `submitted ${task.id}`, commit },
      );
    }
    writeWork(root, { ...work, run: undefined, interrupted: undefined });
  });
}

/** The reviewer keeps its own work, and goes on with it once the steps are done again. */
async function submitRejection(
  engine: Engine,
  work: Work,
  task: Task,
  terms: Terms,
  rejection: Rejection,
): Promise<void> {
  const { root } = engine;
  if (!isReadOnly(terms)) await commitWork(engine, task, work, 'From a round of review.');
  if (task.written || task.status !== 'in_progress')
    await withTasksLock(root, () => updateTask(root, task.id, { status: 'in_progress', owner: work.agent }));

  await rejectSteps({ root, actor: work.agent }, task, terms, rejection);
  await putBack(engine, { ...work, behind: true, spent: 0, failure: undefined, interrupted: undefined });
}

/** Commits what was left in the task's worktree. Gives neither a commit nor an obstacle if the worktree is gone. */
export async function commitWork(
  { root, config }: Pick<Engine, 'root' | 'config'>,
  task: Task,
  credit: Credit & { base?: string },
  summary?: string,
): Promise<Saved> {
  const checkout = ownCheckout(worktreesOf(root, config), worktreePath(root, task.id));
  if (!checkout) return {};

  const { branch } = placeOf(task.id);
  clearStaleLocks(checkout, branch);
  const leftovers = await leftoversIn(checkout);
  if (leftovers.obstacle) return { obstacle: leftovers.obstacle };

  const message = withTrailers(redact([oneLine(task.title), summary].filter(Boolean).join('\n\n')), credit);
  const hasOwnCommits =
    credit.base === undefined || (await resolveCommit(checkout.top, 'HEAD')) !== credit.base || isMerging(checkout);
  const head = await commitAll(checkout, branch, leftovers, message);
  if (!hasOwnCommits && credit.base) noteAncestors(head, [credit.base]);
  if (!hasOwnCommits) return { commit: head };

  const commit = await attribute(
    root,
    head,
    [await targetTip(root, config), ...(credit.base ? [credit.base] : [])],
    credit,
  );
  if (commit !== head) await git(checkout.top, ['update-ref', 'HEAD', commit, head]);
  return { commit };
}
