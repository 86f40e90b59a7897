/** The reconciler's rules. A snapshot and the time go in, and at most one action for each task comes out. */

import { SCOUT_EVERY_MS } from '../../features/forecast/conflict-forecast.js';
import { nextForIssue } from '../../features/github/rules.js';
import { createLeaseGuard } from '../../features/hosts/rules.js';
import { nextForStep } from '../../features/steps/rules.js';
import { isRemote } from '../../records/claims/rules.js';
import { awaitsConsent } from '../../records/tasks/consent.js';
import { ancestorsOf, isFinished, isReady, statusOf } from '../../records/tasks/graph.js';
import { isAtWork, keepsClaims } from '../../records/tasks/holding.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import { winnerAgainst } from '../../records/tasks/suitability.js';
import { isReadOnly } from '../../records/tasks/terms.js';
import type { Entry } from '../../records/work/queue.js';
import { awaitsApproval } from '../queue/approval.js';
import type { Turn } from '../queue/order.js';
import { claimsCrossed } from '../queue/order.js';
import { hasEnded } from '../runs/state.js';
import { configFor } from '../worktrees/plan-branch.js';
import { alertsOf } from './alerts.js';
import { type Clock, clockAt } from './clock.js';
import { dispatch } from './dispatch.js';
import { isQueueFull, nextLanding } from './landing.js';
import { type Action, type Activity, type Decision, QUEUE, type Snapshot, stallKeyOf, taskOfWork } from './snapshot.js';
import { newBlocker, nextForRun, wake } from './supervise.js';

/** These wait while the config has commands that this machine has not agreed to. */
const RUNNING_COMMANDS: Action['kind'][] = ['start', 'step', 'github', 'land'];

export function decide(snapshot: Snapshot, activity: Activity, now: number): Decision {
  const { backlog, queue, runs } = snapshot;
  const clock = clockAt(now, snapshot.stalls);
  const actions = new Map<string, Action>();
  const landing = activity.busy.get(QUEUE);
  const inBatch = new Set(batchOf(landing).map(({ entry }) => entry.task));
  const isFree = (task: string): boolean => !activity.busy.has(task) && !actions.has(task) && !inBatch.has(task);
  const warden = snapshot.hosts && createLeaseGuard(snapshot, snapshot.hosts, activity);
  const propose = (action: Action | undefined): void => {
    if (!action || !isFree(action.task) || clock.isStalled(stallKeyOf(action), action.kind)) return;
    if (snapshot.config.unapproved && RUNNING_COMMANDS.includes(action.kind)) return;
    if (warden?.permits(action) ?? true) actions.set(action.task, action);
  };

  for (const work of backlog.work.values()) {
    if (work.run !== undefined) propose(nextForRun(snapshot, work, activity.isStopping, clock));
  }

  if (!activity.isStopping) {
    const entries = new Map(queue.map((entry) => [entry.task, entry]));
    for (const id of new Set([...entries.keys(), ...backlog.work.keys()])) {
      propose(nextForWork(snapshot, id, entries.get(id)));
    }
    for (const entry of queue) propose(tellCrossed(snapshot, entry));
    for (const [task, answer] of snapshot.answers) propose({ kind: 'resume', task, answer });
    for (const task of backlog.tasks) {
      propose(
        nextForIssue(snapshot, task) ??
          nextForStep(snapshot, task, activity.isWatching, now) ??
          nextForStatus(snapshot, task, entries.has(task.id)),
      );
    }
    for (const claim of snapshot.claims ?? []) {
      const { task } = claim;
      // The next exchange clears another machine's rows away. With no remote any more, none will come.
      if (isRemote(claim) && warden) continue;
      if (task !== undefined && !isAtWork(backlog.get(task), backlog.work.get(task)))
        propose({ kind: 'release', task });
    }

    for (const state of snapshot.standing) {
      const key = `agent/${state.run.agent}`;
      propose(hasEnded(state) ? { kind: 'retire', task: key, state } : wake(key, state));
    }

    propose(nextLanding(snapshot, isFree, clock, { now, isWatching: activity.isWatching }));
    const isBackedUp = (landing ?? actions.get(QUEUE))?.kind === 'land' && isQueueFull(snapshot, clock);
    for (const start of dispatch(snapshot, activity, isFree, clock, isBackedUp)) propose(start);
    propose(nextScouting(snapshot, clock));

    const alerts = alertsOf(snapshot);
    for (const alert of alerts)
      if (!snapshot.alerted.has(alert.id)) propose({ kind: 'alert', task: `alert/${alert.id}`, alert });
    // An entry that is being tried again may well meet the same trouble, which is no news.
    const ended = isFree(QUEUE) ? [...snapshot.alerted].filter((id) => !alerts.some((alert) => alert.id === id)) : [];
    for (const id of ended) propose({ kind: 'unalert', task: `alert/${id}`, id });
    propose(warden?.exchange(clock, now));
  }

  const hasLiveRun = snapshot.starting.size > 0 || [...runs.values()].some((state) => !hasEnded(state));
  // Waking an agent that finds its own work is no reason for `run` to stay.
  const isActing = [...actions.values(), ...activity.busy.values()].some(({ kind }) => kind !== 'wake');
  const wakeAt = clock.earliestWait();
  const isMoving = isActing || hasLiveRun || (wakeAt !== undefined && !activity.isStopping);
  // Starts come first, since a dependent is waiting and a clean-up is not.
  const ordered = [...actions.values()].sort((a, b) => Number(b.kind === 'start') - Number(a.kind === 'start'));
  return { actions: ordered, isMoving, wakeAt, wishes: warden?.wishes() };
}

