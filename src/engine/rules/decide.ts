/** The reconciler's rules. A snapshot and the time go in, and at most one action for each task comes out. */

import { hasEnded } from '../runs/state.js';
import { SHELL } from '../runtimes/registry.js';
import type { Action } from './actions.js';
import { batchOf, CHECK, move, nameOf, QUEUE, reachOf, stallKeyOf } from './actions.js';
import { alertsOf } from './alerts.js';
import { crossingsToTell, nextForStatus, nextForWork, tasksWithStaleClaims } from './between-runs.js';
import { clockAt } from './clock.js';
import { dispatch } from './dispatch.js';
import type { Activity, FeatureRules } from './feature.js';
import { dueTurns, isQueueFull, nextInParallel, nextLanding, oneRound } from './landing.js';
import type { Snapshot } from './snapshot.js';
import { nextForRun, wake } from './supervise.js';

export interface Decision {
  actions: Action[];
  /** The actions that a feature did not permit. */
  withheld: Action[];
  /** The keys of the actions under way that are of no more use. */
  ended: string[];
  /** Whether anything more will happen without a person: a run, an action or a pause is under way. */
  isMoving: boolean;
  /** When a pause ends. */
  wakeAt?: number;
}

export function decide(snapshot: Snapshot, activity: Activity, now: number): Decision {
  const { backlog, queue, runs, config, stalls } = snapshot;
  const { busy, isStopping } = activity;
  const clock = clockAt(now, stalls);
  const features = snapshot.views.flatMap((view) => view.rules?.({ ...activity, snapshot, clock, now }) ?? []);
  const actions = new Map<string, Action>();
  const withheld: Action[] = [];
  const ended: string[] = [];

  const inBatch = new Set(batchOf(busy.get(QUEUE)).map(({ entry }) => entry.task));
  const isFree = (task: string): boolean => !busy.has(task) && !actions.has(task) && !inBatch.has(task);
  const propose = (action: Action | undefined): void => {
    if (!action || !isFree(action.task) || clock.isStalled(stallKeyOf(action), nameOf(action))) return;
    // The config has commands that this machine has not agreed to.
    if (config.unapproved && reachOf(action) === 'commands') return;
    if (features.every(({ permits }) => permits?.(action) ?? true)) actions.set(action.task, action);
    else withheld.push(action);
  };
  const askFeatures = (ask: (rules: FeatureRules) => Action | undefined): Action | undefined =>
    features.reduce<Action | undefined>((action, rules) => action ?? ask(rules), undefined);

  for (const work of backlog.work.values())
    if (work.run !== undefined) propose(nextForRun(snapshot, work, isStopping, clock));

  if (!isStopping) {
    const entries = new Map(queue.map((entry) => [entry.task, entry]));
    for (const id of new Set([...entries.keys(), ...backlog.work.keys()]))
      propose(nextForWork(snapshot, id, entries.get(id)));
    for (const action of crossingsToTell(snapshot)) propose(action);
    for (const [task, message] of snapshot.answers) propose(move(task, { type: 'answer', message }));
    for (const task of backlog.tasks)
      propose(askFeatures(({ forTask }) => forTask?.(task)) ?? nextForStatus(snapshot, task, entries.has(task.id)));
    for (const task of tasksWithStaleClaims(snapshot)) propose({ kind: 'release', task });
    for (const state of snapshot.standing) {
      const key = `agent/${state.run.agent}`;
      propose(hasEnded(state) ? { kind: 'retire', task: key, state } : wake(key, state));
    }

    const isParallel = config.land.parallel > 1;
    if (isParallel) {
      // A test holds no entry, so one that is busy for a moment keeps its place in the line.
      const line = clock.isStalled('queue', 'land') ? [] : dueTurns(snapshot, () => true, clock);
      const next = nextInParallel(snapshot, line ?? [], busy);
      for (const action of next.actions)
        if (action.kind === 'test' || batchOf(action).every(({ entry }) => isFree(entry.task))) propose(action);
      ended.push(...next.ended);
    }
    const turns = isFree(QUEUE) ? dueTurns(snapshot, isFree, clock) : undefined;
    const landing = turns && nextLanding(snapshot, turns);
    if (turns && !(landing && isParallel))
      propose(landing ?? askFeatures(({ forQueue }) => forQueue?.(oneRound(snapshot, turns))));
    const isAtGates = [...busy.values(), ...actions.values()].some(({ kind }) => kind === 'land' || kind === 'test');
    const isBackedUp = isAtGates && isQueueFull(snapshot, clock);
    const mustCheck = activity.mustCheckTarget && Object.keys(config.gates).length > 0;
    for (const start of dispatch(snapshot, activity, isFree, clock, isBackedUp))
      propose(mustCheck && start.runtime !== SHELL ? { kind: 'check', task: CHECK } : start);

    const alerts = alertsOf(snapshot);
    for (const alert of alerts)
      if (!snapshot.alerted.has(alert.id)) propose({ kind: 'alert', task: `alert/${alert.id}`, alert });
    // An entry that is being tried again may well meet the same trouble, which is no news.
    if (isFree(QUEUE)) {
      for (const id of snapshot.alerted)
        if (!alerts.some((alert) => alert.id === id)) propose({ kind: 'unalert', task: `alert/${id}`, id });
      // A stall that is due for a retry, and has no action left to retry, is over.
      for (const [key, stall] of Object.entries(stalls))
        if (stall?.action !== undefined && Date.parse(stall.retry ?? '') <= now)
          propose({ kind: 'unstall', task: key === 'queue' ? QUEUE : key.slice('task:'.length) });
    }
    for (const { last } of features) propose(last?.());
  }

  const hasLiveRun = snapshot.starting.size > 0 || [...runs.values()].some((state) => !hasEnded(state));
  // Waking an agent that finds its own work is no reason for `run` to stay.
  const isActing = [...actions.values(), ...busy.values()].some(({ kind }) => kind !== 'wake');
  const wakeAt = clock.earliestWait();
  const isMoving = isActing || hasLiveRun || (wakeAt !== undefined && !isStopping);
  // Starts come first, since a dependent is waiting and a clean-up is not.
  const ordered = [...actions.values()].sort((a, b) => Number(b.kind === 'start') - Number(a.kind === 'start'));
  return { actions: ordered, withheld, ended, isMoving, wakeAt };
}
