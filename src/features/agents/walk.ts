/** `done --next`: one agent goes through a plan, step by step. */

import { reconcile } from '../../engine/reconciler/loop.js';
import { standingInQueue } from '../../engine/reporting/queue-view.js';
import { DroverError } from '../../platform/errors.js';
import { sleep } from '../../platform/time.js';
import { record } from '../../records/events/events.js';
import type { Context } from '../../records/project.js';
import { readBacklog, readTask, requireTask } from '../../records/tasks/backlog.js';
import { ancestorsOf, compareTasks, descendantsOf, isReady, statusOf, withTasks } from '../../records/tasks/graph.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import { updateTask, withTasksLock } from '../../records/tasks/stored/store.js';
import { needsAgent } from '../../records/tasks/suitability.js';
import { FEATURES } from '../plugged-in.js';
import { takeAnywhere } from './take.js';

const POLL_MS = 200;

export interface Walked {
  /** The finished step's status now. */
  status: Task['status'];
  next?: string;
  /** Why there is no next step. */
  reason?: string;
}

/** Keeps a reconciler from giving the next step to somebody else while this one lands. Returns the undo. */
export async function reserveNext(context: Context, id: string): Promise<() => Promise<void>> {
  const { root, actor } = context;
  const setOwner = (task: string, owner: string | undefined): string => {
    updateTask(root, task, { owner });
    record(context, { type: 'task.changed', task, text: `${owner ? 'reserved' : 'no longer reserves'} ${task}` });
    return task;
  };

  const reserved = await withTasksLock(root, () => {
    const backlog = readBacklog(root);
    const task = requireTask(backlog, id);
    const after = withTasks(backlog, [{ ...task, status: 'done' }]);
    const plan = ancestorsOf(backlog, task).at(-1);
    const steps = plan ? descendantsOf(after, plan).sort(compareTasks) : [];

    const next = steps.find(
      (step) => isReady(after, step) && needsAgent(after, step) && !step.run && (step.owner ?? actor) === actor,
    );
    return next && next.owner === undefined ? setOwner(next.id, actor) : undefined;
  });

  return () =>
    withTasksLock(root, () => {
      const task = reserved === undefined ? undefined : readTask(root, reserved);
      if (task?.status === 'open' && task.owner === actor) setOwner(task.id, undefined);
    });
}

/** Waits for a step to land, and lands it if no reconciler is there to. Then takes the next of its plan. */
export async function stepOn(context: Context, id: string, signal: AbortSignal): Promise<Walked> {
  const { root } = context;
  for (; ; await sleep(POLL_MS, signal)) {
    // With no jobs, the reconciler starts no agent. Aborting it would stop other agents, so it finishes its pass.
    const idle = { signal: new AbortController().signal, onEvent: () => {}, onStart: () => {} };
    const snapshot = await reconcile(root, { mode: 'once', features: FEATURES, overrides: { jobs: 0 }, ...idle });
    const entry = snapshot.queue.find(({ task }) => task === id);
    const standing = entry && standingInQueue(snapshot, entry);
    if (standing && ['queued', 'testing'].includes(standing.status) && !signal.aborted) continue;

    const task = snapshot.backlog.get(id);
    const status = task?.status ?? 'done';
    const failure = snapshot.backlog.work.get(id)?.failure;
    if (status !== 'done' && status !== 'open')
      return { status, reason: standing?.reason ?? (failure && `${failure.summary}\n${failure.output}`) };
    if (!task) return { status, reason: 'its plan is done' };

    const plan = ancestorsOf(snapshot.backlog, task).at(-1);
    if (plan && statusOf(snapshot.backlog, plan) === 'done') return { status, reason: `${plan.id} is done` };
    try {
      return { status, next: await takeAnywhere(context, undefined, plan?.id) };
    } catch (error) {
      if (!(error instanceof DroverError) || error.code !== 'not_ready') throw error;
      return { status, reason: error.reason };
    }
  }
}
