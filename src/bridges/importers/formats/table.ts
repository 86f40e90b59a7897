/** Rows with named columns: CSV as trackers and spreadsheets save it, and our own JSON. */

import { basename, extname } from 'node:path';
import { parse } from 'csv-parse/sync';
import { parseJson } from '../../../platform/disk/json.js';
import type { Place } from '../../../platform/errors.js';
import { DroverError, hasCode, inFile, toDroverError } from '../../../platform/errors.js';
import { refuseConflictMarkers, splitLines, withLineEnds } from '../../../platform/text/encoding.js';
import { isRecord, normalizeKey, unquote } from '../../../platform/text/values.js';
import { stepName } from '../../../records/plans/plan.js';
import type { Collection, Item, SourceFile } from '../items/item.js';
import { fieldsOf, textOf, textsOf } from '../items/item.js';

/** Each list is in order of preference: Jira has both a key and an id. */
const COLUMNS = {
  id: 'issue_key key id task_id issue_id card_id number no #',
  title: 'title summary name task task_name card_name subject issue item content',
  body: 'body description notes details card_description text',
  status: 'status state done completed list_name column',
  priority: 'priority',
  owner: 'owner assignee assignees assigned_to responsible',
  labels: 'labels tags label',
  needs:
    'needs dependencies depends_on blocked_by blocked_by_(dependencies) predecessors inward_issue_link_(blocks) deps',
  parent: 'parent_key parent parent_id parent_issue parent_task epic_link epic',
  created: 'created created_at created_date date_created',
};
type Column = keyof typeof COLUMNS;

/** What a spreadsheet would take for a formula. The export puts an apostrophe before it, and before an apostrophe too. */
export const FORMULA_START = /^'*[\s]*[=+\-@＝＋－＠]|^'*[\t\r]/;

/** Reads a table. Gives undefined unless one of the first 20 lines is a header with a title column. */
export function readCsv({ path, file, text }: SourceFile): Collection | undefined {
  const lines = splitLines(text.slice(0, 200_000)).slice(0, 20);
  const headers = lines.flatMap((line, index) =>
    [',', ';', '\t', '|'].flatMap((delimiter) => {
      const names = line.split(delimiter).map((cell) => normalizeKey(unquote(cell.trim())));
      const known = Object.values(COLUMNS).filter((words) => names.some((name) => words.split(' ').includes(name)));
      return known.includes(COLUMNS.title) && (known.length > 1 || /\.[ct]sv$/i.test(path))
        ? [{ index, delimiter, score: known.length + names.length / 1000 }]
        : [];
    }),
  );
  const [header] = headers.sort(
    (a, b) => Math.floor(b.score) - Math.floor(a.score) || a.index - b.index || b.score - a.score,
  );
  if (!header) return undefined;

  inFile(file, () => refuseConflictMarkers(text.replace(/"[^"]*"/g, (cell) => cell.replace(/[^\r\n]/g, ''))));
  const source = text
    .split(/(?<=\n|\r(?!\n))/)
    .slice(header.index)
    .join('');
  const [names, ...rows] = parseRows(source, header.delimiter, { file, line: header.index });
  const columns = (names?.cells ?? []).map(normalizeKey);

  const read = rows
    .filter(({ cells }) => cells.some((cell) => cell.trim() !== ''))
    .map(({ cells, line }) => {
      if (cells.slice(columns.length).some((cell) => cell.trim() !== ''))
        throw new DroverError(
          'invalid',
          `this row has ${cells.length} cells, and the header ${columns.length}`,
          `Put quotes around a cell that holds "${header.delimiter}".`,
          { file, line },
        );

      const row: Record<string, string> = Object.create(null);
      for (const [index, name] of columns.entries()) {
        const typed = cells[index] ?? '';
        const cell = FORMULA_START.test(typed) ? typed.replace(/^'/, '') : typed;
        // Jira repeats a column for each label and each link.
        row[name || `column_${index + 1}`] = [row[name], cell].filter(Boolean).join(', ');
      }
      return toItem(row, { file, line });
    });

  // A row without a title or a body is not a task: it may hold totals, or end a code fence.
  const isTask = ({ title, body }: Item): boolean => title !== '' || Boolean(body);
  const items = read.filter(isTask);
  const skipped = read.filter((item) => !isTask(item)).map(({ id }) => ({ id, reason: 'a row without a title' }));

  // Jira refers to a parent by its numeric id instead of its key, and Asana by its title.
  const ids = new Map(
    items.flatMap(({ id, title, keys }) =>
      [title, textOf(keys?.issue_id)].map((name) => [name, id ?? stepName(title)] as const),
    ),
  );
  for (const { id } of items) if (id !== undefined) ids.set(id, id);
  const alias = (id: string): string => (ids.get(id) ?? id).replace(/^#/, '');
  return { format: 'CSV', source: path, qualifier: basename(path, extname(path)), items, skipped, alias };
}

export function readRecords({ path, file }: SourceFile, records: Record<string, unknown>[]): Collection {
  const items = records.map((row) => toItem(row, { file }));
  return { format: 'JSON', source: path, qualifier: basename(path, extname(path)), items };
}

function parseRows(source: string, delimiter: string, { file, line = 0 }: Place): { cells: string[]; line: number }[] {
  const rows: { cells: string[]; line: number }[] = [];
  let next = line + 1;
  const on_record = (cells: string[], { lines }: { lines: number }): null => {
    rows.push({ cells, line: next });
    next = line + lines + 1;
    return null;
  };

  try {
    parse(withLineEnds(source, '\n'), {
      delimiter,
      on_record,
      relax_column_count: true,
      relax_quotes: true,
      ltrim: delimiter !== '\t',
    });
    return rows;
  } catch (error) {
    const reason = hasCode(error, 'CSV_QUOTE_NOT_CLOSED')
      ? 'a quote in this row is never closed'
      : toDroverError(error).message;
    throw new DroverError('invalid', reason, 'Close it, and write a quote inside a cell as two.', { file, line: next });
  }
}

function toItem(row: Record<string, unknown>, place: Place): Item {
  const left = new Map(Object.entries(row).filter(([, value]) => value !== null));
  const take = (column: Column): unknown => {
    const name = COLUMNS[column].split(' ').find((each) => left.has(each));
    const value = left.get(name ?? '');
    left.delete(name ?? '');
    return value;
  };
  const many = (value: unknown): string[] =>
    textsOf(typeof value === 'string' ? (jsonOf(value, Array.isArray) ?? value.split(/[,;\n]/)) : [value].flat());

  const typed = take('status');
  const item = {
    id: textOf(take('id')),
    title: textOf(take('title')) ?? '',
    body: String(take('body') ?? ''),
    parent: textOf(take('parent')),
    status: typeof typed === 'boolean' ? String(typed) : (typed ?? (textOf(left.get('completed_at')) && 'done')),
    priority: take('priority'),
    owner: take('owner'),
    created: take('created'),
    labels: many(take('labels')),
    needs: many(take('needs')),
  };

  const { notes, keys, ...others } = Object.fromEntries([...left].filter(([, value]) => value !== ''));
  const packed = typeof keys === 'string' ? jsonOf(keys, isRecord) : undefined;
  return { ...item, notes: textOf(notes), keys: { ...others, ...(packed ? fieldsOf(packed) : { keys }) }, place };
}

function jsonOf(source: string, isWanted: (value: unknown) => boolean): unknown {
  try {
    const value = /^[[{]/.test(source) ? parseJson(source) : undefined;
    return isWanted(value) ? value : undefined;
  } catch {
    return undefined;
  }
}
