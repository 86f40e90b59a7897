/** The reconciler's part in an exchange. */

import { withRemote } from '../../bridges/remote/transport.js';
import type { Engine } from '../../engine/engine.js';
import type { RunScope } from '../../engine/reconciler/observe.js';
import { observe } from '../../engine/reconciler/observe.js';
import { decide } from '../../engine/rules/decide.js';
import type { Activity } from '../../engine/rules/snapshot.js';
import { followLocally, targetTip } from '../../engine/worktrees/target.js';
import { readView } from '../../records/hosts/view.js';
import { type ExchangeCaller, exchange } from './exchange.js';
import { createLeaseGuard } from './rules.js';

export interface Presence extends Pick<ExchangeCaller, 'history' | 'presence'> {
  outlook: RunScope;
  activity: () => Activity;
}

/** Its failure is in the view, where the rules find it. The next exchange is the retry. */
export async function syncWithRemote(
  engine: Engine,
  { history, presence, outlook, activity }: Presence,
): Promise<void> {
  const { root, config } = engine;
  const isLeaving = presence === 'away';
  if (isLeaving && readView(root).trouble !== undefined) return;

  const wish: ExchangeCaller['wish'] = () => {
    const snapshot = observe(root, outlook);
    const view = snapshot.hosts ?? readView(root);
    const now = { ...activity(), ...(isLeaving ? { isStopping: true } : {}) };
    const wishes =
      decide({ ...snapshot, hosts: view }, now, Date.now()).wishes ?? createLeaseGuard(snapshot, view, now).wishes();
    for (const id of isLeaving ? wishes.leases.keys() : []) if (!view.held.includes(id)) wishes.leases.delete(id);
    return { snapshot, wishes };
  };
  const party = { history, presence, wish, isBusy: (task: string) => activity().busy.has(task) };

  try {
    await withRemote(root, () => exchange(engine, config.land.remote, party));
    await followLocally(root, config, await targetTip(root, config));
  } catch {
  } finally {
    engine.wake();
  }
}
