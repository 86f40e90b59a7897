/** `drover done`: an agent, or a person, says that a task is finished. */

import { join } from 'node:path';
import { rejectSteps, stepsToReopen } from '../../../features/steps/verdict.js';
import { branchOf, type Checkout, checkoutAt, findCheckout } from '../../../platform/disk/checkout.js';
import { removeFile } from '../../../platform/disk/files.js';
import { DroverError } from '../../../platform/errors.js';
import { leftoversIn } from '../../../platform/git/commit.js';
import { changedPaths, git } from '../../../platform/git/git.js';
import { listSome } from '../../../platform/text/names.js';
import { isoTime } from '../../../platform/time.js';
import type { Config } from '../../../records/config/schema.js';
import { record } from '../../../records/events/events.js';
import { retireNotices } from '../../../records/mail/inbox.js';
import { type Context, HUMAN, isCoordinationFile } from '../../../records/project.js';
import { openGraph, requireTask } from '../../../records/tasks/backlog.js';
import type { Graph } from '../../../records/tasks/graph.js';
import { isReady } from '../../../records/tasks/graph.js';
import { releaseIfIdle } from '../../../records/tasks/holding.js';
import { addNote, REOPENED_FILE } from '../../../records/tasks/notes.js';
import type { Fields, Task } from '../../../records/tasks/stored/schema.js';
import { updateTask, withTasksLock } from '../../../records/tasks/stored/store.js';
import { refuseInvalid, taskFolder } from '../../../records/tasks/stored/task-file.js';
import { currentTerms, isReadOnly } from '../../../records/tasks/terms.js';
import { readEntry, writeEntry } from '../../../records/work/queue.js';
import { readRun, writeSignal } from '../../../records/work/runs.js';
import type { Terms } from '../../../records/work/work.js';
import { readWork, type Work, writeWork } from '../../../records/work/work.js';
import { refuseIfReplaced } from '../../lifecycle/replaced.js';
import { runtimeNamed } from '../../runtimes/registry.js';
import { configFor, ensureTarget } from '../../worktrees/plan-branch.js';
import { targetTip } from '../../worktrees/target.js';
import { worktreePath } from '../../worktrees/worktree-paths.js';
import { mayChangeNothing, missingDelivery, strayChanges } from './delivery.js';
import { commitWork } from './submit.js';

export interface Completion {
  task: string;
  cwd: string;
  /** The caller's own run, if drover launched it. */
  run?: string;
  summary?: string;
  /** Why nothing had to change. */
  unchanged?: string;
  verdict?: Task['verdict'];
  /** The steps that a rejection sends back. */
  reopen?: string[];
}

/** `submitted` waits for the gates; `done` had nothing to land; the other two follow from a rejection. */
export type Completed = 'submitted' | 'done' | 'reopened' | 'held';

interface Checked extends Completion {
  terms: Terms;
  mayChangeNothing: boolean;
}

export async function finishTask(context: Context, project: Config, completion: Completion): Promise<Completed> {
  const { root } = context;
  const graph = openGraph(root);
  const task = requireTask(graph, completion.task);
  const work = readWork(root, task.id);
  refuseIfReplaced(root, task.id, completion.run);

  const checked = checkDelivery(context, graph, task, completion);
  const config = configFor(project, graph, task);
  if (!work) await ensureTarget(root, config, graph, task);
  const completed = work?.run
    ? await finishRun(context, config, work, work.run, checked)
    : await (checked.reopen ? rejectByHand(context, checked) : finishByHand(context, config, checked));

  const { summary, unchanged } = completion;
  if (summary || unchanged) await addNote(context, completion.task, summary ?? `No change: ${unchanged}`);
  return completed;
}

