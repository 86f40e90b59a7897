/** Anybody's branch in the queue. It is a task whose `branch` key says that the work exists already. */

import { DroverError } from '../../platform/errors.js';
import { changedPaths, resolveCommit, tryGit } from '../../platform/git/git.js';
import { isSafeName, randomSuffix, toSafeName } from '../../platform/text/names.js';
import { isoTime } from '../../platform/time.js';
import { record } from '../../records/events/events.js';
import { type Context, DROVER, HUMAN } from '../../records/project.js';
import { openGraph, readBacklog, readTask, requireTask, resolveId } from '../../records/tasks/backlog.js';
import { isFinalStep } from '../../records/tasks/graph.js';
import { releaseIfIdle } from '../../records/tasks/holding.js';
import type { Fields, Task } from '../../records/tasks/stored/schema.js';
import { createTask, updateTask, withTasksLock } from '../../records/tasks/stored/store.js';
import { taskExists } from '../../records/tasks/stored/task-file.js';
import { type Entry, readEntry, readQueue, removeEntry, writeEntry } from '../../records/work/queue.js';
import { setStall } from '../../records/work/stalls.js';
import { readAllWork, readWork, writeWork } from '../../records/work/work.js';
import type { Engine } from '../engine.js';
import { engineOn, ensurePlanBranch, ensureTarget } from '../worktrees/plan-branch.js';
import { targetTip } from '../worktrees/target.js';

type Pin = Pick<Entry, 'branch' | 'commit' | 'base' | 'paths'>;

/** Adding a branch that is in the queue, or has failed there, pins its new commit. Gives the task's id. */
export async function addBranch(
  engine: Engine,
  branch: string,
  fields: Fields = {},
  author: string = engine.actor,
): Promise<string> {
  const { root } = engine;
  const pin = await pinBranch(engine, branch);
  if (pin.paths.length === 0)
    throw new DroverError('usage', `${branch} has nothing that the target lacks`, 'Commit to it first.');

  return withTasksLock(root, () => {
    const known = [...readAllWork(root).values()].find(
      (work) => work.branch === branch && !work.closed && readTask(root, work.task),
    );
    if (known?.run)
      throw new DroverError(
        'held',
        `${known.agent} is at work on ${branch}`,
        'It goes into the queue when that run ends.',
      );

    const stem = toSafeName(isSafeName(branch.replaceAll('/', '-')) ? branch.replaceAll('/', '-') : branch).slice(
      0,
      100,
    );
    const id = known?.task ?? (taskExists(root, stem) || readWork(root, stem) ? `${stem}-${randomSuffix()}` : stem);
    // An open task with a branch is submitted by the reconciler, which mends a crash just here.
    if (!known)
      createTask(
        root,
        id,
        {
          title: `Land ${branch}`,
          status: 'open',
          branch,
          attempts: 1,
          created: isoTime(),
          created_by: author,
          ...fields,
        },
        '',
      );

    enqueue(engine, id, known?.agent ?? author, pin);
    return id;
  });
}

/** For a task that names a branch and has become ready. */
export async function submitBranch(engine: Engine, task: Task): Promise<void> {
  const { id, branch = '', parent = '', owner, created_by } = task;
  const graph = openGraph(engine.root);
  const isFinal = isFinalStep(graph, task);
  await (isFinal
    ? ensurePlanBranch(engine.root, graph, requireTask(graph, parent))
    : ensureTarget(engine.root, engine.config, graph, task));

  const pin = await pinBranch(engine, branch);
  await withTasksLock(engine.root, () => {
    if (readTask(engine.root, id)?.status === 'open')
      enqueue(engine, id, isFinal ? DROVER : (owner ?? created_by ?? HUMAN), pin);
  });
}

/** Lets a held-back entry try again, or puts failed or dropped work back in the queue as its branch is now. */
export async function retryEntry(engine: Engine, name: string): Promise<string> {
  const { root } = engine;
  const id = findEntry(engine, name);
  const [task, work] = [readTask(root, id), readWork(root, id)];
  const branch = work?.branch ?? task?.branch;
  for (const key of ['queue', `task:${id}`] as const) setStall(engine, key, undefined);
  if (readEntry(root, id)) return id;

  if (branch === undefined || work?.run || !['failed', 'held', 'cancelled'].includes(task?.status ?? '')) {
    throw new DroverError(
      'not_ready',
      `${id} has no stopped work to put in the queue`,
      `\`drover task show ${id}\` says more.`,
    );
  }
  const pin = await pinBranch(engineOn(engine, id), branch);
  await withTasksLock(root, () => enqueue(engine, id, work?.agent ?? engine.actor, pin));
  return id;
}

/** The branch is not touched. A task with work of its own is held, so that this is kept too. */
export function dropEntry(context: Context, name: string): Promise<string> {
  const { root } = context;

  return withTasksLock(root, async () => {
    const id = findEntry(context, name);
    const task = readTask(root, id);
    if (!readEntry(root, id) && !(task?.branch && task.status === 'failed'))
      throw new DroverError('not_found', `${id} is not in the queue`, 'See `drover queue list`.');

    if (task) updateTask(root, id, { status: task.branch === undefined ? 'held' : 'cancelled' });
    removeEntry(root, id);
    setStall(context, `task:${id}`, undefined);
    record(context, { type: 'task.withdrawn', task: id, text: `took ${id} out of the queue` });
    await releaseIfIdle(context, id);
    return id;
  });
}

function findEntry({ root }: Context, name: string): string {
  const byBranch =
    readQueue(root).find(({ branch }) => branch === name)?.task ??
    readBacklog(root).tasks.findLast(({ branch }) => branch === name)?.id;
  return byBranch ?? resolveId(root, name);
}

async function pinBranch({ root, config }: Engine, branch: string): Promise<Pin> {
  const commit = /^-|^HEAD$|^@|[~^:]/.test(branch) ? undefined : await resolveCommit(root, branch);
  if (!commit) throw new DroverError('not_found', `there is no branch ${branch}`, '`git branch --all` lists them.');

  refuseIfUndone(root, branch);
  const tip = await targetTip(root, config);
  const { status, output: base } = await tryGit(root, ['merge-base', tip, commit]);
  if (status !== 0)
    throw new DroverError('usage', `${branch} shares no history with ${config.target}`, 'Rebase it onto the target.');
  return { branch, commit, base, paths: await changedPaths(root, tip, commit) };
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

/** The caller holds the tasks lock. */
function enqueue(context: Context, task: string, agent: string, pin: Pin): void {
  const { root } = context;
  const work = readWork(root, task);
  const queued_by = [HUMAN, DROVER, agent].includes(context.actor) ? undefined : context.actor;
  setStall(context, `task:${task}`, undefined);
  writeWork(root, { task, spent: 0, contested: [], ...work, agent, branch: pin.branch, failure: undefined });
  writeEntry(root, { task, agent, model: work?.model, ...pin, submitted: isoTime(), queued_by });
  updateTask(root, task, { status: 'landing', owner: agent });
  record(context, {
    type: 'task.submitted',
    task,
    text: `queued ${pin.branch} at ${pin.commit.slice(0, 7)}`,
    commit: pin.commit,
    paths: pin.paths,
  });
}
