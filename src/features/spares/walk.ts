import { lstatSync, readdirSync, type Stats } from 'node:fs';
import { setImmediate as letOthersRun } from 'node:timers/promises';

const LONGEST_TURN_MS = 10;

/**
 * Visits `paths` under `top`, and the entries of each folder for which `visit` says true, in a fixed order. It follows
 * no link, and pauses often so that the reconciler can go on.
 */
export async function walk(
  top: string,
  paths: string[],
  visit: (path: string, stats: Stats) => boolean,
): Promise<void> {
  const pending = [...paths];
  let pausedAt = performance.now();
  for (const path of pending) {
    const stats = lstatSync(`${top}/${path}`, { throwIfNoEntry: false });
    if (stats && visit(path, stats) && stats.isDirectory())
      for (const name of readdirSync(`${top}/${path}`).sort()) pending.push(`${path}/${name}`);

    if (performance.now() - pausedAt < LONGEST_TURN_MS) continue;
    await letOthersRun();
    pausedAt = performance.now();
  }
}
