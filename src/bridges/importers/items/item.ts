/** What each format's reader gives: its records as they stand, under their own ids. `link.ts` makes tasks of them. */

import { dirname, sep } from 'node:path';
import type { Place } from '../../../platform/errors.js';
import { indent } from '../../../platform/text/terminal.js';
import { isRecord, splitList } from '../../../platform/text/values.js';
import type { Step } from '../../../records/plans/plan.js';

export const MAX_IMPORT_BYTES = 128 * 1024 * 1024;
export const MAX_DEPTH = 50;

export interface Item {
  /** An item without an id is named after its title. */
  id?: string;
  title: string;
  /** The next five values are kept as the source wrote them. */
  status?: unknown;
  priority?: unknown;
  owner?: unknown;
  labels?: unknown;
  created?: unknown;
  parent?: string;
  needs?: string[];
  /** Needs that are guessed from the layout. One that would make a cycle is dropped without a remark. */
  after?: string[];
  /** Tasks from other sources that it waits for, even while they are not there. */
  waitsFor?: string[];
  intent?: Step['intent'];
  /** The indexes of its first line and of the line after its last, between which `plan tick` ticks the boxes. */
  boxes?: [number, number];
  body?: string;
  notes?: string;
  /** Task keys, from one of our own exports. */
  keys?: Record<string, unknown>;
  /** The record's other values, which become custom keys of the task. */
  rest?: Record<string, unknown>;
  place: Place;
}

/** Items whose ids are meant to differ from each other: one backlog, tag or file. */
export interface Collection {
  format: string;
  /** A second import recognises the collection by its `format` and `source`. */
  source: string;
  /** A prefix for any id that is already taken. */
  qualifier: string;
  items: Item[];
  /** Its first item is a plan, and the others are that plan's steps. */
  isPlan?: boolean;
  skipped?: Skipped[];
  remarks?: Remark[];
  /** Gives one form to the spellings of an id. */
  alias?: (id: string) => string;
}

/** A record that is not work. A need on such a record counts as met. */
export interface Skipped {
  id?: string;
  reason: string;
}

export interface Remark extends Place {
  kind: 'dangling' | 'cycle' | 'duplicate' | 'changed' | 'unreadable';
  task?: string;
  message: string;
}

export interface SourceFile {
  path: string;
  /** The path as messages show it. */
  file: string;
  text: string;
  /** The id that the user has chosen for a plan. */
  id?: string;
  /** For a table: the header of the column that holds each field, from `--map`. */
  map?: Record<string, string>;
}

export function textOf(value: unknown): string | undefined {
  if (typeof value !== 'string' && typeof value !== 'number') return undefined;
  return String(value).trim() || undefined;
}

export function textsOf(value: unknown): string[] {
  return Array.isArray(value) ? value.flatMap((each) => textOf(each) ?? []) : splitList(textOf(value) ?? '');
}

export function recordsOf(value: unknown): Record<string, unknown>[] {
  return Array.isArray(value) ? value.filter(isRecord) : [];
}

export function fieldsOf(value: unknown): Record<string, unknown> {
  return isRecord(value) ? value : {};
}

/** Renders each text under its name as a heading. An empty name gives no heading. */
export function sectionsOf(parts: Record<string, unknown>): string {
  const sections = Object.entries(parts).flatMap(([name, value]) => {
    const text = show(value);
    if (!text) return [];
    return name ? `## ${name}\n\n${text}` : text;
  });
  return sections.join('\n\n');
}

function show(value: unknown): string {
  if (Array.isArray(value)) return value.map((each) => `- ${indent(show(each)).trimStart()}`).join('\n');
  if (!isRecord(value)) return String(value ?? '').trim();
  return Object.entries(value)
    .map(([key, inner]) => `${key}: ${show(inner)}`)
    .join('\n');
}

/** The nearest folder above a file whose name is not generic, as `tasks` is. */
export function folderName(path: string): string {
  const generic = /^(\..*|tasks|backlog|specs|backup|todos)$/;
  const names = dirname(path).split(sep);
  return names.findLast((name) => name !== '' && !generic.test(name)) ?? 'imported';
}