/** What the reconciler would send back is refused now, while the agent can still mend it for nothing. */
function checkDelivery({ root }: Context, graph: Graph, task: Task, completion: Completion): Checked {
  const { verdict, summary } = completion;
  const terms = currentTerms(root, graph, task);
  if (completion.reopen && verdict !== 'rejected')
    throw new DroverError('usage', '--reopen goes with a rejection', 'Add --verdict rejected.');
  if (verdict === 'rejected' && !summary?.trim())
    throw new DroverError(
      'usage',
      'a rejection needs its findings',
      'Say what must change, with --summary or --summary-file.',
    );

  const steps = verdict === 'rejected' ? stepsToReopen(root, graph, task, terms, completion.reopen) : [];
  const shortfall = steps.length > 0 ? undefined : missingDelivery(root, task, terms, verdict);
  if (shortfall) throw new DroverError('usage', `${task.id} ${shortfall.summary}`, shortfall.output);

  const reopen = steps.length > 0 ? steps : undefined;
  return {
    ...completion,
    terms,
    reopen,
    mayChangeNothing: verdict !== undefined || mayChangeNothing(root, graph, task, terms),
  };
}

async function rejectByHand(
  context: Context,
  { task: id, terms, reopen: steps = [], summary = '' }: Checked,
): Promise<Completed> {
  const { root, actor } = context;
  const task = requireFinishable(context, id);
  const change = (fields: Fields): Promise<void> =>
    withTasksLock(root, async () => {
      updateTask(root, id, fields);
      await releaseIfIdle(context, id);
    });

  await change({ status: 'in_progress', owner: actor, question: undefined });
  const outcome = await rejectSteps(context, task, terms, { of: isoTime(), steps, findings: summary });
  if (outcome === 'reopened') await change({ status: 'open', owner: undefined });
  return outcome;
}

/** Only leaves word, since a sandboxed agent may be unable to commit. The reconciler submits once the run is over. */
async function finishRun(
  context: Context,
  config: Config,
  work: Work,
  run: string,
  completion: Checked,
): Promise<Completed> {
  const { root, actor } = context;
  if (actor !== work.agent && actor !== HUMAN) throw heldBy(work.task, work.agent);

  const { status } = requireTask(openGraph(root), work.task);
  if (!['in_progress', 'landing', 'invalid'].includes(status)) {
    const hint = `The work is kept, and goes on after an answer or \`drover task retry ${work.task}\`. You can stop now.`;
    throw new DroverError('not_ready', `${work.task} is ${status}, so it cannot be submitted`, hint);
  }

  const checkout = checkoutAt(worktreePath(root, work.task));
  if (checkout && !isReadOnly(completion.terms)) {
    const { dirty, committed } = await changesIn(checkout, await targetTip(root, config));
    const isModel = runtimeNamed(readRun(root, run)?.runtime ?? '').isModel;
    if (isModel && dirty.length + committed.length === 0 && !completion.unchanged && !completion.mayChangeNothing)
      throw nothingChanged();
    refuseStray(root, completion.terms, [...dirty, ...committed]);
  }

  const { summary, unchanged, verdict, reopen } = completion;
  writeSignal(root, run, 'finish', { summary, unchanged, verdict, reopen });
  return 'submitted';
}

