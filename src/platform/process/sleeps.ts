/** When the machine slept under a supervised command. Time asleep is neither work nor silence. */

import { join } from 'node:path';
import { readCache, readIfPresent, statOf, writeCache } from '../disk/files.js';

/** From and to, in milliseconds. */
export type Sleep = [from: number, to: number];

/** The supervisor beats every two seconds, and takes a longer gap than this for a sleep. */
const GAP_MS = 6000;

/** `endedAt` is for a command that has ended. */
export function sleepsOf(folder: string, endedAt?: number): Sleep[] {
  // The heartbeat is read first, since the supervisor writes it last.
  const beat = statOf(join(folder, 'heartbeat'))?.mtimeMs;
  const lines = (readIfPresent(join(folder, 'sleeps')) ?? '').matchAll(/^(\d+) (\d+)\n/gm);
  const sleeps = [...lines].map(([, from, to]): Sleep => [Number(from) * 1000, Number(to) * 1000]);

  // Just after waking, the supervisor has not yet noticed the gap.
  const isUnnoticed =
    beat !== undefined && (endedAt ?? Date.now()) - beat > GAP_MS && sleeps.every(([, to]) => to <= beat + 1000);
  return isUnnoticed ? [...sleeps, [beat, endedAt ?? firstMissedAt(folder, beat)]] : sleeps;
}

/** When a heartbeat was first found to have stopped at `beat`. Whoever found that was awake, so time counts from there. */
export function firstMissedAt(folder: string, beat: number): number {
  const path = join(folder, 'missed');
  const known = readCache(path);
  if (Array.isArray(known) && known[0] === beat) return known[1];
  writeCache(path, [beat, Date.now()]);
  return Date.now();
}

export function timeAsleep(sleeps: Sleep[], since: number): number {
  return sleeps.reduce((total, [from, to]) => total + Math.max(0, to - Math.max(from, since)), 0);
}
