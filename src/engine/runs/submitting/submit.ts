/** Turns what is in a task's worktree into an entry of the queue. */

import { resolveCommit } from '../../../platform/git/git.js';
import { HUMAN, isCoordinationFile } from '../../../records/project.js';
import { openGraph } from '../../../records/tasks/backlog.js';
import { FINDINGS_FILE, readTaskText, summaryOf } from '../../../records/tasks/notes.js';
import { describeProblem } from '../../../records/tasks/problems.js';
import type { Task } from '../../../records/tasks/stored/schema.js';
import { currentTerms, isReadOnly } from '../../../records/tasks/terms.js';
import type { Failure, Terms, Work } from '../../../records/work/work.js';
import type { Engine, Rejection, Shortfall } from '../../engine.js';
import { hookOf } from '../../engine.js';
import { apply } from '../../lifecycle/apply.js';
import type { Transition } from '../../lifecycle/table.js';
import { isUnderWay } from '../../lifecycle/writes/situation.js';
import { originOf, pinCommit } from '../../worktrees/pin.js';
import type { Target } from '../../worktrees/target.js';
import { targetOf, targetTip } from '../../worktrees/target.js';
import { placeOf } from '../../worktrees/worktree-paths.js';
import type { Committed } from './commit-work.js';
import { commitWork } from './commit-work.js';
import { mayChangeNothing, missingDelivery, strayChanges } from './delivery.js';
import { withFindings } from './scope.js';
import type { WorkEnd } from './unfinished.js';
import { failWork, keepWork } from './unfinished.js';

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

export async function submitWork(engine: Engine, end: WorkEnd, submission: Submission): Promise<Transition> {
  const { root, config } = engine;
  const { of, mustChange, summary, remark = '' } = submission;
  const work = { ...end.work, ...end.changes };
  const graph = openGraph(root);
  const task = graph.get(work.task);
  if (task?.problem) return { kind: 'stale', reason: describeProblem(task.problem) };
  if (!isUnderWay(task) || task.archived) return keepWork(engine, end);

  const terms = currentTerms(root, graph, task);
  const verdict = submission.verdict ?? task.verdict;
  const steps = submission.reopen ?? (verdict === 'rejected' ? terms.reviews : undefined) ?? [];
  if (steps.length > 0)
    return submitRejection(engine, end, task, terms, { of, steps, findings: findingsOf(root, task.id, summary) });

  const fail = (kind: Failure['kind'], shortfall: Shortfall): Promise<Transition> =>
    failWork(engine, end, { of, kind, ...shortfall });
  const shortfall =
    missingDelivery(root, task, terms, verdict) ?? (await hookOf(engine, 'faultIn')?.(root, task, terms));
  if (shortfall) return fail('incomplete', shortfall);

  const target = targetOf(config, graph, task);
  const {
    commit,
    bases,
    obstacle = `the branch ${work.branch} is gone`,
  } = await commitToSubmit(engine, target, task, work, terms, summary);
  if (commit === undefined) return fail('run', { summary: obstacle, output: '' });

  const pin = await pinCommit(root, target, commit, bases ?? originOf(work));
  const stray = strayChanges(root, terms, pin.paths);
  if (stray) return fail('incomplete', stray);
  if (pin.paths.every(isCoordinationFile) && mustChange && !verdict && !mayChangeNothing(root, graph, task, terms))
    return fail('empty', { summary: 'changed nothing, and did not say why', output: remark });

  const isModel = work.command === undefined && work.agent !== HUMAN;
  const judged = await withFindings(engine, task, pin, { isModel, declared: work.declared });
  return apply(engine, task.id, { type: 'submit', run: work.run, changes: end.changes, pin: judged, verdict });
}

async function commitToSubmit(
  engine: Engine,
  target: Target,
  task: Task,
  work: Work,
  terms: Terms,
  summary?: string,
): Promise<Committed> {
  // Whatever a read-only task has left in its worktree goes to a rescue ref when that is removed.
  if (isReadOnly(terms)) {
    const tip = await targetTip(engine.root, target);
    return { commit: tip, bases: [tip] };
  }

  const isOurBranch = work.branch === placeOf(engine.root, task.id).branch;
  const committed = isOurBranch ? await commitWork(engine, task, work, summary) : {};
  if (committed.commit || committed.obstacle) return committed;
  return isOurBranch && work.run
    ? { obstacle: 'its worktree was deleted' }
    : { commit: await resolveCommit(engine.root, work.branch) };
}

/** The reviewer keeps its own work, and goes on with it once the steps are done again. */
async function submitRejection(
  engine: Engine,
  end: WorkEnd,
  task: Task,
  terms: Terms,
  rejection: Rejection,
): Promise<Transition> {
  const { work, changes } = end;
  const reviewer = { root: engine.root, actor: work.agent };
  if (!isReadOnly(terms)) await commitWork(engine, task, { ...work, ...changes }, 'From a round of review.');
  if (task.written || task.status !== 'in_progress')
    await apply(reviewer, task.id, { type: 'take_again', seen: task.status });
  await hookOf(engine, 'rejectSteps')?.(reviewer, task, terms, rejection);
  return keepWork(engine, {
    work,
    changes: { ...changes, behind: true, spent: 0, failure: undefined, interrupted: undefined },
  });
}

/** What the reviewer said, or else wrote down. Its file may have findings for other steps, which must stay apart. */
function findingsOf(root: string, id: string, summary: string | undefined): string {
  return summary?.trim() || readTaskText(root, id, FINDINGS_FILE) || summaryOf(root, id);
}
