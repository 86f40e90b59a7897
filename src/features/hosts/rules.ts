/** What a machine that shares its backlog may do, and which leases it wants. Nothing here reads the disk. */

import { type Action, reachOf } from '../../engine/rules/actions.js';
import type { Clock } from '../../engine/rules/clock.js';
import type { Activity } from '../../engine/rules/feature.js';
import type { Snapshot } from '../../engine/rules/snapshot.js';
import { parseDuration } from '../../platform/time.js';
import type { Config } from '../../records/config/schema.js';
import { type Lease, leaseOn } from '../../records/hosts/ledger.js';
import type { View } from '../../records/hosts/view.js';
import { ancestorsOf, type Graph, isFinished, isReady, statusOf } from '../../records/tasks/graph.js';
import { keepsClaims } from '../../records/tasks/holding.js';
import type { Task } from '../../records/tasks/stored/schema.js';

/** The engine's snapshot, with what this machine knows of the others. */
export interface SharedSnapshot extends Snapshot {
  hosts: View;
  /** How long the event log is. */
  logged: number;
}

/** After this many gate runs wasted because another machine landed first, a machine asks for a turn. */
const RESTACKS_BEFORE_TURNS = 2;
/** Changes within this time of each other share one push. */
const GATHER_MS = 250;

export interface WantedLeases {
  /** The leases to have after the next exchange, each with any paths that it is about to claim. */
  leases: Map<string, string[]>;
  /** Whether a wanted lease is not held yet, or lacks some of its paths. */
  isLacking: boolean;
  wantsTurn: boolean;
}

/** Permits an action only if its lease is held. The lease for a refused action is asked for in the next exchange. */
export interface LeaseGuard {
  permits: (action: Action) => boolean;
  wanted: () => WantedLeases;
  isExchangeDue: (clock: Clock, now: number) => boolean;
}

export function createLeaseGuard(snapshot: SharedSnapshot, { busy, startedAt = 0 }: Activity): LeaseGuard {
  const { hosts: view, backlog, config, queue, progress } = snapshot;
  // Until the remote has been asked, anything may have been taken over.
  const isInformed = Date.parse(view.tried) >= startedAt;
  const wanted: WantedLeases = { leases: new Map(), isLacking: false, wantsTurn: false };

  const want = (id: string, paths: string[] = []): boolean => {
    const ids = withAnchor(backlog, id);
    if (!ids.every((each) => isWithinReach(snapshot, each))) return false;

    for (const each of ids)
      wanted.leases.set(each, each === id && paths.length > 0 ? paths : (wanted.leases.get(each) ?? []));
    const leased = leaseOn(view.ledger, id)?.paths ?? [];
    const isHeld = ids.every((each) => view.held.includes(each)) && paths.every((path) => leased.includes(path));
    wanted.isLacking ||= !isHeld;
    return isHeld && isInformed;
  };

  const mayLand = (): boolean => {
    const { turns } = view.ledger;
    wanted.wantsTurn = turns.length > 0 || progress.restacks >= RESTACKS_BEFORE_TURNS;
    return view.trouble === undefined && (!wanted.wantsTurn || turns[0] === view.name);
  };

  const permits = (action: Action): boolean => {
    if (view.lost.includes(action.task)) return false;
    if (action.kind === 'land')
      return action.batch.every(({ entry }) => want(entry.task)) && (action.target.mode !== 'push' || mayLand());
    // Running the gates changes no task.
    if (action.kind === 'check' || action.kind === 'test') return true;
    return reachOf(action) === 'local' || want(action.task, action.kind === 'start' ? action.paths : []);
  };

  for (const action of busy.values()) {
    permits(action);
    if (view.held.includes(action.task)) want(action.task);
  }
  for (const { task } of [...backlog.work.values(), ...queue]) want(task);
  for (const id of Object.keys(view.ledger.leases)) if (isWorthHaving(snapshot, view, id)) want(id);

  const isExchangeDue: LeaseGuard['isExchangeDue'] = (clock, now) => {
    const every = pollMs(config);
    const since = now - Date.parse(view.tried);
    if (!isInformed || !(since >= 0 && since < every)) return true;
    if (view.trouble !== undefined) return false;

    const hasNews =
      snapshot.logged !== view.logged ||
      view.lost.length > 0 ||
      view.held.some((id) => !wanted.leases.has(id)) ||
      wanted.wantsTurn !== view.ledger.turns.includes(view.name);
    const delay = wanted.isLacking && view.lost.length === 0 ? 0 : GATHER_MS;

    // Asking the clock keeps `run` from ending, so the clock is asked only while the answer may bring work.
    if ((wanted.isLacking || hasNews) && clock.hasPassed(view.tried, delay)) return true;
    return (wanted.wantsTurn || isBusyElsewhere(snapshot, view)) && clock.hasPassed(view.tried, every);
  };
  return { permits, wanted: () => wanted, isExchangeDue };
}

