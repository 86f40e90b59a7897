/** The schema asks for a SHA-256 of each stamp and completion, but not of which bytes. This file chooses them. */

import { createHash } from 'node:crypto';
import { compareText } from '../../platform/text/names.js';
import { isRecord } from '../../platform/text/values.js';
import { type AnyRow, checkRow, type Row, TABLES } from './tables.js';

/** Stored in a row's `metadata`, so that a hash made by another tool is not mistaken for a broken one. */
const METHOD = 'drover-1';
/** Columns outside the hash: the hash itself, and those that a validator fills in later. */
const UNHASHED = ['block_hash', 'validated_by', 'stamp_id', 'validated_at'];

type Hashed = 'stamps' | 'completions';

export function sealed<T extends Hashed>(table: T, given: Row<T>): Row<T> {
  const { metadata } = given as AnyRow;
  const row = checkRow(table, { ...given, metadata: { ...(isRecord(metadata) ? metadata : {}), hash: METHOD } });
  return { ...row, block_hash: hashOf(table, row) };
}

export function sealOf(table: Hashed, row: AnyRow): 'whole' | 'broken' | 'foreign' {
  if (hashOf(table, row) === row.block_hash) return 'whole';
  return isRecord(row.metadata) && row.metadata.hash === METHOD ? 'broken' : 'foreign';
}

/** Hashes the columns that have a value, as JSON with sorted keys and no spaces. */
function hashOf(table: Hashed, row: AnyRow): string {
  const columns = Object.keys(TABLES[table]).filter((column) => !UNHASHED.includes(column));
  const sorted = (_: string, value: unknown): unknown =>
    isRecord(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => compareText(a, b))) : value;
  const content = JSON.stringify(Object.fromEntries(columns.map((column) => [column, row[column]])), sorted);
  return createHash('sha256').update(content).digest('hex');
}
