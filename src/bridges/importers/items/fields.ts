/** An item's own keys and text, before it is linked to any other. */

import * as v from 'valibot';
import { withLineEnds } from '../../../platform/text/encoding.js';
import { unique } from '../../../platform/text/lists.js';
import { slugify } from '../../../platform/text/names.js';
import { oneLine, paragraphs } from '../../../platform/text/terminal.js';
import { normalizeKey } from '../../../platform/text/values.js';
import { isoTime, parseTime } from '../../../platform/time.js';
import type { Fields } from '../../../records/tasks/stored/schema.js';
import { DEFAULT_PRIORITY, FieldsSchema, TASK_KEYS } from '../../../records/tasks/stored/schema.js';
import type { Item } from './item.js';
import { sectionsOf, textOf, textsOf } from './item.js';
import { readPriority, readStatus } from './vocabulary.js';

const LONGEST_KEY_VALUE = 500;
const LONGEST_TITLE = 1000;
/** Keys that are not imported: they refer to one particular repository, or are computed again. */
const NOT_CARRIED = [
  'id',
  'ready',
  'blocked_by',
  'children',
  'problem',
  'warning',
  'archived',
  'question',
  'awaits_consent',
  'needs',
  'parent',
];
const RESERVED_KEYS = [...TASK_KEYS, ...NOT_CARRIED, 'body', 'notes'];

export interface Converted {
  fields: Fields;
  body: string;
  isBlocked: boolean;
}

/** A value that drover cannot use is kept under `source_<key>`, and reported through `remark`. */
export function convert(item: Item, remark: (message: string) => void): Converted {
  const [typedStatus, typedPriority, typedTime] = [item.status, item.priority, item.created].map(textOf);
  const status = typedStatus === undefined ? 'open' : readStatus(typedStatus);
  const rank = typedPriority === undefined ? undefined : readPriority(typedPriority);
  const time = parseTime(typedTime ?? '');
  const [owner, ...others] = textsOf([item.owner].flat()).map((name) => oneLine(name).replace(/^@/, ''));
  const labels = unique(textsOf(item.labels).map((label) => oneLine(label, 200)));

  const fields: Fields = {
    title: oneLine(item.title, LONGEST_TITLE) || item.id || 'Untitled',
    // An imported task has no entry in our merge queue, so `landing` goes back to `in_progress`.
    status:
      status === undefined ? 'draft' : status === 'blocked' ? 'open' : status === 'landing' ? 'in_progress' : status,
    priority: rank ?? DEFAULT_PRIORITY,
    owner: owner || undefined,
    labels: labels.length > 0 ? labels : undefined,
    created: Number.isNaN(time) ? undefined : isoTime(time),
  };
  const rest: Record<string, unknown> = { ...item.rest, other_owners: others };
  const keep = (key: string, value: unknown, outcome: string): void => {
    rest[key] = value;
    remark(`its ${key} ${oneLine(JSON.stringify(value), 60)} ${outcome}, and is kept as source_${key}`);
  };
  if (status === undefined) keep('status', typedStatus, 'is not known, so the task is a draft');
  if (typedPriority !== undefined && rank === undefined) keep('priority', typedPriority, 'is not known');
  if (typedTime !== undefined && Number.isNaN(time))
    keep('created', typedTime, 'is no time, or could be either of two');

  for (const [key, value] of Object.entries(item.keys ?? {}).filter(([name]) => !NOT_CARRIED.includes(name))) {
    const ours = TASK_KEYS.includes(key) ? v.safeParse(FieldsSchema, { [key]: value }) : undefined;
    if (ours?.success) fields[key] ??= ours.output[key];
    else if (ours) keep(key, value, 'cannot be used');
    else rest[key] = value;
  }

  const long: Record<string, unknown> = item.title.length > LONGEST_TITLE ? { Title: item.title } : {};
  const filled = Object.entries(rest).filter(([, value]) => !isEmpty(value));
  for (const [index, [typed, value]] of filled.entries()) {
    const name = /^[A-Za-z][\w-]{0,60}$/.test(typed) ? typed : slugify(typed, 60).replaceAll('-', '_');
    const isTaken = RESERVED_KEYS.includes(normalizeKey(name)) || name in fields;
    const key = isTaken ? `source_${normalizeKey(name)}` : name;
    const rendered = JSON.stringify(value);
    if (name && index < 100 && rendered.length <= LONGEST_KEY_VALUE && (rendered.match(/[[{]/g)?.length ?? 0) < 20)
      fields[key] = withoutNulls(value);
    else long[typed] = value;
  }

  const body = withLineEnds(paragraphs(item.body, sectionsOf(long)).replaceAll('\0', ''), '\n');
  return { fields, body: body.replace(/^\n+/, '').trimEnd(), isBlocked: status === 'blocked' };
}

function isEmpty(value: unknown): boolean {
  if (value === undefined || value === null) return true;
  return value === '' || (typeof value === 'object' && Object.keys(value).length === 0);
}

function withoutNulls(value: unknown): unknown {
  return JSON.parse(JSON.stringify(value, (_, inner) => inner ?? undefined));
}
