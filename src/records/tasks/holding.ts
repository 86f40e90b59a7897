/** Who holds a task: taking it, giving it back, and opening it again. */

import { DroverError } from '../../platform/errors.js';
import type { Environment } from '../../platform/process/shell.js';
import { listSome } from '../../platform/text/names.js';
import { isLaunched, readAgent, updateAgent } from '../agents/agents.js';
import { acquireClaims, releaseClaims } from '../claims/claims.js';
import { record } from '../events/events.js';
import { type Context, HUMAN } from '../project.js';
import { clearSignal } from '../work/runs.js';
import { readWork, type Work, writeWork } from '../work/work.js';
import type { Backlog } from './backlog.js';
import { openGraph, readBacklog, readTask, requireTask } from './backlog.js';
import { ancestorsOf, blockersOf, descendantsOf, type Graph, isReady, statusOf } from './graph.js';
import type { Task } from './stored/schema.js';
import { updateTask, withTasksLock } from './stored/store.js';
import { refuseInvalid } from './stored/task-file.js';
import { needsAgent, suitedFirst } from './suitability.js';
import { isReadOnly, limitsOf, roleOf, termsOf } from './terms.js';

/** In these a task keeps its claims. An invalid file may be any of them, half saved. */
const HOLDING: readonly Task['status'][] = ['in_progress', 'review', 'landing', 'held', 'invalid'];

const STOPPED: readonly Task['status'][] = ['failed', 'held', 'cancelled'];

export function keepsClaims(task: Task | undefined): boolean {
  return task !== undefined && HOLDING.includes(task.status);
}

/** Whether a task's claims stand. Parked work is between two runs of one agent. */
export function isAtWork(task: Task | undefined, work: Work | undefined): boolean {
  return keepsClaims(task) || work?.run !== undefined || (work?.parked === true && task?.status === 'open');
}

/** Takes a ready task and claims its files, or does neither. */
export async function takeTask(context: Context, id: string): Promise<void> {
  await withTasksLock(context.root, () => take(context, openGraph(context.root), id));
}

/** Takes the best task that can be had, and gives its id. */
export async function takeNext(context: Context, within?: string): Promise<string> {
  const { root } = context;
  // The scan is outside the lock, so that a large backlog holds nobody up. Each candidate is checked again inside.
  const backlog = readBacklog(root);
  const candidates = candidatesFor(context, backlog, within);

  return withTasksLock(root, async () => {
    const graph = { ...backlog, get: openGraph(root).get, statuses: new Map() };
    let refusal: DroverError | undefined;
    for (const { id } of candidates) {
      if (graph.get(id)?.status !== 'open') continue;
      try {
        await take(context, graph, id);
        return id;
      } catch (error) {
        if (!(error instanceof DroverError) || !['held', 'not_ready'].includes(error.code)) throw error;
        refusal ??= error;
      }
    }
    const detail = refusal ? ` (${refusal.reason})` : '';
    throw new DroverError('not_ready', `no task is ready${detail}`, '`drover task list` shows what each waits for.');
  });
}

/** The ready tasks that an agent could do, best first. Each is looked at only when it is asked for. */
export function* candidatesFor({ root, actor }: Context, backlog: Backlog, within?: string): Generator<Task> {
  const isWithin = (task: Task): boolean =>
    within === undefined || ancestorsOf(backlog, task).some(({ id }) => id === within);
  const open = backlog.tasks.filter(({ status }) => status === 'open');
  for (const task of suitedFirst(backlog, readAgent(root, actor), open))
    if (isReady(backlog, task) && needsAgent(backlog, task) && isWithin(task)) yield task;
}

/** Gives a task back. Somebody else's takes `force`. */
export async function releaseTask(context: Context, id: string, force: boolean): Promise<void> {
  const { root, actor } = context;

  await withTasksLock(root, async () => {
    const task = requireTask(openGraph(root), id);
    refuseInvalid(task);
    if (task.status !== 'in_progress') {
      throw new DroverError(
        'not_ready',
        `${id} is ${task.status}, so nobody holds it`,
        `\`drover task show ${id}\` says more.`,
      );
    }
    if (readWork(root, id)?.run) {
      throw new DroverError(
        'held',
        `${task.owner} is running on ${id}`,
        `To stop it: \`drover task set ${id} status=draft\`.`,
      );
    }
    if (task.owner !== undefined && task.owner !== actor && !force) {
      throw new DroverError(
        'held',
        `${id} is held by ${task.owner}`,
        `If ${task.owner} is gone: \`drover task release ${id} --force\`.`,
      );
    }

    updateTask(root, id, { status: 'open', owner: undefined });
    await releaseIfIdle(context, id);
    record(context, { type: 'task.released', task: id, text: `released ${id}` });
  });
}

