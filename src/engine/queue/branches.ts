/** Anybody's branch in the queue. It is a task whose `branch` key says that the work exists already. */

import { DroverError } from '../../platform/errors.js';
import { git, isAncestor, resolveCommit } from '../../platform/git/git.js';
import { isSafeName, randomSuffix, toSafeName } from '../../platform/text/names.js';
import { isoTime } from '../../platform/time.js';
import { type Context, DROVER, HUMAN } from '../../records/project.js';
import { openGraph, readBacklog, readTask, requireTask, resolveId } from '../../records/tasks/backlog.js';
import type { Graph } from '../../records/tasks/graph.js';
import { collectorOf, descendantsOf, isFinalStep } from '../../records/tasks/graph.js';
import type { Fields, Task } from '../../records/tasks/stored/schema.js';
import { createTask, withTasksLock } from '../../records/tasks/stored/store.js';
import { taskExists } from '../../records/tasks/stored/task-file.js';
import type { Pin } from '../../records/work/queue.js';
import { readEntry, readQueue } from '../../records/work/queue.js';
import { setStall } from '../../records/work/stalls.js';
import type { Work } from '../../records/work/work.js';
import { readAllWork, readWork } from '../../records/work/work.js';
import type { Engine } from '../engine.js';
import { apply, applyLocked, requireChange } from '../lifecycle/apply.js';
import type { Transition } from '../lifecycle/table.js';
import type { Origin } from '../worktrees/pin.js';
import { originOf, pinCommit } from '../worktrees/pin.js';
import type { Target } from '../worktrees/target.js';
import { ensurePlanBranch, ensureTarget, readTarget, targetOf } from '../worktrees/target.js';

/** Adding a branch that is in the queue, or has failed there, pins its new commit. Gives the task's id. */
export async function addBranch(
  engine: Engine,
  branch: string,
  fields: Fields = {},
  author: string = engine.actor,
): Promise<string> {
  const { root } = engine;
  const workOnBranch = (): Work | undefined =>
    [...readAllWork(root).values()].find((work) => work.branch === branch && !work.closed && readTask(root, work.task));
  const before = workOnBranch();
  const pin = await pinBranch(root, readTarget(engine, before?.task ?? ''), branch, originOf(before));
  if (pin.paths.length === 0)
    throw new DroverError('usage', `${branch} has nothing that the target lacks`, 'Commit to it first.');

  return withTasksLock(root, async () => {
    const known = workOnBranch();
    const title = fields.title ?? `Land ${branch}`;
    // A crash between the two writes leaves an open task with the branch, which the reconciler or a repeat submits.
    const id =
      known?.task ??
      readBacklog(root).tasks.find((task) => task.branch === branch && task.status === 'open' && task.title === title)
        ?.id ??
      unusedId(root, branch);
    const usual: Fields = { title, status: 'open', branch, attempts: 1, created: isoTime(), created_by: author };
    if (!taskExists(root, id)) createTask(root, id, { ...usual, ...fields }, '');
    setStall(engine, `task:${id}`, undefined);
    requireChange(await applyLocked(engine, id, { type: 'enqueue', agent: known?.agent ?? author, branch, pin }));
    return id;
  });
}

/** For a task that names a branch and has become ready. */
export async function submitBranch(engine: Engine, task: Task): Promise<Transition> {
  const { root, config } = engine;
  const { id, branch = '', parent = '', owner, created_by } = task;
  const graph = openGraph(root);
  const isFinal = isFinalStep(graph, task);
  await (isFinal
    ? ensurePlanBranch(root, config, graph, requireTask(graph, parent))
    : ensureTarget(root, config, graph, task));

  const origin = { ...originOf(readWork(root, id)), ...(isFinal && { author: parent }) };
  const pin = await pinBranch(root, targetOf(config, graph, task), branch, origin);
  if (isFinal && !task.landed) await refuseMissingSteps(root, graph, requireTask(graph, parent), pin.commit);
  return apply(engine, id, {
    type: 'enqueue',
    seen: 'open',
    agent: isFinal ? DROVER : (owner ?? created_by ?? HUMAN),
    branch,
    pin,
  });
}