function batchOf(action: Action | undefined): Turn[] {
  const job = action?.kind === 'github' ? action.job : action;
  return job && 'batch' in job ? job.batch : [];
}

/** Work with no run: on its way into the queue, out of it, or to be cleared away. */
function nextForWork(snapshot: Snapshot, id: string, entry: Entry | undefined): Action | undefined {
  const { backlog } = snapshot;
  const work = backlog.work.get(id);
  const task = taskOfWork(backlog, id);
  if (work?.run !== undefined || task?.problem) return undefined;
  if (work?.closed) return entry ? { kind: 'close', task: id, entry, work } : { kind: 'clean', task: id, work };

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

  if (task?.status === 'review') return undefined;
  if (task?.status === 'landing' && awaitsApproval(configFor(snapshot.config, backlog, task), task, work, entry)) {
    return { kind: 'move', task: id, from: 'landing', to: 'review', reason: 'it needs approval' };
  }
  if (task?.status === 'landing')
    return entry.paths.length === 0 && !task.gates ? { kind: 'close', task: id, entry } : undefined;
  if (task?.status === 'in_progress' || task?.status === 'done') {
    return { kind: 'move', task: id, from: task.status, to: 'landing', reason: 'its work is in the queue' };
  }
  return { kind: 'withdraw', task: id };
}

/** Statuses that follow from other tasks, or that nothing stands behind any more. */
function nextForStatus({ backlog, agents, runs }: Snapshot, task: Task, isQueued: boolean): Action | undefined {
  const { id, status: from, owner = '' } = task;
  if (from === 'invalid') return undefined;

  const cancelled =
    task.parent === undefined || isFinished(from)
      ? undefined
      : ancestorsOf(backlog, task).find((ancestor) => ancestor.status === 'cancelled');
  if (cancelled) return { kind: 'move', task: id, from, to: 'cancelled', reason: `${cancelled.id} is cancelled` };

  const winner = isFinished(from) ? undefined : winnerAgainst(backlog, task);
  if (winner) return { kind: 'move', task: id, from, to: 'cancelled', reason: `${winner.id} has won the race` };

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

  if (task.branch !== undefined && !isQueued && isReady(backlog, task) && !awaitsConsent(backlog, task))
    return { kind: 'enqueue', task: id, seen: task };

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

/** Only runs that have been going for a while can have changed anything, or have time to act on a warning. */
function nextScouting({ backlog, runs, scoutAt = '' }: Snapshot, clock: Clock): Action | undefined {
  const live = [...runs.values()].filter((state) => !hasEnded(state));
  const works = [...backlog.work.values()].filter(
    (work) => work.worktree && !work.closed && !isReadOnly(work.terms ?? {}) && keepsClaims(backlog.get(work.task)),
  );
  const isDue =
    works.length > 1 &&
    live.some(({ run }) => clock.hasPassed(run.started, SCOUT_EVERY_MS)) &&
    clock.hasPassed(scoutAt);
  return isDue ? { kind: 'scout', task: 'scout/', works } : undefined;
}