/** Submits what is committed in the caller's own checkout. */
async function finishByHand(context: Context, config: Config, completion: Checked): Promise<Completed> {
  const { root, actor } = context;
  const { task: id, unchanged, terms, verdict } = completion;
  const task = requireFinishable(context, id);
  const tip = await targetTip(root, config);
  const kept = checkoutAt(worktreePath(root, id));
  const own = findCheckout(completion.cwd) ?? findCheckout(root);

  // Work that drover kept is what is meant, unless the caller has taken the task and committed elsewhere.
  const isElsewhere =
    task.status === 'in_progress' &&
    own &&
    own.top !== kept?.top &&
    (await changedPaths(own.top, tip, 'HEAD')).length > 0;
  const checkout = kept && !isElsewhere ? kept : own;
  if (!checkout) throw new DroverError('usage', 'this is not a worktree', 'Run `drover done` where the work is.');
  if (checkout === kept && !isReadOnly(terms))
    await commitWork({ root, config }, task, { task: id, agent: actor }, completion.summary);

  const { dirty, committed } =
    isReadOnly(terms) || (unchanged && checkout !== kept)
      ? { dirty: [], committed: [] }
      : await changesIn(checkout, tip);
  const isEmpty = committed.length === 0 && !unchanged && !completion.mayChangeNothing && actor !== HUMAN;
  if ((dirty.length > 0 || isEmpty) && branchOf(checkout.gitFolder) === config.target)
    throw onTarget(config.target, dirty);
  if (dirty.length > 0) {
    const hint =
      'Commit first: drover commits nothing in a checkout of yours. If the task needed no change, add --unchanged "the reason".';
    throw new DroverError('usage', `not committed: ${listSome(dirty)}`, hint);
  }
  if (isEmpty) throw nothingChanged();
  if (actor !== HUMAN) refuseStray(root, terms, committed);

  const commit = isReadOnly(terms) ? tip : await git(checkout.top, ['rev-parse', 'HEAD']);
  const base = await git(checkout.top, ['merge-base', tip, commit]);
  const branch = (await git(checkout.top, ['branch', '--show-current'])) || commit;

  return withTasksLock(root, async () => {
    requireFinishable(context, id);
    const before = readWork(root, id);
    if (committed.length === 0 && !before) {
      updateTask(root, id, { status: 'done', verdict });
      removeFile(join(taskFolder(root, id), REOPENED_FILE));
      await releaseIfIdle(context, id);
      record(context, { type: 'task.done', task: id, text: `finished ${id} with nothing to land` });
      return 'done';
    }

    retireNotices(context, id);
    writeWork(root, { task: id, spent: 0, contested: [], ...before, agent: actor, branch });
    writeEntry(root, { task: id, agent: actor, branch, commit, base, paths: committed, submitted: isoTime() });
    updateTask(root, id, { status: 'landing', owner: actor, verdict, question: undefined });
    record(context, { type: 'task.submitted', task: id, text: `submitted ${id}`, commit });
    return 'submitted';
  });
}

function requireFinishable({ root, actor }: Context, id: string): Task {
  const graph = openGraph(root);
  const task = requireTask(graph, id);
  refuseInvalid(task);

  if (task.status === 'in_progress' && task.owner !== undefined && task.owner !== actor) throw heldBy(id, task.owner);
  if (['in_progress', 'failed', 'held', 'review'].includes(task.status) || isReady(graph, task)) return task;
  const queued = readEntry(root, id)?.branch;
  const hint = queued
    ? `To submit a newer commit in its place: \`drover queue add ${queued}\`.`
    : `\`drover task show ${id}\` says more.`;
  throw new DroverError('not_ready', `${id} is ${task.status === 'open' ? 'not ready' : task.status}`, hint);
}

async function changesIn(checkout: Checkout, tip: string): Promise<{ dirty: string[]; committed: string[] }> {
  const { paths, obstacle } = await leftoversIn(checkout);
  if (obstacle) throw new DroverError('usage', obstacle, 'Mend that, then run `drover done` again.');

  // A team that commits `.plans/` always has changes there, and they are no part of any task.
  return {
    dirty: paths.filter((path) => !isCoordinationFile(path)),
    committed: await changedPaths(checkout.top, tip, 'HEAD'),
  };
}

function refuseStray(root: string, terms: Terms, paths: string[]): void {
  const stray = strayChanges(root, terms, paths);
  if (stray) throw new DroverError('forbidden', `the task ${stray.summary}`, stray.output);
}

function nothingChanged(): DroverError {
  return new DroverError(
    'usage',
    'nothing has changed',
    'If that is right, say why: `drover done --unchanged "the reason"`.',
  );
}

function heldBy(id: string, owner: string): DroverError {
  return new DroverError('held', `${id} is held by ${owner}`, `Only ${owner} can finish it.`);
}

function onTarget(target: string, dirty: string[]): DroverError {
  const reason = dirty.length > 0 ? `not committed: ${listSome(dirty)}` : 'nothing has changed';
  const hint = `You are on ${target}, where a commit skips the gates. Commit on a branch of your own (\`git switch -c NAME\`), or add --unchanged "the reason".`;
  return new DroverError('usage', reason, hint);
}
