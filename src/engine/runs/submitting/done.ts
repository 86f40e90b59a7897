import { join } from 'node:path';
import { type Checkout, checkoutAt, findCheckout } from '../../../platform/disk/checkout.js';
import { statOf, writeAtomic } from '../../../platform/disk/files.js';
import { DroverError } from '../../../platform/errors.js';
import { leftoversIn } from '../../../platform/git/commit.js';
import { changedPaths, git } from '../../../platform/git/git.js';
import { listSome } from '../../../platform/text/names.js';
import { indent, paragraphs } from '../../../platform/text/terminal.js';
import { isoTime } from '../../../platform/time.js';
import { markDelivered, unseenCorrections } from '../../../records/mail/inbox.js';
import { retireNotices } from '../../../records/mail/task-mail.js';
import { type Context, HUMAN, isCoordinationFile } from '../../../records/project.js';
import { openGraph, requireTask } from '../../../records/tasks/backlog.js';
import { type Graph, isReady } from '../../../records/tasks/graph.js';
import { addNote, SUMMARY_FILE } from '../../../records/tasks/notes.js';
import type { Task } from '../../../records/tasks/stored/schema.js';
import { withTasksLock } from '../../../records/tasks/stored/store.js';
import { refuseInvalid, taskFileName, taskFolder } from '../../../records/tasks/stored/task-file.js';
import { currentTerms, isReadOnly } from '../../../records/tasks/terms.js';
import { type Pin, readEntry } from '../../../records/work/queue.js';
import { readRun, writeSignal } from '../../../records/work/runs.js';
import { readWork, type Terms, type Work } from '../../../records/work/work.js';
import { type Engine, hookOf } from '../../engine.js';
import { apply, applyLocked, requireChange } from '../../lifecycle/apply.js';
import { refuseIfReplaced } from '../../lifecycle/replaced.js';
import { workFor } from '../../lifecycle/writes/situation.js';
import { runtimeOfRun } from '../../runtimes/registry.js';
import { originOf, pinCommit } from '../../worktrees/pin.js';
import { repairWorktrees } from '../../worktrees/repair.js';
import { ensureTarget, readTarget, targetTip } from '../../worktrees/target.js';
import { placeOf, worktreePath } from '../../worktrees/worktree-paths.js';
import { commitWork } from './commit-work.js';
import { mayChangeNothing, missingDelivery, strayChanges } from './delivery.js';
import { withFindings } from './scope.js';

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

export async function finishTask(engine: Engine, completion: Completion): Promise<Completed> {
  const { root, config } = engine;
  const graph = openGraph(root);
  const task = requireTask(graph, completion.task);
  const work = readWork(root, task.id);
  refuseIfReplaced(root, task.id, completion.run);
  if (!work?.run) await repairWorktrees(engine);

  const checked = checkDelivery(engine, graph, task, completion);

  if (!work) await ensureTarget(root, config, graph, task);
  if (!work?.run) refuseOverCorrection(engine);
  if (work?.run) return finishRun(engine, work, work.run, checked);
  return checked.reopen ? rejectByHand(engine, checked) : finishByHand(engine, checked);
}

/** Call this after the checks and before the task's status changes, since a repeat is refused after that. */
async function noteSummary(engine: Engine, { task, summary, unchanged }: Completion): Promise<void> {
  if (!summary && !unchanged) return;
  const { text } = await addNote(engine, task, summary || `No change: ${unchanged}`);
  writeAtomic(join(taskFolder(engine.root, task), SUMMARY_FILE), `${text}\n`, { durable: false });
}

