/** The two halves of a compare-and-swap on the ledger. The caller holds the remote lock. */

import {
  commitLedger,
  fetchTips,
  KNOCKS,
  LEASES_REF,
  pushAtomically,
  readLedger,
  type Tips,
} from '../../bridges/remote/transport.js';
import type { Engine } from '../../engine/engine.js';
import { toDroverError } from '../../platform/errors.js';
import { isAncestor } from '../../platform/git/git.js';
import { unique } from '../../platform/text/lists.js';
import { randomSuffix } from '../../platform/text/names.js';
import { isoTime, sleep } from '../../platform/time.js';
import { record } from '../../records/events/events.js';
import { type Ledger, leasedTo } from '../../records/hosts/ledger.js';
import { newHostName, readView, updateView, type View } from '../../records/hosts/view.js';
import { watchBeats } from './leases.js';
import { beatMs } from './rules.js';
import { lostIn } from './takeover.js';

/**
 * A busy machine can push more often than a slower one can fetch and merge. After this many rejected pushes, the slower
 * machine asks to go first, by pushing a ref under `KNOCKS`.
 */
const REJECTIONS_BEFORE_ASKING = 2;
const LONGEST_YIELD_MS = 3000;
const YIELD_POLL_MS = 100;

export interface Fetched {
  tips: Tips;
  view: View;
}

export interface Swap {
  ledger: Ledger;
  subject: string;
  refspecs: string[];
  away?: boolean;
  runsHooks?: boolean;
}

/** Fetches before a push. If another machine has just asked to go first, waits a moment for that machine's push. */
export async function fetchBeforePush(engine: Engine, remote: string): Promise<Fetched> {
  const yieldMs = Math.min(LONGEST_YIELD_MS, beatMs(engine.config));
  for (const began = Date.now(); ; await sleep(YIELD_POLL_MS)) {
    const { tips, view } = await fetchView(engine, remote);
    const isFresh = (host: string): boolean => Date.now() - Date.parse(view.seen[host]?.at ?? '') < yieldMs;
    const shouldYield = !tips.knocks.has(view.name) && [...tips.knocks.keys()].some(isFresh);
    if (!shouldYield || Date.now() - began > yieldMs) return { tips, view };
  }
}

/** Fetches, and notes who is still there and what this machine has lost. */
export async function fetchView({ root, config }: Engine, remote: string): Promise<Fetched> {
  const fetch = async (): Promise<[Tips, Ledger]> => {
    const tips = await fetchTips(root, remote, config.target);
    return [tips, await readLedger(root, tips.leases)];
  };
  const has = async (commit?: string, tip?: string): Promise<boolean> =>
    commit === undefined || (tip !== undefined && (await isAncestor(root, commit, tip).catch(() => false)));

  let [tips, ledger] = await fetch();
  // The remote moves the refs of one push one after the other. Fetching again also covers a rewritten branch.
  if (!(await has(ledger.plans, tips.plans)) || !(await has(ledger.target, tips.target)))
    [tips, ledger] = await fetch();

  const before = readView(root);
  const beat = ledger.hosts[before.name]?.beat;
  const name = beat === undefined || before.beats.includes(beat) ? before.name : newHostName();
  const { seen, gone } = watchBeats({ ...before, name }, ledger, tips.knocks, config, Date.now());
  const lost = name === before.name ? lostIn(root, before, ledger, gone) : leasedTo(before.ledger, before.name);
  const held = before.held.filter((id) => !lost.includes(id));
  return { tips, view: updateView(root, { name, ledger, seen, gone, lost, held, trouble: undefined }) };
}

/** Pushes a new version of the ledger together with other refs, and gives what git said if that failed. */
export async function swap(root: string, remote: string, tips: Tips, change: Swap): Promise<string | undefined> {
  const { name, ledger: before, beats, pushes, rejected, streak } = readView(root);
  const beat = randomSuffix(8);
  const ledger = { ...change.ledger, hosts: { ...change.ledger.hosts, [name]: { beat, away: change.away } } };
  const commit = await commitLedger(root, tips.leases, ledger, `${name} ${change.subject}`);
  const requestRef = `${KNOCKS}/${name}`;

  // A push whose answer was lost may still arrive, so a few of the beats that were tried stay ours.
  updateView(root, {
    beats: unique([...beats.slice(-3), before.hosts[name]?.beat ?? beat, beat]),
    pushes: pushes + 1,
  });
  const withdrawal = tips.knocks.has(name) ? [`:${requestRef}`] : [];
  const refspecs = [`${commit}:${LEASES_REF}`, ...change.refspecs, ...withdrawal];
  const errors = await pushAtomically(root, remote, refspecs, change.runsHooks);
  updateView(root, errors === undefined ? { ledger, streak: 0 } : { rejected: rejected + 1, streak: streak + 1 });

  if (errors !== undefined && streak + 1 >= REJECTIONS_BEFORE_ASKING)
    await pushAtomically(root, remote, [`+${commit}:${requestRef}`]);
  return errors;
}

export function noteCutOff(engine: Engine, error: unknown, before = readView(engine.root).trouble): void {
  const { message } = toDroverError(error);
  updateView(engine.root, { trouble: message, tried: isoTime() });
  if (before === undefined) record(engine, { type: 'remote.failed', text: `goes on with what it holds: ${message}` });
}
