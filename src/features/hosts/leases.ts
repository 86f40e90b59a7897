/** The next version of the ledger. Nothing here reads the disk. */

import type { Snapshot } from '../../engine/rules/snapshot.js';
import { unique } from '../../platform/text/lists.js';
import { compareText, isSafeName } from '../../platform/text/names.js';
import { isoTime, parseDuration } from '../../platform/time.js';
import { isRemote } from '../../records/claims/rules.js';
import type { Config } from '../../records/config/schema.js';
import { type Lease, type Ledger, leasedTo, leaseOn } from '../../records/hosts/ledger.js';
import type { View } from '../../records/hosts/view.js';
import { isFinished, isReady } from '../../records/tasks/graph.js';
import { keepsClaims } from '../../records/tasks/holding.js';
import { hasLapsed, pathsElsewhere, type WantedLeases } from './rules.js';

const FORGET_HOST_MS = 24 * 3_600_000;

/** Who is still there, as of a fetch that has just succeeded. After an outage everybody's time starts again. */
export function watchBeats(
  view: View,
  ledger: Ledger,
  knocks: Map<string, string>,
  { sync }: Config,
  now: number,
): Pick<View, 'seen' | 'gone'> {
  const seen = unique([...Object.keys(ledger.hosts), ...knocks.keys()]).map((name) => {
    const beat = (ledger.hosts[name]?.beat ?? '') + (knocks.get(name) ?? '');
    const known = Object.hasOwn(view.seen, name) ? view.seen[name] : undefined;
    const stands = known?.beat === beat && (view.trouble === undefined || view.gone.includes(name));
    return [name, stands && Date.parse(known.at) <= now ? known : { beat, at: isoTime(now) }] as const;
  });
  const isGone = ([name, { at }]: (typeof seen)[number]): boolean =>
    name !== view.name &&
    (ledger.hosts[name]?.away === true || now - Date.parse(at) > (parseDuration(sync.lease) ?? 0));
  return { seen: Object.fromEntries(seen), gone: seen.filter(isGone).map(([name]) => name) };
}

/** Keeps, takes and gives up this machine's leases, and removes those that dead machines no longer need. */
export function revise(snapshot: Snapshot, view: View, wanted: WantedLeases, now: number): Ledger {
  const { ledger, name } = view;
  const isNeeded = (id: string, lease: Lease): boolean => {
    const task = snapshot.backlog.get(id);
    if (!hasLapsed(view, lease, task)) return true;
    return task !== undefined && !isFinished(task.status) && (lease.saved !== undefined || keepsClaims(task));
  };
  const standing = new Set(pathsElsewhere({ ...snapshot, hosts: view }).map(({ task }) => task));
  const others = Object.entries(ledger.leases)
    .filter(([id, lease]) => lease.host !== name && isNeeded(id, lease))
    .map(([id, lease]) => [id, standing.has(id) ? lease : { ...lease, paths: [] }] as const);
  const ours = [...wanted.leases].map(([id, paths]) => [id, leaseFor(snapshot, view, id, paths)] as const);

  const waiting = ledger.turns.filter((host) => (host === name ? wanted.wantsTurn : !view.gone.includes(host)));
  const isForgotten = (host: string): boolean =>
    view.gone.includes(host) &&
    leasedTo(ledger, host).length === 0 &&
    now - Date.parse(view.seen[host]?.at ?? '') > FORGET_HOST_MS;

  return {
    ...ledger,
    hosts: Object.fromEntries(Object.entries(ledger.hosts).filter(([host]) => !isForgotten(host))),
    leases: Object.fromEntries([...others, ...ours].sort(([a], [b]) => compareText(a, b))),
    turns: wanted.wantsTurn && !waiting.includes(name) ? [...waiting, name] : waiting,
  };
}

function leaseFor({ backlog, claims = [], queue, agents }: Snapshot, view: View, id: string, wanted: string[]): Lease {
  const [task, work, before] = [backlog.get(id), backlog.work.get(id), leaseOn(view.ledger, id)];
  const claimed = claims.filter((claim) => claim.task === id && !isRemote(claim)).map(({ path }) => path);
  // Between two attempts a task has no claims, and must still be able to continue if the remote is out of reach.
  const isAlive = task !== undefined && (keepsClaims(task) || isReady(backlog, task));
  const kept = claimed.length > 0 || !isAlive ? claimed : (before?.paths ?? []);
  const agent = work?.agent ?? task?.owner;

  return {
    host: view.name,
    agent: agent !== undefined && isSafeName(agent) ? agent : undefined,
    paths: unique([...kept, ...wanted]).sort(),
    by_hand: (task?.status === 'in_progress' && !agents.get(agent ?? '')?.runtime) || undefined,
    saved: task && !isFinished(task.status) ? before?.saved : undefined,
    landed: queue.some((entry) => entry.task === id) ? before?.landed : undefined,
  };
}
