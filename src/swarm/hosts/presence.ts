/** The reconciler's part in an exchange. */

import { withRemote } from '../../bridges/remote/transport.js';
import { readView } from '../../records/hosts/view.js';
import type { Engine } from '../engine.js';
import { followLocally, targetTip } from '../queue/target.js';
import { decide } from '../reconciler/decide.js';
import type { Outlook } from '../reconciler/observe.js';
import { observe } from '../reconciler/observe.js';
import type { Activity } from '../reconciler/snapshot.js';
import { exchange, type Party } from './exchange.js';
import { wardenOf } from './rules.js';

export interface Presence extends Pick<Party, 'history' | 'presence'> {
  outlook: Outlook;
  activity: () => Activity;
}

/** Its failure is in the view, where the rules find it. The next exchange is the retry. */
export async function keepInTouch(engine: Engine, { history, presence, outlook, activity }: Presence): Promise<void> {
  const { root, config } = engine;
  const isLeaving = presence === 'away';
  if (isLeaving && readView(root).trouble !== undefined) return;

  const wish: Party['wish'] = () => {
    const snapshot = observe(root, outlook);
    const view = snapshot.hosts ?? readView(root);
    const now = { ...activity(), ...(isLeaving ? { isStopping: true } : {}) };
    const wishes =
      decide({ ...snapshot, hosts: view }, now, Date.now()).wishes ?? wardenOf(snapshot, view, now).wishes();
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
