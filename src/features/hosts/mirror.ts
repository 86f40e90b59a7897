import { DroverError } from '../../platform/errors.js';
import { isoTime } from '../../platform/time.js';
import { changeRegistry, readRows } from '../../records/claims/registry.js';
import { isRemote, REMOTE_CLAIM } from '../../records/claims/rules.js';
import type { Claim } from '../../records/claims/table.js';
import { pathsElsewhere, type SharedSnapshot } from './rules.js';

/** Puts other machines' claims into the registry, where the edit hook and `claim add` meet them like any others. */
export async function mirrorClaims(root: string, snapshot: Pick<SharedSnapshot, 'hosts' | 'backlog'>): Promise<void> {
  const keyOf = ({ agent, task, path }: Claim): string => JSON.stringify([agent, task, path]);
  const wanted = pathsElsewhere(snapshot).map(({ host, agent = host, task, path }): Claim => {
    return { agent, task, path, claimed_at: isoTime(), status: REMOTE_CLAIM, note: `on ${host}` };
  });
  const keys = new Set(wanted.map(keyOf));
  const isStale = (row: Claim): boolean => isRemote(row) && !keys.has(keyOf(row));
  const missingFrom = (rows: Claim[]): Claim[] => {
    const present = new Set(rows.filter(isRemote).map(keyOf));
    return wanted.filter((row) => !present.has(keyOf(row)));
  };

  try {
    const rows = readRows(root);
    if (!rows.some(isStale) && missingFrom(rows).length === 0) return;
    await changeRegistry(root, (now) => ({ each: (row) => (isStale(row) ? undefined : row), add: missingFrom(now) }));
  } catch (error) {
    // An unreadable registry is reported elsewhere, and already stops all claiming.
    if (!(error instanceof DroverError) || error.code !== 'invalid') throw error;
  }
}
