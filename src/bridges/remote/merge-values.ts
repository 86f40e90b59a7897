/** A three-way merge of data, key by key. Nothing here reads the disk. */

import { isDeepStrictEqual } from 'node:util';
import * as v from 'valibot';
import { isRecord } from '../../platform/text/values.js';
import type { Clash } from '../../records/hosts/conflicts.js';
import { type Status, status } from '../../records/tasks/stored/schema.js';

export interface Sides<T> {
  base?: T;
  ours?: T;
  theirs?: T;
}

/** For a key that both sides changed. Nothing means a true conflict, in which the value that was pushed first stands. */
export type Referee = (key: string[], sides: Sides<unknown>) => { value: unknown; other?: unknown } | undefined;

const SETS = ['needs', 'files', 'labels'];
const BOOKKEEPING = ['created', 'created_by', 'concluded', 'updated', 'updated_by', 'version'];
/** What has landed has landed; and what a person has stopped stays stopped. */
const STRONGEST_FIRST: Status[] = [
  'done',
  'cancelled',
  'draft',
  'held',
  'failed',
  'landing',
  'review',
  'in_progress',
  'open',
];
const PASSING: Status[] = ['in_progress', 'review', 'landing'];

export function mergeValues(sides: Sides<unknown>, referee: Referee, clashes: Clash[], key: string[] = []): unknown {
  const { base, ours, theirs } = sides;
  if (isDeepStrictEqual(ours, theirs) || isDeepStrictEqual(base, theirs)) return ours;
  if (isDeepStrictEqual(base, ours)) return theirs;

  if (isRecord(ours) && isRecord(theirs)) {
    const merged = [...new Set([...Object.keys(ours), ...Object.keys(theirs)])].map((name) => {
      const inner = { base: ownValue(base, name), ours: ownValue(ours, name), theirs: ownValue(theirs, name) };
      return [name, mergeValues(inner, referee, clashes, [...key, name])];
    });
    return Object.fromEntries(merged.filter(([, value]) => value !== undefined));
  }

  const ruling = referee(key, sides) ?? { value: theirs, other: ours };
  if ('other' in ruling) clashes.push({ key, kept: ruling.value, other: ruling.other });
  return ruling.value;
}

export const forTasks: Referee = ([key = '', inner], { base = [], ours, theirs }) => {
  if (inner !== undefined) return undefined;
  if (key === 'status') return strongerStatus({ base, ours, theirs });
  if (key === 'owner' && (ours === undefined || theirs === undefined)) return { value: ours ?? theirs };

  const [before, left, right] = [base, ours ?? [], theirs ?? []];
  if (SETS.includes(key) && Array.isArray(before) && Array.isArray(left) && Array.isArray(right)) {
    const isKept = (item: unknown): boolean => !before.includes(item) || (left.includes(item) && right.includes(item));
    return { value: [...new Set([...right, ...left])].filter(isKept) };
  }
  return forRecords([key], { ours, theirs });
};

export const forRecords: Referee = ([key = '', inner], { theirs }) =>
  inner === undefined && BOOKKEEPING.includes(key) ? { value: theirs } : undefined;

/** An agent's record says only what it is doing now. */
export const forAgents: Referee = (_, { ours }) => ({ value: ours });

export function ownValue(data: unknown, key: string): unknown {
  return isRecord(data) && Object.hasOwn(data, key) ? data[key] : undefined;
}

function strongerStatus({ base, ours = 'open', theirs = 'open' }: Sides<unknown>): ReturnType<Referee> {
  const [left, right] = [v.safeParse(status, ours), v.safeParse(status, theirs)];
  if (!left.success || !right.success) return undefined;

  const isOurs = STRONGEST_FIRST.indexOf(left.output) < STRONGEST_FIRST.indexOf(right.output);
  const [value, other] = isOurs ? [left.output, right.output] : [right.output, left.output];
  const isNoLoss = value === other || PASSING.includes(other) || (other === 'open' && Array.isArray(base));
  return isNoLoss ? { value } : { value, other };
}
