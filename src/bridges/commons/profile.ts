/** What the board says of one team. Nothing here reads the disk. */

import { DroverError } from '../../platform/errors.js';
import { didYouMean } from '../../platform/text/suggest.js';
import { isRecord } from '../../platform/text/values.js';
import { sealOf } from './hashes.js';
import { areOneParty } from './life-cycle.js';
import type { Row, Rows } from './tables.js';

export interface Profile extends Row<'rigs'> {
  posted: number;
  completions: Row<'completions'>[];
  stamps: Row<'stamps'>[];
  /** Each dimension's mean over its stamps, weighted by their confidence. */
  scores: Record<string, number>;
  badges: Row<'badges'>[];
}

/** A stamp that has been changed, or that a team gave itself, counts for nothing. */
export function profileOf(rows: Rows, handle: string): Profile {
  const rig = rows.rigs.get(handle);
  if (!rig)
    throw new DroverError(
      'not_found',
      `no team is called ${handle}`,
      `${didYouMean(handle, [...rows.rigs.keys()])}Check the handle.`,
    );

  const stamps = [...rows.stamps.values()].filter(
    (stamp) =>
      stamp.subject === handle &&
      sealOf('stamps', stamp) !== 'broken' &&
      !areOneParty(rows, stamp.author ?? '', handle),
  );
  const sums = new Map<string, [total: number, weight: number]>();
  for (const { valence, confidence = 1 } of stamps) {
    for (const [dimension, score] of Object.entries(isRecord(valence) ? valence : {})) {
      const [total, weight] = sums.get(dimension) ?? [0, 0];
      if (typeof score === 'number' && confidence > 0)
        sums.set(dimension, [total + score * confidence, weight + confidence]);
    }
  }

  return {
    ...rig,
    posted: [...rows.wanted.values()].filter(({ posted_by }) => posted_by === handle).length,
    completions: [...rows.completions.values()].filter(({ completed_by }) => completed_by === handle),
    stamps,
    scores: Object.fromEntries(
      [...sums].map(([dimension, [total, weight]]) => [dimension, Number((total / weight).toFixed(2))]),
    ),
    badges: [...rows.badges.values()].filter(({ rig_handle }) => rig_handle === handle),
  };
}
