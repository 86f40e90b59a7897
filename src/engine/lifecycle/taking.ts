/** Taking a task by hand, and giving it back. */

import { DroverError } from '../../platform/errors.js';
import { listSome } from '../../platform/text/names.js';
import { isLaunched, readAgent } from '../../records/agents/agents.js';
import type { Context } from '../../records/project.js';
import { HUMAN } from '../../records/project.js';
import type { Backlog } from '../../records/tasks/backlog.js';
import { openGraph, readBacklog, requireTask } from '../../records/tasks/backlog.js';
import type { Graph } from '../../records/tasks/graph.js';
import { ancestorsOf, blockersOf, isReady, statusOf } from '../../records/tasks/graph.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import { withTasksLock } from '../../records/tasks/stored/store.js';
import { refuseInvalid } from '../../records/tasks/stored/task-file.js';
import { needsAgent, suitedFirst } from '../../records/tasks/suitability.js';
import { isReadOnly, roleOf, termsOf } from '../../records/tasks/terms.js';
import { apply, applyLocked, requireChange } from './apply.js';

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

/** The name that an open task is reserved for. One of our own agents is only its last holder. */
function assigneeOf(root: string, task: Task): string | undefined {
  return task.owner !== undefined && !isLaunched(root, task.owner) ? task.owner : undefined;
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

/** For an agent that is, or may be, outside the sandbox. */
export function refuseIfSandboxRequired(graph: Graph, task: Task): void {
  if (![task, ...ancestorsOf(graph, task)].some((each) => each.sandbox_required)) return;

  const hint = 'Turn it on with `drover config set sandbox true`, and start the task with `drover run`.';
  throw new DroverError('not_ready', `${task.id} may run only in the sandbox`, hint);
}

/** Giving back somebody else's task takes `force`. */
export async function releaseTask(context: Context, id: string, force: boolean): Promise<void> {
  refuseInvalid(requireTask(openGraph(context.root), id));
  const result = await apply(context, id, { type: 'release', force });
  if (result.kind === 'stale')
    throw new DroverError('not_ready', `${result.reason}, so nobody holds it`, `\`drover task show ${id}\` says more.`);
  requireChange(result);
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

  if (actor !== HUMAN) refuseIfSandboxRequired(graph, task);

  const assignee = assigneeOf(root, task);
  if (assignee !== undefined && assignee !== actor)
    throw new DroverError('held', `${id} is assigned to ${assignee}`, `To free it: \`drover task set ${id} owner=\`.`);

  const terms = termsOf(task, roleOf(root, graph, task));
  requireChange(await applyLocked(context, id, { type: 'take', terms, paths: isReadOnly(terms) ? [] : task.files }));
}
