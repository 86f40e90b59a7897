/** Rows with named columns: CSV as trackers and spreadsheets save it, and our own JSON. */

import { basename, extname } from 'node:path';
import { parseJson } from '../../../platform/disk/json.js';
import type { Place } from '../../../platform/errors.js';
import { DroverError } from '../../../platform/errors.js';
import { isRecord } from '../../../platform/text/values.js';
import { stepName } from '../../../records/plans/plan.js';
import { settleDates } from '../items/dates.js';
import type { Collection, Item, Remark, Skipped, SourceFile } from '../items/item.js';
import { fieldsOf, textOf, textsOf } from '../items/item.js';
import { refuseTooMany, refuseTooManyRows } from '../items/limits.js';
import { meansFinished, readStatus } from '../items/vocabulary.js';
import { findHeader, forEachRow } from './csv-rows.js';
import { COLUMNS, columnNames, type Field } from './table-columns.js';

type Row = Record<string, string>;

/** For each of Jira's status categories, the readings of a status's name that it overrules. */
const OVERRULED: Record<string, string[]> = {
  open: ['done'],
  in_progress: ['open', 'done'],
  done: ['open', 'in_progress', 'review', 'landing', 'draft', 'held', 'blocked'],
};

/** Reads a table. Gives undefined for a file that does not look like one. */
export function readCsv(source: SourceFile): Collection | undefined {
  const { path, file, map = {} } = source;
  const header = findHeader(source);
  if (!header) return undefined;

  const items: Item[] = [];
  const skipped: Skipped[] = [];
  const blocked = new Map<Item, string[]>();
  let hasTitle = false;
  forEachRow(source, header, (row, line) => {
    const item = withCategory(toItem(row, { file, line }), row);
    const reason = reasonToLeaveOut(item, row);
    hasTitle ||= item.title !== '';
    if (reason) skipped.push({ id: item.id, reason });
    else blocked.set(item, listIn(cellOf(row, 'blocks')));
    if (!reason) refuseTooMany(items.push(item), file);
    refuseTooManyRows(items.length + skipped.length, file);
  });

  const names = columnNames(header.cells, map);
  const place = { file, line: header.index + 1 };
  if (!hasTitle && items.length + skipped.length > 0) {
    const column = header.cells[names.indexOf(COLUMNS.title.find((name) => names.includes(name)) ?? '')];
    const hint = 'Fill it in, or name the column of titles with --map title=COLUMN.';
    throw new DroverError('invalid', `the column ${column} is empty in every row`, hint, place);
  }

  const remarks = names
    .filter((name) => name.endsWith('(blocks)') && ![...COLUMNS.needs, ...COLUMNS.blocks].includes(name))
    .map((name): Remark => {
      const column = header.cells[names.indexOf(name)];
      return { kind: 'changed', ...place, message: `"${column}" gives no needs; name it with --map needs= or blocks=` };
    });
  const alias = aliasAmong(items);
  remarks.push(...addOutwardLinks(blocked, skipped, alias));
  settleDates(items);
  return { format: 'CSV', source: path, qualifier: basename(path, extname(path)), items, skipped, remarks, alias };
}

/** A tracker archives finished work by itself, and that stays. Unfinished work was archived to be rid of it. */
function reasonToLeaveOut({ title, body, status }: Item, row: Row): string | undefined {
  // Such a row may hold totals.
  if (title === '' && !body) return 'a row without a title';
  const isArchived = /^(true|yes|x|1)$|\d.*\d/i.test(cellOf(row, 'archived') ?? '');
  return isArchived && !meansFinished(textOf(status)) ? 'archived' : undefined;
}

/** A team names its own statuses. Jira gives each a category, and Linear has a date for each stage reached. */
function withCategory(item: Item, row: Row): Item {
  const named = readStatus(textOf(item.status) ?? '');
  const category = readStatus(cellOf(row, 'status_category') ?? '');
  const stage = ['canceled', 'completed', 'started'].find((name) => /\d{4}/.test(row[name] ?? ''));
  const status = named === undefined ? (category ?? stage) : OVERRULED[category ?? '']?.includes(named) && category;
  return status ? { ...item, status, rest: { status: item.status } } : item;
}

/** Jira refers to a parent by its numeric id instead of its key, and Asana by its title. */
function aliasAmong(items: Item[]): (name: string) => string {
  const ids = new Map(
    items.flatMap(({ id, title, keys }) =>
      [title, textOf(keys?.issue_id)].map((name) => [name, id ?? stepName(title)] as const),
    ),
  );
  for (const { id } of items) if (id !== undefined) ids.set(id, id);
  return (name) => (ids.get(name) ?? name).replace(/^#/, '');
}

/** "A blocks B" makes B need A. `blocked` has every item, with the names of those that it blocks. */
function addOutwardLinks(blocked: Map<Item, string[]>, skipped: Skipped[], alias: (name: string) => string): Remark[] {
  const idOf = ({ id, title }: Item): string => id ?? stepName(title);
  const byId = new Map([...blocked.keys()].reverse().map((item) => [alias(idOf(item)), item]));
  const leftOut = new Set(skipped.map(({ id }) => id));

  return [...blocked].flatMap(([item, names]) =>
    names.flatMap((name): Remark[] => {
      const other = byId.get(alias(name));
      other?.needs?.push(idOf(item));
      const message = `${idOf(item)} blocks ${name}, which is not in this file and does not wait for it`;
      return other || leftOut.has(name) ? [] : [{ kind: 'dangling', ...item.place, message }];
    }),
  );
}

function cellOf(row: Row, field: Field): string | undefined {
  return COLUMNS[field].map((name) => textOf(row[name])).find(Boolean);
}

function listIn(value: unknown): string[] {
  return textsOf(typeof value === 'string' ? (jsonOf(value, Array.isArray) ?? value.split(/[,;\n]/)) : [value].flat());
}

export function readRecords({ path, file }: SourceFile, records: Record<string, unknown>[]): Collection {
  refuseTooMany(records.length, file);
  const items = records.map((row) => toItem(row, { file }));
  settleDates(items);
  return { format: 'JSON', source: path, qualifier: basename(path, extname(path)), items };
}

function toItem(row: Record<string, unknown>, place: Place): Item {
  const left = new Map(Object.entries(row).filter(([, value]) => value !== null));
  const take = (field: Field): unknown => {
    const present = COLUMNS[field].filter((each) => left.has(each));
    // Jira has one column for a subtask's parent, and another for a story's epic.
    const name = (field === 'parent' && present.find((each) => left.get(each) !== '')) || present[0];
    const value = left.get(name ?? '');
    left.delete(name ?? '');
    return value;
  };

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
    labels: listIn(take('labels')),
    needs: listIn(take('needs')),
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
