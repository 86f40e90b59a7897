/** `claim add --wait`. A waiter has rows of its own in the registry, from which any waiter can see a deadlock. */

import { DroverError } from '../../platform/errors.js';
import { compareText, listSome } from '../../platform/text/names.js';
import { isoTime, parseTime, sleep } from '../../platform/time.js';
import { readConfig } from '../config/config.js';
import { record } from '../events/events.js';
import type { Context } from '../project.js';
import { acquireClaims, type Granted, type Request, releaseClaims, renewClaims, rulesOf } from './claims.js';
import { changeRegistry, readRows } from './registry.js';
import { collisions, isBinding, type Rules, WAITING } from './rules.js';
import type { Claim } from './table.js';

const POLL_MS = 100;
/** The rows of a waiter that was killed are gone after this long. */
const ROW_LIFE_MS = 15_000;

/** Waits until the whole request can be granted. When the signal aborts, the last refusal is thrown. */
export async function waitForClaims(context: Context, request: Request, signal: AbortSignal): Promise<Granted> {
  const { root, actor } = context;
  const config = readConfig(root);
  const rules = rulesOf(root, config);
  const since = isoTime();
  const isOwnWait = (row: Claim): boolean => row.agent === actor && row.status === WAITING && row.claimed_at === since;
  let announced = 0;

  try {
    for (;;) {
      const isFree =
        rules.mode === 'warn' || collisions(readRows(root).filter(isBinding), actor, request.paths, rules).length === 0;
      try {
        if (isFree || signal.aborted) return await acquireClaims(context, request, config);
      } catch (error) {
        if (!(error instanceof DroverError) || error.code !== 'held') throw error;
        if (signal.aborted)
          throw new DroverError('held', error.reason, 'The wait is over. Wait longer, or work on something else.');
      }

      if (Date.now() - announced > ROW_LIFE_MS / 3) {
        announced = Date.now();
        const row = { agent: actor, claimed_at: since, status: WAITING, expires: isoTime(announced + ROW_LIFE_MS) };
        const add = request.paths.map((path) => ({ ...row, path }));
        await changeRegistry(root, () => ({ each: (old) => (isOwnWait(old) ? undefined : old), add }));
      }
      await renewClaims(context);
      await giveWayIfYoungest(context, rules);
      await sleep(POLL_MS, signal);
    }
  } finally {
    await releaseClaims(context, isOwnWait);
  }
}

/** Returns a function that finds all whose claims an agent waits for, directly or through other waiters. */
export function awaitedIn(rows: Claim[], rules: Rules): (agent: string) => Set<string> {
  const held = rows.filter(isBinding);
  const waitsFor = new Map<string, string[]>();
  for (const { agent, path } of rows.filter((row) => row.status === WAITING)) {
    const holders = collisions(held, agent, [path], rules).map((claim) => claim.agent);
    waitsFor.set(agent, [...(waitsFor.get(agent) ?? []), ...holders]);
  }

  return (agent) => {
    const reached = new Set(waitsFor.get(agent));
    for (const next of reached) for (const further of waitsFor.get(next) ?? []) reached.add(further);
    return reached;
  };
}

/** Each cycle of agents that wait for each other's claims, youngest first. */
export function findDeadlocks(rows: Claim[], rules: Rules): string[][] {
  const held = rows.filter(isBinding);
  const reach = awaitedIn(rows, rules);
  // An agent is as old as its first claim.
  const firstClaimAt = (agent: string): number =>
    Math.min(...held.filter((claim) => claim.agent === agent).map((claim) => parseTime(claim.claimed_at) || 0));

  const cycles = rows
    .filter((row) => row.status === WAITING)
    .map(({ agent }) =>
      [...reach(agent)]
        .filter((other) => reach(other).has(agent))
        .sort((a, b) => firstClaimAt(b) - firstClaimAt(a) || compareText(b, a)),
    );
  return [...new Map(cycles.filter((cycle) => cycle.length > 0).map((cycle) => [cycle.join(), cycle])).values()];
}

/** If the actor is the youngest in a deadlock, one write releases what the others want and ends its wait. */
async function giveWayIfYoungest(context: Context, rules: Rules): Promise<void> {
  const { root, actor } = context;
  const cycleIn = (rows: Claim[]): string[] | undefined =>
    findDeadlocks(rows, rules).find(([youngest]) => youngest === actor);
  if (!cycleIn(readRows(root))) return;

  let cycle: string[] | undefined;
  let given: string[] = [];
  await changeRegistry(root, (rows) => {
    cycle = cycleIn(rows);
    const wanted = rows.filter((row) => row.status === WAITING && row.agent !== actor && cycle?.includes(row.agent));
    const own = rows.filter((row) => row.agent === actor && isBinding(row));
    const wantedPaths = wanted.map((row) => row.path);
    given = collisions(own, '', wantedPaths, rules).map((claim) => claim.path);

    const ends = (row: Claim): boolean => row.agent === actor && (row.status === WAITING || given.includes(row.path));
    return cycle && { each: (row) => (ends(row) ? undefined : row) };
  });
  if (!cycle) return;

  const text = `gave way in a deadlock with ${listSome(cycle.slice(1))}, and released ${listSome(given)}`;
  record(context, { type: 'claim.deadlock', text, paths: given });
  throw new DroverError('deadlock', `${actor} ${text}`, 'Ask for all that you need in one `drover claim add --wait`.');
}