/** A host may miss three beats before the fourth is too late. */
export function beatMs({ sync }: Config): number {
  return (parseDuration(sync.lease) ?? 0) / 4;
}

export function pollMs(config: Config): number {
  return Math.min(parseDuration(config.sync.every) ?? 0, beatMs(config));
}

/** Whether this machine holds a task, or could take it. */
export function isWithinReach({ hosts: view, backlog, config }: SharedSnapshot, id: string): boolean {
  if (view.held.includes(id)) return !view.lost.includes(id);
  if (view.trouble !== undefined || view.lost.includes(id)) return false;

  const lease = leaseOn(view.ledger, id);
  if (lease?.host === view.name) return true;
  return !config.unapproved && (!lease || hasLapsed(view, lease, backlog.get(id)));
}

/** A task that waits for a person, or that a person works on, stays on its machine even if that machine is silent. */
export function hasLapsed({ gone }: View, lease: Lease, task: Task | undefined): boolean {
  const status = task?.status ?? 'cancelled';
  const isWithPerson = ['review', 'held'].includes(status) || (lease.by_hand && status === 'in_progress');
  return gone.includes(lease.host) && !isWithPerson;
}

/** The runners of a race, and the steps on one plan's branch, stay on the machine that holds that race or plan. */
export function withAnchor(graph: Graph, id: string): string[] {
  const task = graph.get(id);
  const anchor = task?.parent === undefined ? undefined : ancestorsOf(graph, task).findLast(isAnchor);
  return anchor ? [anchor.id, id] : [id];
}

type LeasedPath = Lease & { task: string; path: string };

/** The paths that other machines hold. */
export function pathsElsewhere({ hosts: view, backlog }: Pick<SharedSnapshot, 'hosts' | 'backlog'>): LeasedPath[] {
  return Object.entries(view.ledger.leases).flatMap(([task, lease]) => {
    const stands = lease.host !== view.name && (!view.gone.includes(lease.host) || keepsClaims(backlog.get(task)));
    return stands ? lease.paths.map((path) => ({ ...lease, task, path })) : [];
  });
}

function isAnchor({ branch, race }: Task): boolean {
  return branch !== undefined || race !== undefined;
}

/** A lease of ours that no work or action accounts for, or that of a dead machine which was in the middle of a task. */
function isWorthHaving({ backlog, scope }: Snapshot, view: View, id: string): boolean {
  const task = backlog.get(id);
  if (!task) return false;
  if (leaseOn(view.ledger, id)?.host !== view.name)
    return ['in_progress', 'landing'].includes(task.status) && scope?.has(id) !== false;
  return keepsClaims(task) || (isAnchor(task) && !isFinished(statusOf(backlog, task)));
}

/** Whether another machine is about to finish something that this one may be waiting for. */
function isBusyElsewhere({ backlog, scope }: Snapshot, view: View): boolean {
  return Object.entries(view.ledger.leases).some(([id, { host, by_hand }]) => {
    const task = scope?.has(id) === false ? undefined : backlog.get(id);
    const isMoving = task !== undefined && (['in_progress', 'landing'].includes(task.status) || isReady(backlog, task));
    return isMoving && !by_hand && host !== view.name && !view.gone.includes(host);
  });
}