/** What the reconciler would send back is refused now, while the agent can still fix it for nothing. */
function checkDelivery(engine: Engine, graph: Graph, task: Task, completion: Completion): Checked {
  const { root } = engine;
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

  const steps =
    (verdict === 'rejected' && hookOf(engine, 'stepsToReopen')?.(root, graph, task, terms, completion.reopen)) || [];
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

async function rejectByHand(engine: Engine, completion: Checked): Promise<Completed> {
  const { task: id, terms, reopen: steps = [], summary: findings = '' } = completion;
  const task = requireFinishable(engine, id);
  await noteSummary(engine, completion);
  requireChange(await apply(engine, id, { type: 'take_again' }));
  // The task's file is not written again until the rejection is complete, so a repeat counts as the same round.
  const of = isoTime(statOf(`${engine.root}/${taskFileName(id)}`)?.mtimeMs);
  const outcome = await hookOf(engine, 'rejectSteps')?.(engine, task, terms, { of, steps, findings });
  if (outcome === 'held') return outcome;

  await apply(engine, id, { type: 'reopen', changes: { owner: undefined } });
  return 'reopened';
}

/** Only leaves word, since a sandboxed agent may be unable to commit. The reconciler submits once the run is over. */
async function finishRun(engine: Engine, work: Work, run: string, completion: Checked): Promise<Completed> {
  const { root, actor } = engine;
  if (actor !== work.agent && actor !== HUMAN) throw heldBy(work.task, work.agent);

  const { status } = requireTask(openGraph(root), work.task);
  if (!['in_progress', 'landing', 'invalid'].includes(status)) {
    const hint = `The work is kept, and goes on after an answer or \`drover task retry ${work.task}\`. You can stop now.`;
    throw new DroverError('not_ready', `${work.task} is ${status}, so it cannot be submitted`, hint);
  }

  const launched = readRun(root, run);
  const isModel = !launched || runtimeOfRun(launched).isModel;
  if (isModel) refuseOverCorrection(engine);

  const checkout = checkoutAt(worktreePath(root, work.task));
  if (checkout && !isReadOnly(completion.terms)) {
    const dirty = await uncommittedWork(engine, work.task, checkout);
    const { paths: committed } = await pinHead(engine, work.task, checkout);
    if (isModel && dirty.length + committed.length === 0 && !completion.unchanged && !completion.mayChangeNothing)
      throw nothingChanged();
    refuseStray(root, completion.terms, [...dirty, ...committed]);
  }

  const { summary, unchanged, verdict, reopen } = completion;
  writeSignal(root, run, 'finish', { by: actor, summary, unchanged, verdict, reopen });
  await noteSummary(engine, completion);
  return 'submitted';
}

/** Submits what is committed in the caller's own checkout. */
async function finishByHand(engine: Engine, completion: Checked): Promise<Completed> {
  const { root, actor } = engine;
  const { task: id, unchanged, terms, verdict } = completion;
  const task = requireFinishable(engine, id);
  const target = readTarget(engine, id);
  const tip = await targetTip(root, target);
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
  const branch = (await git(checkout.top, ['branch', '--show-current'])) || undefined;
  if (checkout === kept && !isReadOnly(terms)) {
    const work = workFor(readWork(root, id), { task: id, agent: actor, branch: placeOf(root, id).branch });
    await commitWork(engine, task, { ...work, agent: actor, model: undefined }, completion.summary);
  }

  const landsNothing = isReadOnly(terms) || (unchanged && checkout !== kept);
  const dirty = landsNothing ? [] : await uncommittedWork(engine, id, checkout);
  const pin = landsNothing ? { commit: tip, base: tip, paths: [] } : await pinHead(engine, id, checkout);
  const committed = pin.paths;
  const isEmpty = committed.length === 0 && !unchanged && !completion.mayChangeNothing && actor !== HUMAN;
  if ((dirty.length > 0 || isEmpty) && branch === target.branch) throw onTarget(target.branch, dirty);
  if (dirty.length > 0) {
    const hint =
      'Commit first: drover commits nothing in a checkout of yours. If the task needed no change, add --unchanged "the reason".';
    throw new DroverError('usage', `not committed: ${listSome(dirty)}`, hint);
  }
  if (isEmpty) throw nothingChanged();
  if (actor !== HUMAN) refuseStray(root, terms, committed);
  const judged = await withFindings(engine, task, pin, {
    isModel: actor !== HUMAN,
    declared: readWork(root, id)?.declared,
  });

  await noteSummary(engine, completion);
  return withTasksLock(root, async () => {
    requireFinishable(engine, id);
    if (committed.length === 0 && !readWork(root, id)) {
      requireChange(await applyLocked(engine, id, { type: 'finish', verdict }));
      return 'done';
    }

    retireNotices(engine, id);
    const submitted = {
      agent: actor,
      branch: checkout === kept ? placeOf(root, id).branch : (branch ?? pin.commit),
      pin: judged,
    };
    requireChange(await applyLocked(engine, id, { type: 'enqueue', ...submitted, finished: { verdict } }));
    return 'submitted';
  });
}

/** The messages count as shown, so the next `done` goes through. */
function refuseOverCorrection(context: Context): void {
  const letters = context.actor === HUMAN ? [] : unseenCorrections(context);
  if (letters.length === 0) return;

  const texts = letters.map(({ message: { id, subject, body } }) => {
    markDelivered(context, id);
    return indent(body.startsWith(subject) ? body : paragraphs(subject, body));
  });
  const reason = `nothing is submitted yet, because a person has written to you:\n\n${texts.join('\n\n')}\n`;
  throw new DroverError('not_ready', reason, 'Act on that, then run `drover done` again.');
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

async function uncommittedWork(engine: Engine, id: string, checkout: Checkout): Promise<string[]> {
  const bases = [readWork(engine.root, id)?.base ?? [], readTarget(engine, id).ref].flat();
  const { paths, obstacle } = await leftoversIn(checkout, bases);
  if (obstacle) throw new DroverError('usage', obstacle, 'Fix that, then run `drover done` again.');
  // A team that commits `.plans/` always has changes there, and they are no part of any task.
  return paths.filter((path) => !isCoordinationFile(path));
}

async function pinHead(engine: Engine, id: string, { top }: Checkout): Promise<Pin> {
  const { root } = engine;
  return pinCommit(root, readTarget(engine, id), await git(top, ['rev-parse', 'HEAD']), originOf(readWork(root, id)));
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