/** Opens a task that has stopped, and any such under it, with fresh attempts. Its work and last failure stay. */
export async function retryTask(context: Context, id: string): Promise<void> {
  const { root } = context;

  await withTasksLock(root, async () => {
    const graph = openGraph(root);
    const task = requireTask(graph, id);
    refuseInvalid(task);
    const stopped = descendantsOf(graph, task).filter(({ status }) => STOPPED.includes(status));
    // A plan whose steps were all undone is cancelled, though its file still says done.
    if (!STOPPED.includes(statusOf(graph, task)) && task.status !== 'open') {
      const steps = stopped.length > 0 ? ` Name one of its steps: ${listSome(stopped.map((step) => step.id))}.` : '';
      throw new DroverError(
        'not_ready',
        `${id} is ${task.status}`,
        `Only a failed, held or cancelled task can be retried.${steps}`,
      );
    }

    for (const { id: each } of [task, ...stopped]) {
      const work = readWork(root, each);
      const terms = context.actor === HUMAN ? { gates: undefined, approve: undefined, terms: undefined } : {};
      if (work) writeWork(root, { ...work, ...terms, spent: 0, retry_at: undefined, handoffs: undefined });
      clearSignal(root, work?.run, 'question');
      updateTask(root, each, { status: 'open', owner: undefined, question: undefined });
      await releaseIfIdle(context, each);
      record(context, { type: 'task.retried', task: each, text: `reopened ${each}` });
    }
  });
}

/** Frees a task's claims unless somebody is still at work on it. The caller holds the tasks lock. */
export async function releaseIfIdle(context: Context, id: string): Promise<void> {
  if (isAtWork(readTask(context.root, id), readWork(context.root, id))) return;
  await releaseClaims(context, (claim) => claim.task === id);
}

/** The task that the actor is working on. Holding several is an error, unless the `latest` will do. */
export function currentTask(context: Context, env: Environment, choice?: 'latest'): string | undefined {
  const { root, actor } = context;
  const { task: latest, lasting } = termsFor(context, env);
  if (lasting || (latest !== undefined && (choice === 'latest' || latest === env.DROVER_TASK))) return latest;

  const held = readBacklog(root).tasks.filter((task) => isAtWorkOn(task, actor));
  if (held.length <= 1 || choice === 'latest') return held[0]?.id;
  throw new DroverError(
    'usage',
    `${actor} holds ${listSome(held.map((task) => task.id))}`,
    'Name the task that you mean.',
  );
}

/** The task that a new claim of the actor's belongs to, and whether the reconciler will end it. Reads no backlog. */
export function termsFor({ root, actor }: Context, env: Environment): { task?: string; lasting: boolean } {
  const given = (env.DROVER_AGENT ?? actor) === actor ? env.DROVER_TASK : undefined;
  if (given) return { task: given, lasting: env.DROVER_RUN !== undefined };

  const taken = readAgent(root, actor)?.task;
  return { task: taken !== undefined && isAtWorkOn(readTask(root, taken), actor) ? taken : undefined, lasting: false };
}

function isAtWorkOn(task: Task | undefined, actor: string): boolean {
  return task?.owner === actor && (task.status === 'in_progress' || task.status === 'held');
}

/** The name that an open task is reserved for. One of our own agents is only its last holder. */
function assigneeOf(root: string, task: Task): string | undefined {
  return task.owner !== undefined && !isLaunched(root, task.owner) ? task.owner : undefined;
}

async function take(context: Context, graph: Graph, id: string): Promise<void> {
  const { root, actor } = context;
  const task = requireTask(graph, id);
  refuseInvalid(task);
  if (task.status === 'in_progress' && task.owner === actor)
    throw new DroverError(
      'held',
      `${id} is held by ${actor}, which is you`,
      '`drover prime` prints it, with its rules.',
    );
  if (!isReady(graph, task)) throw whyNotReady(graph, task);

  const assignee = assigneeOf(root, task);
  if (assignee !== undefined && assignee !== actor) {
    throw new DroverError('held', `${id} is assigned to ${assignee}`, `To free it: \`drover task set ${id} owner=\`.`);
  }

  const terms = termsOf(task, roleOf(root, graph, task));
  await acquireClaims(context, { task: id, paths: isReadOnly(terms) ? [] : task.files });
  updateTask(root, id, { status: 'in_progress', owner: actor, ...(task.verdict ? { verdict: undefined } : {}) });
  if (actor !== HUMAN) await updateAgent(root, actor, { task: id, limits: limitsOf(id, terms) });
  record(context, { type: 'task.taken', task: id, text: `took ${id}` });
}

export function whyNotReady(graph: Graph, task: Task): DroverError {
  const another = '`drover task take` with no id takes the best ready task.';
  const status = statusOf(graph, task);
  if (status === 'in_progress') return new DroverError('held', `${task.id} is held by ${task.owner ?? HUMAN}`, another);
  if (status !== 'open') return new DroverError('not_ready', `${task.id} is ${status}`, another);

  const blockers = blockersOf(graph, task);
  const reason = blockers.length > 0 ? `waits for ${listSome(blockers)}` : 'is a parent: its children are the work';
  return new DroverError('not_ready', `${task.id} ${reason}`, another);
}
