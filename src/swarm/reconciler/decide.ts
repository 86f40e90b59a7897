/** The reconciler's rules. A snapshot and the time go in, and at most one action for each task comes out. */

import { ancestorsOf, isFinished, statusOf } from '../../records/tasks/graph.js';
import { isAtWork } from '../../records/tasks/holding.js';
import type { Task } from '../../records/tasks/schema.js';
import type { Entry } from '../../records/work/queue.js';
import { claimsCrossed, nextTurn } from '../queue/order.js';
import { hasEnded } from '../runs/state.js';
import { alertsOf } from './alerts.js';
import { type Clock, clockAt } from './clock.js';
import { dispatch } from './dispatch.js';
import { type Action, type Activity, type Decision, type Snapshot, taskOfWork } from './snapshot.js';
import { newBlocker, tendRun, wake } from './supervise.js';

export function decide(snapshot: Snapshot, activity: Activity, now: number): Decision {
  const { backlog, queue, runs } = snapshot;
  const clock = clockAt(now, snapshot.stalls);
  const actions = new Map<string, Action>();
  const isFree = (task: string): boolean => !activity.busy.has(task) && !actions.has(task);
  const propose = (action: Action | undefined): void => {
    if (action && isFree(action.task) && !clock.isStalled(`task:${action.task}`, action.kind))
      actions.set(action.task, action);
  };

  for (const work of backlog.work.values()) {
    if (work.run !== undefined) propose(tendRun(snapshot, work, activity.isStopping, clock));
  }

  if (!activity.isStopping) {
    const entries = new Map(queue.map((entry) => [entry.task, entry]));
    for (const id of new Set([...entries.keys(), ...backlog.work.keys()])) {
      propose(tendWork(snapshot, id, entries.get(id)));
    }
    for (const entry of queue) propose(tellCrossed(snapshot, entry));
    for (const [task, answer] of snapshot.answers) propose({ kind: 'resume', task, answer });
    for (const task of backlog.tasks) propose(tendStatus(snapshot, task, entries.has(task.id)));
    for (const { task } of snapshot.claims ?? []) {
      if (task !== undefined && !isAtWork(backlog.get(task), backlog.work.get(task)))
        propose({ kind: 'release', task });
    }

    for (const state of snapshot.standing) {
      const key = `agent/${state.run.agent}`;
      propose(hasEnded(state) ? { kind: 'retire', task: key, state } : wake(key, state));
    }

    const alerts = alertsOf(snapshot);
    for (const alert of alerts)
      if (!snapshot.alerted.has(alert.id)) propose({ kind: 'alert', task: `alert/${alert.id}`, alert });
    for (const id of snapshot.alerted)
      if (!alerts.some((alert) => alert.id === id)) propose({ kind: 'unalert', task: `alert/${id}`, id });

    for (const start of dispatch(snapshot, activity, isFree, clock)) propose(start);
    propose(nextLanding(snapshot, activity, isFree, clock));
  }

  const hasLiveRun = snapshot.starting.size > 0 || [...runs.values()].some((state) => !hasEnded(state));
  // Waking an agent that finds its own work is no reason for `run` to stay.
  const isActing = [...actions.values(), ...activity.busy.values()].some(({ kind }) => kind !== 'wake');
  const wakeAt = clock.earliestWait();
  const isMoving = isActing || hasLiveRun || (wakeAt !== undefined && !activity.isStopping);
  // Starts come first, since a dependent is waiting and a clean-up is not.
  const ordered = [...actions.values()].sort((a, b) => Number(b.kind === 'start') - Number(a.kind === 'start'));
  return { actions: ordered, isMoving, wakeAt };
}

/** Work with no run: on its way into the queue, out of it, or to be cleared away. */
function tendWork(snapshot: Snapshot, id: string, entry: Entry | undefined): Action | undefined {
  const { backlog } = snapshot;
  const work = backlog.work.get(id);
  const task = taskOfWork(backlog, id);
  if (work?.run !== undefined || task?.problem) return undefined;
  if (work?.landed)
    return entry ? { kind: 'close', task: id, entry, tip: work.landed } : { kind: 'clean', task: id, work };

  const blocker = work && task?.status === 'landing' ? newBlocker(snapshot, task, work) : undefined;
  if (blocker !== undefined)
    return { kind: 'move', task: id, from: 'landing', to: 'open', reason: `it now needs ${blocker}` };

  // `done` typed on work in the queue may come with changes to its worktree.
  if (work && task?.status === 'landing' && (!entry || (task.written === 'done' && work.worktree)))
    return { kind: 'submit', task: id, work };

  if (!entry) {
    const isSplit = task?.status === 'open' && backlog.children(id).length > 0;
    return work && (!task || task.status === 'cancelled' || isSplit) ? { kind: 'clean', task: id, work } : undefined;
  }

  if (task?.status === 'landing')
    return entry.paths.length === 0 && !task.gates ? { kind: 'close', task: id, entry } : undefined;
  if (task?.status === 'in_progress' || task?.status === 'done') {
    return { kind: 'move', task: id, from: task.status, to: 'landing', reason: 'its work is in the queue' };
  }
  return { kind: 'withdraw', task: id };
}

/** Statuses that follow from other tasks, or that nothing stands behind any more. */
function tendStatus({ backlog, agents, runs }: Snapshot, task: Task, isQueued: boolean): Action | undefined {
  const { id, status: from, owner = '' } = task;
  if (from === 'invalid') return undefined;

  const cancelled =
    task.parent === undefined || isFinished(from)
      ? undefined
      : ancestorsOf(backlog, task).find((ancestor) => ancestor.status === 'cancelled');
  if (cancelled) return { kind: 'move', task: id, from, to: 'cancelled', reason: `${cancelled.id} is cancelled` };

  const derived = statusOf(backlog, task);
  if (derived !== from && (derived === 'done' || derived === 'open') && !backlog.work.has(id)) {
    return {
      kind: 'move',
      task: id,
      from,
      to: derived,
      reason: derived === 'done' ? 'its children are done' : 'it has unfinished children',
    };
  }

  const work = backlog.work.get(id);
  const isUnbacked = !isQueued && (from === 'in_progress' ? !work?.run : from === 'landing' && !work);
  if (isUnbacked && agents.get(owner)?.runtime && ![...runs.values()].some(({ run }) => run.agent === owner)) {
    return { kind: 'move', task: id, from, to: 'open', reason: `${owner} is not running` };
  }
  return undefined;
}

function tellCrossed({ claims = [], rules }: Snapshot, entry: Entry): Action | undefined {
  const untold = claimsCrossed(entry, claims, rules).filter(({ agent }) => !entry.told?.includes(agent));
  return untold.length > 0 ? { kind: 'tell', task: entry.task, entry, claims: untold } : undefined;
}

function nextLanding(
  snapshot: Snapshot,
  { busy }: Activity,
  isFree: (task: string) => boolean,
  clock: Clock,
): Action | undefined {
  const { backlog, queue, claims, rules } = snapshot;
  if (!claims || [...busy.values()].some((action) => action.kind === 'land')) return undefined;

  const isDue = ({ task }: Entry): boolean =>
    backlog.get(task)?.status === 'landing' &&
    !backlog.work.get(task)?.run &&
    isFree(task) &&
    !clock.isStalled(`task:${task}`, 'land');
  const turn = nextTurn(queue.filter(isDue), claims, rules);
  return turn && { kind: 'land', task: turn.entry.task, ...turn };
}
