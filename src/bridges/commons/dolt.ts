/** Rows from Dolt: the files of `dolt dump -r json`, or DoltHub's read API. */

import { basename, join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import * as v from 'valibot';
import { statOf } from '../../platform/disk/files.js';
import { parseJson } from '../../platform/disk/json.js';
import { readText } from '../../platform/disk/text-file.js';
import { DroverError, inFile } from '../../platform/errors.js';
import { fetchWithProxy } from '../../platform/http.js';
import { oneLine } from '../../platform/text/terminal.js';
import { isRecord } from '../../platform/text/values.js';
import { MAINTAINER, type Move } from './life-cycle.js';
import { type AnyRow, checkRow, keyColumn, type Row, TABLE_NAMES, type Table } from './tables.js';

export const DOLTHUB_API = 'https://www.dolthub.com/api/v1alpha1';

const MAX_BYTES = 256 * 2 ** 20;
/** DoltHub returns at most 1,000 rows for one query. */
const PAGE = 500;
const MOST_PAGES = 400;
const REPLY_MS = 60_000;

const ReplySchema = v.object({
  query_execution_status: v.string(),
  query_execution_message: v.optional(v.string(), ''),
  rows: v.nullish(v.array(v.unknown()), []),
});

export type Dump = Partial<Record<Table, unknown[]>>;

export interface Taken {
  added: number;
  updated: number;
  unchanged: number;
  /** Rows that were not taken, each with the cause. */
  skipped: string[];
}

/** `path` is a folder with a file for each table, one such file, or one file with the tables as its keys. */
export function readDump(path: string): Dump {
  const read = (file: string): unknown => inFile(file, () => parseJson(readText(file, MAX_BYTES)?.text.trim() || '{}'));
  const rowsIn = (data: unknown): unknown[] =>
    Array.isArray(data) ? data : isRecord(data) && Array.isArray(data.rows) ? data.rows : [];
  const stats = statOf(path);
  if (!stats) throw new DroverError('not_found', `there is no file ${path}`, 'Give a dump, or dolthub:OWNER/DATABASE.');

  const whole = stats.isDirectory() ? undefined : read(path);
  const tables = TABLE_NAMES.flatMap((table) => {
    const file = join(path, `${table}.json`);
    if (whole === undefined) return statOf(file) ? [[table, rowsIn(read(file))]] : [];
    if (basename(path) === `${table}.json`) return [[table, rowsIn(whole)]];
    return isRecord(whole) && table in whole ? [[table, rowsIn(whole[table])]] : [];
  });
  if (tables.length > 0) return Object.fromEntries(tables);

  const hint = 'Give the folder that `dolt dump -r json` writes.';
  throw new DroverError('invalid', 'it has none of the tables of a commons', hint, { file: path });
}

/** `source` is `OWNER/DATABASE`, with `@BRANCH` if that is not main. */
export async function readDoltHub(api: string, source: string, token: string | undefined): Promise<Dump> {
  const [, database, branch = 'main'] = /^([\w-][\w.-]*\/[\w-][\w.-]*)(?:@(.+))?$/.exec(source) ?? [];
  if (database === undefined)
    throw new DroverError('usage', `${source} is not OWNER/DATABASE`, 'Try dolthub:hop/wl-commons.');

  const query = async (sql: string): Promise<v.InferOutput<typeof ReplySchema>> => {
    const url = `${api.replace(/\/$/, '')}/${database}/${encodeURIComponent(branch)}?q=${encodeURIComponent(sql)}`;
    const headers: Record<string, string> = token ? { authorization: `token ${token}` } : {};
    const signal = AbortSignal.timeout(REPLY_MS);
    const response = await fetchWithProxy(url, { headers, redirect: 'error', signal }).catch((error) => {
      throw failure(database, error.cause?.message ?? error.message);
    });
    const reply = v.safeParse(ReplySchema, await response.json().catch(() => undefined));
    if (reply.success) return reply.output;
    throw failure(database, `it answered ${response.status}`);
  };

  const dump: Dump = {};
  for (const table of TABLE_NAMES) {
    const rows: unknown[] = [];
    for (let page = 0; ; page++) {
      if (page === MOST_PAGES) throw failure(database, `${table} passes the limit of ${PAGE * MOST_PAGES} rows`);
      const reply = await query(
        `SELECT * FROM \`${table}\` ORDER BY \`${keyColumn(table)}\` LIMIT ${PAGE} OFFSET ${rows.length}`,
      );
      const { query_execution_status: status, query_execution_message: message } = reply;
      if (table !== 'wanted' && message.includes('table not found')) break;
      if (status !== 'Success' && status !== 'RowLimit') throw failure(database, message || status);

      rows.push(...reply.rows);
      if (reply.rows.length === 0 || (status === 'Success' && reply.rows.length < PAGE)) break;
    }
    dump[table] = rows;
  }
  return dump;
}

/** Adds missing rows, and updates those that are newer in the dump. An existing stamp is never replaced. */
export function takeDump({ rows, put, handle }: Move, dump: Dump): Taken {
  if ((rows.rigs.get(handle)?.trust_level ?? 0) < MAINTAINER)
    throw new DroverError(
      'forbidden',
      'only a maintainer of the commons may import into it',
      'Ask one, or create a commons of your own.',
    );

  const taken: Taken = { added: 0, updated: 0, unchanged: 0, skipped: [] };
  for (const table of TABLE_NAMES) {
    for (const [index, given] of (dump[table] ?? []).entries()) {
      try {
        const row: AnyRow = checkRow(table, given);
        const key = String(row[keyColumn(table)]);
        const known: AnyRow | undefined = rows[table].get(key);
        if (table === 'stamps' && row.author === row.subject)
          throw new DroverError('invalid', 'nobody stamps their own work', '');

        if (isDeepStrictEqual(known, row)) taken.unchanged++;
        else if (known && !isNewer(row, known))
          taken.skipped.push(`${table} ${key}: the row that is here differs, and is kept`);
        else {
          taken[known ? 'updated' : 'added']++;
          put(table, row as Row<Table>);
        }
      } catch (error) {
        if (!(error instanceof DroverError)) throw error;
        taken.skipped.push(`${table} row ${index + 1}: ${error.reason}`);
      }
    }
  }
  return taken;
}

function isNewer(row: AnyRow, known: AnyRow): boolean {
  return ['updated_at', 'validated_at'].some((column) => String(row[column] ?? '') > String(known[column] ?? ''));
}

function failure(database: string, cause: string): DroverError {
  return new DroverError(
    'unreachable',
    `cannot read ${database} from DoltHub: ${oneLine(cause, 300)}`,
    'Check its name and branch; a private one needs DOLTHUB_TOKEN.',
  );
}
