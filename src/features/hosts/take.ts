/** Taking a task by command, where other machines may be reaching for it too. */

import { withRemote } from '../../bridges/remote/transport.js';
import { engineFor } from '../../engine/engine.js';
import { candidatesFor, whyNotReady } from '../../engine/lifecycle/taking.js';
import { observe } from '../../engine/reconciler/observe.js';
import { pathsOf } from '../../engine/rules/dispatch.js';
import { isAssigned } from '../../engine/rules/matching.js';
import { lockOwner } from '../../platform/disk/lock.js';
import { DroverError } from '../../platform/errors.js';
import { collisions, isRemote, pathsCollide } from '../../records/claims/rules.js';
import { consentError } from '../../records/config/consent.js';
import { leasedTo, leaseOn } from '../../records/hosts/ledger.js';
import { type Context, lockPath } from '../../records/project.js';
import { requireTask, resolveId } from '../../records/tasks/backlog.js';
import { isReady } from '../../records/tasks/graph.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import { historyWriterFor } from '../history/feature.js';
import { type ExchangeCaller, type Exchanged, exchange } from './exchange.js';
import { withHosts } from './presence.js';
import { createLeaseGuard, isWithinReach, pathsElsewhere, type SharedSnapshot, withAnchor } from './rules.js';

/** The task `id`, or else the best ready task, optionally among those under `within`. */
interface Selection {
  id?: string;
  within?: string;
}

function choose(context: Context, snapshot: SharedSnapshot, { id, within }: Selection): Task {
  const { actor } = context;
  const { backlog, claims = [], rules } = snapshot;
  if (id !== undefined) return requireTask(backlog, resolveId(context.root, id));

  const hasFreePaths = (task: Task): boolean =>
    collisions(claims, actor, pathsOf(snapshot, task), rules).every(
      (claim) => isRemote(claim) || claim.task === task.id,
    );
  const isFree = (task: Task): boolean => !isAssigned(snapshot, task) || task.owner === actor;

  const task = [...candidatesFor(context, backlog, within)].find(
    (each) => !obstacleTo(snapshot, each) && isFree(each) && (rules.mode === 'warn' || hasFreePaths(each)),
  );
  if (task) return task;
  throw new DroverError('not_ready', 'no task is ready', '`drover task list` shows what each waits for.');
}

/** Wins the lease on a ready task and its paths, does `begin` before anything can give that up, and pushes the result. */
export function withLease<T>(context: Context, selection: Selection, begin: (id: string) => Promise<T>): Promise<T> {
  return withRemote(context.root, async () => {
    const caller = await commandCaller(context.root);
    let chosen: string | DroverError = '';

    const planLeases: ExchangeCaller['planLeases'] = () => {
      const { snapshot, wanted } = caller.planLeases();
      try {
        const task = choose(context, snapshot, selection);
        chosen = obstacleTo(snapshot, task) ?? task.id;
        if (chosen !== task.id) return { snapshot, wanted };
        for (const id of withAnchor(snapshot.backlog, task.id))
          wanted.leases.set(id, id === task.id ? pathsOf(snapshot, task) : []);
      } catch (error) {
        if (!(error instanceof DroverError)) throw error;
        chosen = error;
      }
      return { snapshot, wanted };
    };
    await exchangeFor(context, { ...caller, planLeases });
    if (typeof chosen !== 'string') throw chosen;

    try {
      return await begin(chosen);
    } finally {
      // The lease is the commit point. If this push fails, the next exchange sends the task's state.
      await exchangeFor(context, caller).catch(() => {});
    }
  });
}

/** A command keeps the leases of a running reconciler, and lets that reconciler give up any lost tasks. */
export async function commandCaller(root: string): Promise<ExchangeCaller> {
  const isWatched = (): boolean => lockOwner(lockPath(root, 'reconciler')) !== undefined;
  const planLeases: ExchangeCaller['planLeases'] = () => {
    const snapshot = withHosts(root, observe(root, []));
    const view = snapshot.hosts;
    const idle = { busy: new Map(), isStopping: false, isWatching: false };
    const { leases } = createLeaseGuard(snapshot, idle).wanted();
    const ours = leasedTo(view.ledger, view.name);

    for (const id of leases.keys()) if (!ours.includes(id) && leaseOn(view.ledger, id)) leases.delete(id);
    for (const id of isWatched() ? ours : []) leases.set(id, []);
    const wantsTurn = isWatched() && view.ledger.turns.includes(view.name);
    return { snapshot, wanted: { leases, isLacking: false, wantsTurn } };
  };
  return { history: await historyWriterFor(root), planLeases, isBusy: isWatched };
}

/** The caller holds the remote lock. */
export async function exchangeFor(context: Context, caller: ExchangeCaller): Promise<Exchanged> {
  const engine = engineFor(context);
  const result = await exchange(engine, engine.config.land.remote, caller);
  if (!result.isPutOff) return result;

  const reason = 'tasks that another machine took over are being cleared away';
  throw new DroverError('not_ready', reason, 'Try again in a moment.');
}

function obstacleTo(snapshot: SharedSnapshot, task: Task): DroverError | undefined {
  const { backlog, hosts, rules, config } = snapshot;
  const another = '`drover task take` with no id takes the best ready task.';
  if (config.unapproved) return consentError(config.unapproved);
  if (!isReady(backlog, task)) return whyNotReady(backlog, task);

  const held = withAnchor(backlog, task.id).find((id) => !isWithinReach(snapshot, id));
  if (held !== undefined)
    return new DroverError('held', `${held} is held by the machine ${leaseOn(hosts.ledger, held)?.host}`, another);

  const paths = rules.mode === 'enforce' ? pathsOf(snapshot, task) : [];
  const rival = pathsElsewhere(snapshot).find(
    (other) => other.task !== task.id && paths.some((path) => pathsCollide(path, other.path, rules)),
  );
  return rival && new DroverError('held', `${rival.path} is held for task ${rival.task}, on ${rival.host}`, another);
}
