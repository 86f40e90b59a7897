/** The reconciler's part in an exchange. */

import { withRemote } from '../../bridges/remote/transport.js';
import { followLocally } from '../../engine/queue/landing.js';
import { decide } from '../../engine/rules/decide.js';
import type { Reconciler } from '../../engine/rules/feature.js';
import type { Snapshot } from '../../engine/rules/snapshot.js';
import { projectTarget, targetTip } from '../../engine/worktrees/target.js';
import { logLength } from '../../records/events/events.js';
import { readView } from '../../records/hosts/view.js';
import { historyWriterFor } from '../history/feature.js';
import { type ExchangeCaller, exchange } from './exchange.js';
import { createLeaseGuard, type SharedSnapshot } from './rules.js';

export function withHosts(root: string, snapshot: Snapshot): SharedSnapshot {
  return { ...snapshot, hosts: readView(root), logged: logLength(root) };
}

/** A failure is left in the view, where the rules find it. The next exchange is the retry. */
export async function syncWithRemote(reconciler: Reconciler, presence: 'here' | 'away'): Promise<void> {
  const { root, config, activity } = reconciler;
  const isLeaving = presence === 'away';
  if (isLeaving && readView(root).trouble !== undefined) return;

  const planLeases: ExchangeCaller['planLeases'] = () => {
    const snapshot = withHosts(root, reconciler.observe());
    const now = { ...activity(), ...(isLeaving && { isStopping: true }) };
    const guard = createLeaseGuard(snapshot, now);
    const { actions, withheld } = decide(snapshot, now, Date.now());
    for (const action of [...actions, ...withheld]) guard.permits(action);

    const wanted = guard.wanted();
    for (const id of isLeaving ? wanted.leases.keys() : [])
      if (!snapshot.hosts.held.includes(id)) wanted.leases.delete(id);
    return { snapshot, wanted };
  };

  const isBusy = (task: string): boolean => activity().busy.has(task);
  const caller = { history: await historyWriterFor(root), presence, planLeases, isBusy };
  const target = projectTarget(config);
  try {
    await withRemote(root, () => exchange(reconciler, target.remote, caller));
    await followLocally(root, target, await targetTip(root, target));
  } catch {
  } finally {
    reconciler.wake();
  }
}
