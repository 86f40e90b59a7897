/** Owns the format of the claims registry: one Markdown table, with any text around it. */

import { DroverError } from '../../platform/errors.js';
import { lineEndOf, refuseConflictMarkers, splitLines } from '../../platform/text/encoding.js';
import { stripEscapes } from '../../platform/text/terminal.js';
import { normalizeKey } from '../../platform/text/values.js';
import { parseTime } from '../../platform/time.js';

export interface Claim {
  agent: string;
  path: string;
  claimed_at: string;
  status: string;
  task?: string;
  /** Without an expiry time, the claim lasts until it is released or its task ends. */
  expires?: string;
  /** The duration from each renewal to the new `expires`. */
  lease?: string;
  note?: string;
}

interface Row {
  claim: Claim;
  line: number;
}

type Column = keyof Claim;

const HEADINGS: Record<Column, string> = {
  agent: 'Agent ID',
  path: 'File Path',
  claimed_at: 'Claimed At',
  status: 'Status',
  task: 'Task',
  expires: 'Expires',
  lease: 'Lease',
  note: 'Note',
};
const COLUMNS = Object.keys(HEADINGS) as Column[];
const COLUMN_OF = new Map<string, Column>([
  ...COLUMNS.flatMap((column): [string, Column][] => [
    [column, column],
    [normalizeKey(HEADINGS[column]), column],
  ]),
  ['file', 'path'],
]);

const HEADER = [toLine(Object.values(HEADINGS)), toLine(COLUMNS.map(() => '---'))];
export const EMPTY_REGISTRY = ['# File claims', '', ...HEADER, ''].join('\n');

const USUAL_ROW =
  /^\| (\w[\w.-]*) \| ([^\s|`\\-][^\s|`\\]*) \| (\d[\w:.-]+) \| ([a-z_:]+) \| (?:(\w[\w.-]*) | )?\| (?:(\d{4}-[01]\d-[0-3]\dT[\d:]{8}\.\d{3}Z) | )?\| (?:(\w+) | )?\| (?:(\w+(?: \w+)*) | )?\|$/;

interface Table {
  lines: string[];
  /** Indexes into `lines`. */
  header: number;
  end: number;
  columns: (Column | undefined)[];
  rows: Row[];
}

let lastParsed: { text: string; table: Table | undefined } | undefined;

export function parseRegistry(text: string): Claim[] {
  return parseTable(text)?.rows.map((row) => row.claim) ?? [];
}

/**
 * Passes each claim through `change`, which gives it back, gives another, or gives nothing to remove the row;
 * then appends `added`. Rows that stay the same, and the text around the table, keep their bytes.
 */
export function editRegistry(text: string, change: (claim: Claim) => Claim | undefined, added: Claim[]): string {
  const lineEnd = lineEndOf(text);
  const table = parseTable(text);
  if (!table && added.length === 0) return text;
  if (!table) {
    const lead = text.trim() === '' ? EMPTY_REGISTRY : [text.trimEnd(), '', ...HEADER, ''].join(lineEnd);
    return editRegistry(lead, change, added);
  }

  const lines: (string | undefined)[] = [...table.lines];
  const missing = COLUMNS.filter((column) => !table.columns.includes(column));
  const columns = [...table.columns, ...missing];
  const render = (claim: Claim, old: string[] = []): string =>
    toLine(columns.map((column, index) => (column ? escapeCell(claim[column] ?? '') : (old[index] ?? ''))));

  let hasWritten = added.length > 0;
  for (const { claim, line } of table.rows) {
    const changed = change(claim);
    if (changed !== claim) lines[line - 1] = changed && render(changed, splitCells(table.lines[line - 1] ?? ''));
    hasWritten ||= changed !== undefined && changed !== claim;
  }

  if (hasWritten && missing.length > 0) {
    const newHeadings = missing.map((column) => HEADINGS[column]);
    lines[table.header] = toLine([...splitCells(lines[table.header] ?? ''), ...newHeadings]);
    if (isRule(lines[table.header + 1] ?? '')) lines[table.header + 1] = toLine(columns.map(() => '---'));
  }
  // Each line keeps the line ending that came before it, in case the file mixes endings.
  const ends = text.includes('\r') ? text.match(/\r\n|\r|\n/g) : undefined;
  const joined = lines.map((line, index) =>
    line === undefined ? '' : index === 0 ? line : (ends?.[index - 1] ?? lineEnd) + line,
  );
  joined.splice(table.end, 0, ...added.map((claim) => lineEnd + render(claim)));
  return joined.join('');
}

/** Remembers the last result, since one command parses the same text to check, renew and change claims. */
function parseTable(text: string): Table | undefined {
  if (lastParsed?.text !== text) lastParsed = { text, table: findTable(text) };
  return lastParsed.table;
}

