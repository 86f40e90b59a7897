/** A commons as SQL, for Dolt, MySQL or MariaDB. Loading it twice is the same as loading it once. */

import { type AnyRow, type Rows, TABLE_NAMES, TABLES, type Table } from './tables.js';

export function renderSql(rows: Rows): string {
  const statements = TABLE_NAMES.flatMap((table) => [
    createTable(table),
    ...[...(rows[table] as Map<string, AnyRow>).values()].map((row) => replaceRow(table, row)),
  ]);
  return ['SET NAMES utf8mb4;', "SET time_zone = '+00:00';", ...statements, ''].join('\n');
}

function createTable(table: Table): string {
  const columns = Object.entries(TABLES[table]).map(
    ([name, type], index) => `\`${name}\` ${type}${index === 0 ? ' PRIMARY KEY' : ''}`,
  );
  const lines = [...columns, ...(table === 'stamps' ? ['CHECK (author != subject)'] : [])];
  return `CREATE TABLE IF NOT EXISTS \`${table}\` (\n  ${lines.join(',\n  ')}\n) DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;`;
}

/** A NULL is written only where leaving it out would give a default, so that a table with fewer columns can take it. */
function replaceRow(table: Table, row: AnyRow): string {
  const columns = Object.entries(TABLES[table]).filter(
    ([name, type]) => row[name] !== undefined || type.includes('DEFAULT'),
  );
  const values = columns.map(([name, type]) => literal(type, row[name]));
  return `REPLACE INTO \`${table}\` (${columns.map(([name]) => `\`${name}\``).join(', ')}) VALUES (${values.join(', ')});`;
}

/** What a backslash means depends on the server's mode, and clients alter control characters. Such text goes as hex. */
function literal(type: string, value: unknown): string {
  if (value === undefined) return 'NULL';
  if (type.startsWith('TIMESTAMP')) return `'${String(value).slice(0, 19).replace('T', ' ')}'`;
  if (typeof value !== 'string' && !type.startsWith('JSON')) return String(Number(value));

  const text = type.startsWith('JSON') ? JSON.stringify(value) : String(value);
  return /[\\\p{C}\p{Zl}\p{Zp}]/u.test(text)
    ? `CONVERT(X'${Buffer.from(text).toString('hex')}' USING utf8mb4)`
    : `'${text.replaceAll("'", "''")}'`;
}
