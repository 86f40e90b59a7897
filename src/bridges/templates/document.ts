/** A template of another tool, as TOML or JSON, with a way to find the line of something in it. */

import { parse, TomlError } from 'smol-toml';
import { parseJson } from '../../platform/disk/json.js';
import { readText } from '../../platform/disk/text-file.js';
import type { Place } from '../../platform/errors.js';
import { DroverError, inFile } from '../../platform/errors.js';
import { renderTemplate } from '../../platform/package.js';
import { refuseConflictMarkers, splitLines } from '../../platform/text/encoding.js';
import { unique } from '../../platform/text/lists.js';
import { listSome } from '../../platform/text/names.js';
import type { Step } from '../../records/plans/plan.js';
import { fieldsOf } from '../importers/items/item.js';

export interface ForeignFile {
  path: string;
  data: Record<string, unknown>;
  /** The place of the first line that has `key` with `value`. Without a value, of the first that contains `key`. */
  placeOf: (key: string, value?: string) => Place;
}

export const FOREIGN_TEMPLATE = /(\.formula)?\.toml$|\.formula\.json$/i;

export function readDocument(path: string, file: string): ForeignFile {
  const source = inFile(file, () => readText(path))?.text;
  if (source === undefined)
    throw new DroverError('not_found', `there is no file ${file}`, 'If it is a link, check what it points to.');
  return parseDocument(source, path, file);
}

export function parseDocument(source: string, path: string, file: string): ForeignFile {
  const lines = splitLines(source);
  const placeOf = (key: string, value?: string): Place => {
    const index = lines.findIndex((line) =>
      value === undefined ? line.includes(key) : line.trimStart().startsWith(key) && line.includes(`"${value}"`),
    );
    return { file, line: index < 0 ? undefined : index + 1 };
  };

  return inFile(file, () => {
    try {
      const json = path.endsWith('.json') ? source : JSON.stringify(parse(lines.join('\n'), { maxDepth: 100 }));
      return { path, placeOf, data: fieldsOf(parseJson(json)) };
    } catch (error) {
      refuseConflictMarkers(source);
      if (!(error instanceof TomlError)) throw error;
      const reason = `not valid TOML: ${error.message.split('\n')[0]?.replace(/^Invalid TOML document: /, '')}`;
      throw new DroverError('invalid', reason, 'Correct that line. A name can be a key or a table, and only once.', {
        line: error.line,
      });
    }
  });
}

/** Collects what drover does not support in a template: each thing once, with the places where it occurs. */
export interface Notes {
  add: (what: string, where?: string) => void;
  unread: (rest: Record<string, unknown>, where?: string) => void;
  list: () => string[];
}

export function createNotes(): Notes {
  const notes = new Map<string, string[]>();
  const add = (what: string, where?: string): void =>
    void notes.set(what, [...(notes.get(what) ?? []), ...(where ? [where] : [])]);
  return {
    add,
    unread: (rest, where) => {
      for (const key of Object.keys(rest)) add(`\`${key}\` is not supported, and has no effect`, where);
    },
    list: () =>
      [...notes].map(([what, places]) => (places.length > 0 ? `${what} (${listSome(unique(places))})` : what)),
  };
}

/** If the prompts tell agents to call another tool, gives a paragraph that says what to do instead. */
export function foreignCommandsNotice(steps: Step[], notes: Notes): string {
  const calls = steps.flatMap(({ body }) => [...body.matchAll(/(?:^|[`(]|&& )\s*(gt|bd|gc|clawteam) [a-z]/gm)]);
  const tools = unique(calls.map(([, tool]) => `\`${tool}\``));
  if (tools.length === 0) return '';

  notes.add(`its prompts call ${tools.join(' and ')}; agents are told to use drover's commands instead`);
  return renderTemplate('foreign.md', { tools: tools.join(' and ') });
}
