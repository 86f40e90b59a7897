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
import type { SharedSnapshot } from './rules.js';
import { createLeaseGuard, isWithinReach, pathsElsewhere, withAnchor } from './rules.js';

/** One task, or else the best that is ready, of all or of those under `within`. */
interface Wanted {
  id?: string;
  within?: string;
}

function choose(context: Context, snapshot: SharedSnapshot, { id, within }: Wanted): Task {
  const { backlog, claims = [], rules } = snapshot;
  if (id !== undefined) return requireTask(backlog, resolveId(context.root, id));

  const task = [...candidatesFor(context, backlog, within)].find(
    (each) =>
      !obstacleTo(snapshot, each) &&
      (!isAssigned(snapshot, each) || each.owner === context.actor) &&
      (rules.mode === 'warn' ||
        collisions(claims, context.actor, pathsOf(snapshot, each), rules).every(
          (claim) => isRemote(claim) || claim.task === each.id,
        )),
  );
  if (task) return task;
  throw new DroverError('not_ready', 'no task is ready', '`drover task list` shows what each waits for.');
}

/** Wins the lease on a ready task and its paths, does `begin` before anything can give that up, and pushes the result. */
export function withLease<T>(context: Context, wanted: Wanted, begin: (id: string) => Promise<T>): Promise<T> {
  return withRemote(context.root, async () => {
    const caller = await commandCaller(context.root);
    let chosen: string | DroverError = '';

    const wish: ExchangeCaller['wish'] = () => {
      const { snapshot, wishes } = caller.wish();
      try {
        const task = choose(context, snapshot, wanted);
        chosen = obstacleTo(snapshot, task) ?? task.id;
        if (chosen !== task.id) return { snapshot, wishes };
        for (const id of withAnchor(snapshot.backlog, task.id))
          wishes.leases.set(id, id === task.id ? pathsOf(snapshot, task) : []);
      } catch (error) {
        if (!(error instanceof DroverError)) throw error;
        chosen = error;
      }
      return { snapshot, wishes };
    };
    await exchangeFor(context, { ...caller, wish });
    if (typeof chosen !== 'string') throw chosen;

    try {
      return await begin(chosen);
    } finally {
      // The lease is the commit point. If this does not get through, the next exchange says how it stands.
      await exchangeFor(context, caller).catch(() => {});
    }
  });
}

/** A command leaves a running reconciler's leases, and what it is busy with, to that. */
export async function commandCaller(root: string): Promise<ExchangeCaller> {
  const isWatched = (): boolean => lockOwner(lockPath(root, 'reconciler')) !== undefined;
  const wish: ExchangeCaller['wish'] = () => {
    const snapshot = withHosts(root, observe(root, []));
    const view = snapshot.hosts;
    const { leases } = createLeaseGuard(snapshot, {
      busy: new Map(),
      isStopping: false,
      isWatching: false,
    }).wishes();
    const ours = leasedTo(view.ledger, view.name);

    for (const id of leases.keys()) if (!ours.includes(id) && leaseOn(view.ledger, id)) leases.delete(id);
    for (const id of isWatched() ? ours : []) leases.set(id, []);
    return {
      snapshot,
      wishes: { leases, isWanting: false, wantsTurn: isWatched() && view.ledger.turns.includes(view.name) },
    };
  };
  return { history: await historyWriterFor(root), wish, isBusy: isWatched };
}

/** The caller holds the remote lock. */
export async function exchangeFor(context: Context, caller: ExchangeCaller): Promise<Exchanged> {
  const engine = engineFor(context);
  const result = await exchange(engine, engine.config.land.remote, caller);
  if (!result.isPutOff) return result;
  throw new DroverError(
    'not_ready',
    'tasks that another machine took over are being cleared away',
    'Try again in a moment.',
  );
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