/** Lets a held-back entry try again, or puts failed or dropped work back in the queue as its branch is now. */
export async function retryEntry(engine: Engine, name: string): Promise<string> {
  const { root } = engine;
  const id = findEntry(engine, name);
  const [task, work] = [readTask(root, id), readWork(root, id)];
  const branch = work?.branch ?? task?.branch;
  for (const key of ['queue', `task:${id}`] as const) setStall(engine, key, undefined);
  // A stopped task can have an entry, as after a crash before its status was written. It is queued again.
  const isStopped = ['failed', 'held', 'cancelled'].includes(task?.status ?? '');
  if (readEntry(root, id) && !isStopped) return id;

  if (branch === undefined || work?.run || !isStopped) {
    throw new DroverError(
      'not_ready',
      `${id} has no stopped work to put in the queue`,
      `\`drover task show ${id}\` says more.`,
    );
  }
  const origin = { ...originOf(work), ...(task && isFinalStep(openGraph(root), task) && { author: task.parent }) };
  const pin = await pinBranch(root, readTarget(engine, id), branch, origin);
  requireChange(await apply(engine, id, { type: 'enqueue', agent: work?.agent ?? engine.actor, branch, pin }));
  return id;
}

/** The branch is not touched. */
export async function dropEntry(context: Context, name: string): Promise<string> {
  const id = findEntry(context, name);
  requireChange(await apply(context, id, { type: 'drop' }));
  setStall(context, `task:${id}`, undefined);
  return id;
}

function unusedId(root: string, branch: string): string {
  const dashed = branch.replaceAll('/', '-');
  const stem = toSafeName(isSafeName(dashed) ? dashed : branch).slice(0, 100);
  return taskExists(root, stem) || readWork(root, stem) ? `${stem}-${randomSuffix()}` : stem;
}

function findEntry({ root }: Context, name: string): string {
  const byBranch =
    readQueue(root).find(({ branch }) => branch === name)?.task ??
    readBacklog(root).tasks.findLast(({ branch }) => branch === name)?.id;
  return byBranch ?? resolveId(root, name);
}

async function pinBranch(root: string, target: Target, branch: string, origin: Origin): Promise<Pin> {
  const commit = /^-|^HEAD$|^@|[~^:]/.test(branch) ? undefined : await resolveCommit(root, branch);
  if (!commit) throw new DroverError('not_found', `there is no branch ${branch}`, '`git branch --all` lists them.');
  refuseIfUndone(root, branch);
  return pinCommit(root, target, commit, origin);
}

/** A plan's branch that was renamed or deleted after some steps had landed would land as if it were the whole plan. */
async function refuseMissingSteps(root: string, graph: Graph, plan: Task, commit: string): Promise<void> {
  for (const step of descendantsOf(graph, plan)) {
    const { id, status, landed } = step;
    if (status !== 'done' || !landed || collectorOf(graph, step)?.id !== plan.id) continue;
    if ((await resolveCommit(root, landed)) && (await isAncestor(root, landed, commit))) continue;

    // After a rebase the step's commits have other ids, and still have their trailers.
    const trailers = await git(root, ['log', '-n', '5000', '--format=%(trailers:key=Drover-Task,valueonly)', commit]);
    if (trailers.split('\n').includes(id)) continue;
    const hint = `Merge ${landed} into ${plan.branch}, or do without it: \`drover task set ${id} status=cancelled\`.`;
    throw new DroverError('not_ready', `the branch ${plan.branch} of ${plan.id} lacks the work of ${id}`, hint);
  }
}

/** To git, commits that were reverted have still been merged, so merging the branch again would leave them out. */
function refuseIfUndone(root: string, branch: string): void {
  const { tasks } = readBacklog(root);
  const undone = tasks.filter((task) => task.branch === branch && task.status !== 'done').map(({ id }) => id);
  const undo = tasks.findLast(({ status, reverts }) => status === 'done' && reverts?.some((id) => undone.includes(id)));
  if (!undo) return;
  throw new DroverError(
    'not_ready',
    `${branch} has landed and been undone`,
    `\`drover undo ${undo.id}\` brings it back.`,
  );
}
