/**
 * One exchange with the remote: fetch, merge the plans, revise the leases, and push both at once.
 *
 * A lease is taken only on top of the ledger just fetched, and given up only in the push that carries its outcome.
 * So whoever takes a task has seen all that happened to it.
 */

import { isDeepStrictEqual } from 'node:util';
import { type Tips, type Try, untilPushed } from '../../bridges/remote/transport.js';
import type { Engine } from '../../engine/engine.js';
import { listSome } from '../../platform/text/names.js';
import { isoTime } from '../../platform/time.js';
import { historyRef } from '../../records/config/places.js';
import { logLength, record } from '../../records/events/events.js';
import { type Ledger, leasedTo, leaseOn } from '../../records/hosts/ledger.js';
import { readView, updateView, type View } from '../../records/hosts/view.js';
import { unsharedIn } from '../history/branch.js';
import type { HistoryWriter } from '../history/historian.js';
import { revise } from './leases.js';
import { mirrorClaims } from './mirror.js';
import { receive } from './receive.js';
import { beatMs, type SharedSnapshot, type WantedLeases } from './rules.js';
import { adoptWork, saveWork, workRef } from './saved-work.js';
import { fetchBeforePush, noteCutOff, swap } from './swap.js';
import { closeOrphans, giveUp } from './takeover.js';

/** Whoever the exchange is for: the reconciler, or a command. */
export interface ExchangeCaller {
  history: HistoryWriter;
  /** Called once the remote's changes are in the files, and again after each lost race. */
  planLeases: () => { snapshot: SharedSnapshot; wanted: WantedLeases };
  /** Whether something else is acting on a task, which can then not be given up yet. */
  isBusy: (task: string) => boolean;
  /** A reconciler says that it is here, or is leaving. A command says neither. */
  presence?: 'here' | 'away';
}

export interface Exchanged {
  received: string[];
  sent: string[];
  /** Nothing was merged or pushed, since tasks that were lost have to be cleared away first. */
  isPutOff?: boolean;
}

/** The caller holds the remote lock. */
export async function exchange(engine: Engine, remote: string, caller: ExchangeCaller): Promise<Exchanged> {
  const { root } = engine;
  const { trouble } = updateView(root, {});
  const received = new Set<string>();

  try {
    const result = await untilPushed<Omit<Exchanged, 'received'>>(remote, async (refusals) => {
      const { tips, view } = await fetchBeforePush(engine, remote);
      if (view.lost.some(caller.isBusy)) return { result: { sent: [], isPutOff: true } };
      for (const id of view.lost) await giveUp(engine, id, tips.plans);
      updateView(root, { lost: [] });

      for (const path of tips.plans ? await receive(engine, caller.history, tips.plans, remote) : [])
        received.add(path);
      await closeOrphans(engine, view);
      // A remote may refuse just the saved work, as for its size. The leases matter more.
      return send(engine, remote, caller, tips, refusals < 2);
    });

    updateView(root, { tried: isoTime() });
    if (trouble !== undefined) record(engine, { type: 'remote.back', text: `reaches ${remote} again` });
    return { ...result, received: [...received] };
  } catch (error) {
    noteCutOff(engine, error, trouble);
    throw error;
  }
}

async function send(
  engine: Engine,
  remote: string,
  caller: ExchangeCaller,
  tips: Tips,
  savesWork: boolean,
): Promise<Try<{ sent: string[] }>> {
  const { root, config } = engine;
  const { presence } = caller;

  // Nothing is awaited until `held` is written, so no action can start on a lease that is being given up.
  const logged = logLength(root);
  const { snapshot, wanted } = caller.planLeases();
  const view = updateView(root, { held: readView(root).held.filter((id) => wanted.leases.has(id)) });
  const ledger = revise(snapshot, view, wanted, Date.now());

  const plans = await caller.history.commit(true);
  const sent = await unsharedIn(root, plans, tips.plans);
  const age = Date.now() - Date.parse(view.renewed);
  const isBeatDue =
    presence !== undefined &&
    (!(age >= 0 && age < beatMs(config)) || presence === 'away' || ledger.hosts[view.name]?.away === true);

  const refspecs = sent.length > 0 ? [`${plans}:${historyRef(root)}`] : [];
  for (const id of savesWork ? leasedTo(ledger, view.name) : []) {
    const lease = leaseOn(ledger, id);
    if (lease && view.held.includes(id)) lease.saved = await saveWork(engine, snapshot, id, lease, isBeatDue);
  }
  for (const id of new Set([...Object.keys(view.ledger.leases), ...Object.keys(ledger.leases)])) {
    const [before, now] = [leaseOn(view.ledger, id)?.saved?.commit, leaseOn(ledger, id)?.saved?.commit];
    if (now !== before && savesWork) refspecs.push(now ? `+${now}:${workRef(id)}` : `:${workRef(id)}`);
  }

  if (isBeatDue || sent.length > 0 || !isSame(ledger, view.ledger)) {
    const keepsPresence = presence === undefined && wanted.leases.size === 0;
    const errors = await swap(root, remote, tips, {
      ledger: { ...ledger, plans: sent.length > 0 ? plans : tips.plans, target: tips.target },
      subject: describe(view, ledger),
      refspecs,
      away: keepsPresence ? ledger.hosts[view.name]?.away : presence === 'away' || undefined,
    });
    if (errors !== undefined) return { seen: JSON.stringify(tips), errors };
  }

  await mirrorClaims(root, { hosts: readView(root), backlog: snapshot.backlog });
  const held = leasedTo(ledger, view.name);
  for (const id of held.filter((each) => !view.held.includes(each))) {
    const saved = leaseOn(ledger, id)?.saved;
    if (saved && saved.host !== view.name) await adoptWork(engine, remote, id, saved);
  }
  updateView(root, { held, logged, ...(isBeatDue ? { renewed: isoTime() } : {}) });
  return { result: { sent } };
}

/** Compares two ledgers, ignoring key order and undefined values. */
function isSame(a: Ledger, b: Ledger): boolean {
  return isDeepStrictEqual(JSON.parse(JSON.stringify(a)), JSON.parse(JSON.stringify(b)));
}

function describe({ name, ledger: before }: View, after: Ledger): string {
  const [had, has] = [leasedTo(before, name), leasedTo(after, name)];
  const changes = Object.entries({
    took: has.filter((id) => !had.includes(id)),
    released: had.filter((id) => !has.includes(id)),
  });
  return changes.flatMap(([verb, ids]) => (ids.length > 0 ? `${verb} ${listSome(ids)}` : [])).join('; ') || 'is here';
}
