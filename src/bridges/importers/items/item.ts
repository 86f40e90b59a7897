/** What each format's reader gives: its records as they stand, under their own ids. `link.ts` makes tasks of them. */

import { dirname, sep } from 'node:path';
import type { Place } from '../../../platform/errors.js';
import { indent } from '../../../platform/text/terminal.js';
import { isRecord, splitList } from '../../../platform/text/values.js';

export const MAX_IMPORT_BYTES = 128 * 1024 * 1024;
export const MAX_DEPTH = 50;

export interface Item {
  /** Without one, it is named after its title. */
  id?: string;
  title: string;
  /** As the source spells them. */
  status?: unknown;
  priority?: unknown;
  owner?: unknown;
  labels?: unknown;
  created?: unknown;
  parent?: string;
  needs?: string[];
  /** Needs that only follow from the layout. They are left out, unreported, where they would not fit. */
  after?: string[];
  body?: string;
  notes?: string;
  /** Task keys, from one of our own exports. */
  keys?: Record<string, unknown>;
  /** Whatever else it has, to be kept as keys of the user's own. */
  rest?: Record<string, unknown>;
  place: Place;
}

/** Items whose ids are meant to differ from each other: one backlog, tag or file. */
export interface Collection {
  format: string;
  /** With the format, this is what a second import knows it by. */
  source: string;
  /** Goes before an id that would collide. */
  qualifier: string;
  items: Item[];
  /** Records that are not work. A need on one of them is met. */
  skipped?: { id?: string; reason: string }[];
  remarks?: Remark[];
  /** Gives one form to the spellings of an id. */
  alias?: (id: string) => string;
}

export interface Remark extends Place {
  kind: 'dangling' | 'cycle' | 'duplicate' | 'changed' | 'unreadable';
  task?: string;
  message: string;
}

export interface SourceFile {
  path: string;
  /** As messages give it. */
  file: string;
  text: string;
}

export function textOf(value: unknown): string | undefined {
  return (typeof value === 'string' || typeof value === 'number') && String(value).trim()
    ? String(value).trim()
    : undefined;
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

/** Texts under headings. One without a name has none. */
export function sectionsOf(parts: Record<string, unknown>): string {
  const show = (value: unknown): string => {
    if (Array.isArray(value)) return value.map((each) => `- ${indent(show(each)).trimStart()}`).join('\n');
    return isRecord(value)
      ? Object.entries(value)
          .map(([key, inner]) => `${key}: ${show(inner)}`)
          .join('\n')
      : String(value ?? '').trim();
  };
  return Object.entries(parts)
    .flatMap(([name, value]) => (show(value) ? [name ? `## ${name}\n\n${show(value)}` : show(value)] : []))
    .join('\n\n');
}

/** The name of the nearest folder that says something about a file. */
export function folderName(path: string): string {
  const plain = /^(\..*|tasks|backlog|specs|backup|todos)$/;
  return (
    dirname(path)
      .split(sep)
      .findLast((name) => name !== '' && !plain.test(name)) ?? 'imported'
  );
}
