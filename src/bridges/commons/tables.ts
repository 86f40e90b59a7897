/** The tables of the Wasteland schema 1.1. Each column's SQL type is also what a record is checked against. */

import { DroverError } from '../../platform/errors.js';
import { isRecord } from '../../platform/text/values.js';
import { isoTime } from '../../platform/time.js';

export const SCHEMA_VERSION = '1.1';

const ID = 'VARCHAR(64)';
const HANDLE = 'VARCHAR(255)';
const URI = 'VARCHAR(512)';
const TIME = 'TIMESTAMP NULL';
const TEXT_BYTES = 65_535;

/** Each table's first column is its key. */
export const TABLES = {
  _meta: { key: ID, value: 'TEXT' },
  rigs: {
    handle: HANDLE,
    display_name: HANDLE,
    dolthub_org: HANDLE,
    hop_uri: URI,
    owner_email: HANDLE,
    gt_version: 'VARCHAR(32)',
    trust_level: 'INT DEFAULT 0',
    rig_type: "VARCHAR(16) DEFAULT 'human'",
    parent_rig: HANDLE,
    registered_at: TIME,
    last_seen: TIME,
  },
  wanted: {
    id: ID,
    title: 'TEXT NOT NULL',
    description: 'TEXT',
    project: ID,
    type: 'VARCHAR(32)',
    priority: 'INT DEFAULT 2',
    tags: 'JSON',
    posted_by: HANDLE,
    claimed_by: HANDLE,
    status: "VARCHAR(32) DEFAULT 'open'",
    effort_level: "VARCHAR(16) DEFAULT 'medium'",
    evidence_url: 'TEXT',
    sandbox_required: 'BOOLEAN DEFAULT FALSE',
    sandbox_scope: 'JSON',
    sandbox_min_tier: 'VARCHAR(32)',
    metadata: 'JSON',
    created_at: TIME,
    updated_at: TIME,
  },
  completions: {
    id: ID,
    wanted_id: ID,
    completed_by: HANDLE,
    evidence: 'TEXT',
    validated_by: HANDLE,
    stamp_id: ID,
    parent_completion_id: ID,
    block_hash: ID,
    hop_uri: URI,
    metadata: 'JSON',
    completed_at: TIME,
    validated_at: TIME,
  },
  stamps: {
    id: ID,
    author: 'VARCHAR(255) NOT NULL',
    subject: 'VARCHAR(255) NOT NULL',
    valence: 'JSON NOT NULL',
    confidence: 'FLOAT DEFAULT 1.0',
    severity: "VARCHAR(16) DEFAULT 'leaf'",
    context_id: ID,
    context_type: 'VARCHAR(32)',
    skill_tags: 'JSON',
    message: 'TEXT',
    prev_stamp_hash: ID,
    block_hash: ID,
    hop_uri: URI,
    metadata: 'JSON',
    created_at: TIME,
  },
  badges: { id: ID, rig_handle: HANDLE, badge_type: ID, evidence: 'TEXT', metadata: 'JSON', awarded_at: TIME },
  chain_meta: {
    chain_id: ID,
    chain_type: 'VARCHAR(32)',
    parent_chain_id: ID,
    hop_uri: URI,
    dolt_database: HANDLE,
    metadata: 'JSON',
    created_at: TIME,
  },
} as const;

export type Table = keyof typeof TABLES;
export const TABLE_NAMES = Object.keys(TABLES) as Table[];

type Value<Type> = Type extends `JSON${string}`
  ? unknown
  : Type extends `${'INT' | 'FLOAT'}${string}`
    ? number
    : Type extends `BOOLEAN${string}`
      ? boolean
      : string;

/** A column that is NULL is absent. */
export type Row<T extends Table> = {
  -readonly [Column in keyof (typeof TABLES)[T]]?: Value<(typeof TABLES)[T][Column]>;
};
export type AnyRow = Record<string, unknown>;
export type Rows = { [T in Table]: Map<string, Row<T>> };

export function noRows(): Rows {
  return Object.fromEntries(TABLE_NAMES.map((table) => [table, new Map()])) as Rows;
}

export function keyColumn(table: Table): string {
  return Object.keys(TABLES[table])[0] ?? '';
}

/** Takes values as JSON has them, or all as text, as DoltHub gives them. Columns of other schemas are kept as they are. */
export function checkRow<T extends Table>(table: T, given: unknown): Row<T> {
  if (!isRecord(given)) throw new DroverError('invalid', `a row of ${table} must be a JSON object`, 'Correct it.');

  const columns = Object.entries(TABLES[table]).map(([column, type], index) => {
    const raw = given[column] ?? undefined;
    const value = raw === undefined ? undefined : read(type, raw);
    const isNeeded = index === 0 || type.includes('NOT NULL');
    if (value !== undefined ? index > 0 || value !== '' : raw === undefined && !isNeeded) return [column, value];

    const reason = `${table}.${column} ${raw === undefined ? 'is missing' : `does not fit ${type.split(' ')[0]}`}`;
    throw new DroverError('invalid', reason, 'Give a value of that type and length.');
  });
  const others = Object.entries(given).filter(([column]) => !Object.hasOwn(TABLES[table], column));
  return Object.fromEntries([...columns, ...others].filter(([, value]) => value !== undefined && value !== null));
}

/** A time in whole seconds, as a TIMESTAMP column holds it. */
export function timestamp(ms: number = Date.now()): string {
  return isoTime(ms).replace(/\.\d+/, '');
}

function read(type: string, value: unknown): unknown {
  const number = typeof value === 'number' || (typeof value === 'string' && value.trim()) ? Number(value) : Number.NaN;
  if (type.startsWith('JSON')) return typeof value === 'string' ? parsedOrAsIs(value) : value;
  if (type.startsWith('INT')) return Number.isInteger(number) && Math.abs(number) < 2 ** 31 ? number : undefined;
  // A FLOAT column keeps six digits. Round now, so that the row's hash is the same after export and import.
  if (type.startsWith('FLOAT')) return Number.isFinite(number) ? Number(number.toPrecision(6)) : undefined;
  if (type.startsWith('BOOLEAN'))
    return /^(0|1|true|false)$/.test(String(value)) ? /1|true/.test(String(value)) : undefined;
  if (typeof value !== 'string' || /\p{Surrogate}/u.test(value)) return undefined;

  if (type.startsWith('TIMESTAMP')) return readTimestamp(value);
  const limit = /\d+/.exec(type)?.[0];
  return (limit ? [...value].length <= Number(limit) : Buffer.byteLength(value) <= TEXT_BYTES) ? value : undefined;
}

/** A time without a zone is in UTC. */
function readTimestamp(text: string): string | undefined {
  if (!/^\d{4}-\d\d-\d\d[T ]/.test(text)) return undefined;

  const zone = /[+-]\d\d:\d\d$/.test(text) ? '' : 'Z';
  const ms = Date.parse(text.replace(' ', 'T').replace(/:\d\d(\.\d+)?$/, `$&${zone}`));
  return ms >= 1000 && ms < 2 ** 31 * 1000 ? timestamp(ms) : undefined;
}

function parsedOrAsIs(text: string): unknown {
  try {
    return /^\s*[[{]/.test(text) ? JSON.parse(text) : text;
  } catch {
    return text;
  }
}
