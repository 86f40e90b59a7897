/** Finds a CSV file's header and delimiter, and reads its rows one at a time. */

import { type CsvError, parse } from 'csv-parse/sync';
import { DroverError, hasCode, inFile, toDroverError } from '../../../platform/errors.js';
import { refuseConflictMarkers, splitLines, withLineEnds } from '../../../platform/text/encoding.js';
import { listSome } from '../../../platform/text/names.js';
import { oneLine } from '../../../platform/text/terminal.js';
import { unquote } from '../../../platform/text/values.js';
import type { SourceFile } from '../items/item.js';
import { columnNames, fieldsAmong, headerKey } from './table-columns.js';

/** What a spreadsheet would take for a formula. The export puts an apostrophe before it, and before an apostrophe too. */
export const FORMULA_START = /^'*[\s]*[=+\-@＝＋－＠]|^'*[\t\r]/;
const HEADER_LINES = 20;

export interface Header {
  /** How many lines are above it. */
  index: number;
  delimiter: string;
  cells: string[];
}

/** The line that names the most fields, a title among them. Without one, a file that must be a table is refused. */
export function findHeader({ path, file, text, map = {} }: SourceFile): Header | undefined {
  const isTable = /\.[ct]sv$/i.test(path) || Object.keys(map).length > 0;
  const candidates = splitLines(text.slice(0, 200_000))
    .slice(0, HEADER_LINES)
    .flatMap((line, index) =>
      [',', ';', '\t', '|'].map((delimiter) => {
        const cells = line.split(delimiter).map((cell) => unquote(cell.trim()));
        return { index, delimiter, cells, fields: fieldsAmong(columnNames(cells, map)) };
      }),
    )
    .sort((a, b) => b.fields.length - a.fields.length || a.index - b.index || b.cells.length - a.cells.length);

  const header = candidates.find(({ fields }) => fields.includes('title') && (fields.length > 1 || isTable));
  if (!isTable) return header;

  const [firstRow] = candidates
    .filter(({ cells }) => cells.filter(Boolean).length > 1)
    .sort((a, b) => a.index - b.index || b.cells.length - a.cells.length);
  const { cells = [], index = 0 } = header ?? firstRow ?? candidates[0] ?? {};
  const missing = Object.values(map).find((name) => !cells.map(headerKey).includes(headerKey(name)));
  if (header && missing === undefined) return header;

  const names = listSome(
    cells.filter(Boolean).map((cell) => oneLine(cell, 40)),
    12,
  );
  const hint = `${missing === undefined ? 'Name it with --map title=COLUMN. ' : ''}The columns are: ${names || 'none'}.`;
  throw new DroverError('invalid', `there is no column ${missing ?? 'of titles'}`, hint, { file, line: index + 1 });
}

/** Calls `visit` with each row that is not blank, by column name. An error that it throws ends the reading. */
export function forEachRow(
  { file, text, map = {} }: SourceFile,
  { index, delimiter }: Header,
  visit: (row: Record<string, string>, line: number) => void,
): void {
  if (text.includes('<<<<<<<'))
    inFile(file, () => refuseConflictMarkers(text.replace(/"[^"]*"/g, (cell) => cell.replace(/[^\r\n]/g, ''))));

  let columns: string[] | undefined;
  /** The line of the next row, without the empty lines, which the parser counts. */
  let next = index + 1;
  const on_record = (typed: string[], { empty_lines }: { empty_lines: number }): null => {
    const line = next + empty_lines;
    const cells = typed.map((cell) => (cell.includes('\r') ? withLineEnds(cell, '\n') : cell));
    if (!columns) columns = columnNames(cells, map);
    else if (isFilled(cells.slice(columns.length))) {
      const reason = `this row has ${cells.length} cells, and the header ${columns.length}`;
      throw new DroverError('invalid', reason, `Put quotes around a cell that holds "${delimiter}".`, { file, line });
    } else if (isFilled(cells) && !isFenceEnd(cells)) visit(toRow(columns, cells), line);

    next += cells.join('').split('\n').length;
    return null;
  };

  // A spreadsheet may save a million blank rows after the last one.
  let end = text.length;
  while (end > 0 && ` \r\n${delimiter}`.includes(text.charAt(end - 1))) end--;
  const start = new RegExp(`^(?:[^\\r\\n]*(?:\\r\\n?|\\n)){${index}}`).exec(text)?.[0].length;
  try {
    parse(text.slice(start, end), {
      delimiter,
      on_record,
      record_delimiter: ['\r\n', '\n', '\r'],
      skip_empty_lines: true,
      relax_column_count: true,
      relax_quotes: true,
      ltrim: delimiter !== '\t',
    });
  } catch (error) {
    if (error instanceof DroverError) throw error;
    const reason = hasCode(error, 'CSV_QUOTE_NOT_CLOSED')
      ? 'a quote in this row is never closed'
      : toDroverError(error).message;
    const line = next + Number((error as CsvError).empty_lines ?? 0);
    throw new DroverError('invalid', reason, 'Close it, and write a quote inside a cell as two.', { file, line });
  }
}

/** The last line of a table that was pasted with its Markdown code fence. */
function isFenceEnd(cells: string[]): boolean {
  return cells.length === 1 && /^(`{3,}|~{3,})\s*$/.test(cells[0] ?? '');
}

function isFilled(cells: string[]): boolean {
  return cells.some((cell) => cell.trim() !== '');
}

function toRow(columns: string[], cells: string[]): Record<string, string> {
  const row: Record<string, string> = Object.create(null);
  for (const [index, name] of columns.entries()) {
    const typed = cells[index] ?? '';
    const cell = FORMULA_START.test(typed) ? typed.replace(/^'/, '') : typed;
    // Jira repeats a column for each label and each link.
    row[name || `column_${index + 1}`] = [row[name], cell].filter(Boolean).join(', ');
  }
  return row;
}