function findTable(text: string): Table | undefined {
  refuseConflictMarkers(text);
  const lines = splitLines(text);
  const columnsOf = (line: string): (Column | undefined)[] =>
    splitCells(line).map((cell) => COLUMN_OF.get(normalizeKey(cell.replace(/[*`]/g, ''))));

  const header = lines.findIndex(
    (line) => line.includes('|') && ['agent', 'path'].every((name) => columnsOf(line).includes(name as Column)),
  );
  if (header < 0) {
    const stray = lines.findIndex((line) => line.trimStart().startsWith('|'));
    if (stray < 0) return undefined;
    const reason = 'the table has no Agent ID and File Path columns';
    throw new DroverError('invalid', reason, `Begin it with: ${HEADER[0]}`, { line: stray + 1 });
  }

  const columns = columnsOf(lines[header] ?? '');
  const isUsualLayout = columns.join() === COLUMNS.join();
  const rows: Row[] = [];
  let end = header + 1;
  // Blank lines do not end the table: `echo >>` and hand edits leave them, and a row after one is still a claim.
  for (let index = end; index < lines.length; index++) {
    const line = lines[index] ?? '';
    const usual = isUsualLayout ? parseUsualRow(line) : undefined;
    if (usual) {
      end = index + 1;
      rows.push({ claim: usual, line: end });
      continue;
    }

    if (line.trim() === '') continue;
    if (!line.includes('|') || (index > end && !line.trimStart().startsWith('|'))) break;

    end = index + 1;
    const claim = isRule(line) ? undefined : parseRow(splitCells(line), columns, end);
    if (claim) rows.push({ claim, line: end });
  }
  return { lines, header, end, columns, rows };
}

/** A shortcut for a row exactly as we write it, since the edit hook reads every row on every edit. */
function parseUsualRow(line: string): Claim | undefined {
  const cells = USUAL_ROW.exec(line) as [string, string, string, string, string, ...(string | undefined)[]] | null;
  if (!cells) return undefined;
  return {
    agent: cells[1],
    path: cells[2],
    claimed_at: cells[3],
    status: cells[4],
    task: cells[5],
    expires: cells[6],
    lease: cells[7],
    note: cells[8],
  };
}

function parseRow(cells: string[], columns: (Column | undefined)[], line: number): Claim | undefined {
  const values: Partial<Claim> = {};
  for (let index = 0; index < columns.length; index++) {
    const column = columns[index];
    const cell = cells[index] ?? '';
    if (column && cell !== '' && cell !== '-') values[column] = unescapeCell(cell);
  }

  const { agent, path, expires } = values;
  if (agent === undefined && path === undefined) return undefined;

  const invalid = (reason: string, hint: string): DroverError => new DroverError('invalid', reason, hint, { line });
  if (agent === undefined || path === undefined)
    throw invalid('a claim needs both an agent and a path', 'Complete the row, or delete it.');
  if (/`\s*,?\s+`/.test(path)) throw invalid('this cell has several paths', 'Give each a row of its own.');
  if (expires !== undefined && !/^never$/i.test(expires) && Number.isNaN(parseTime(expires))) {
    const why = /^\d\d?\D\d\d?\D\d/.test(expires) ? ': its day and month could be either way round' : '';
    throw invalid(`cannot read the time ${expires}${why}`, 'Write it as 2026-01-31T09:30:00Z, or leave it empty.');
  }

  const status = values.status?.toLowerCase().replace(/^[^a-z]+|[^a-z]+$/g, '') || 'claimed';
  return { claimed_at: '', ...values, agent: agent.replace(/^@/, ''), path, status };
}

function splitCells(typed: string): string[] {
  const line = stripEscapes(typed);
  const cells = line.includes('\\|') ? line.trim().split(/(?<!\\)\|/) : line.trim().split('|');
  return cells.slice(cells[0] === '' ? 1 : 0, cells.at(-1) === '' ? -1 : undefined).map((cell) => cell.trim());
}

function isRule(line: string): boolean {
  return /^[\s|:-]+$/.test(line) && line.includes('-');
}

/** Backticks keep a value that would otherwise be trimmed, unwrapped or read as empty. */
function escapeCell(value: string): string {
  const escaped = value.replaceAll('|', '\\|');
  return /^[\s`]|[\s`\\]$|^-$/.test(value) ? `\`${escaped}\`` : escaped;
}

function unescapeCell(cell: string): string {
  if (cell[0] !== '`' && !cell.includes('\\')) return cell;
  return (/^`.+`$/.test(cell) ? cell.slice(1, -1) : cell).replaceAll('\\|', '|');
}

function toLine(cells: string[]): string {
  return `| ${cells.join(' | ')} |`;
}
