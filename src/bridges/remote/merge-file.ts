/** Merges two versions of one coordination file. The result never has conflict markers. */

import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { parseJson } from '../../platform/disk/json.js';
import { DroverError, skipping } from '../../platform/errors.js';
import { tryGit } from '../../platform/git/git.js';
import { withScratchFolder } from '../../platform/git/trees.js';
import { decode, encode, lineEndOf, withLineEnds } from '../../platform/text/encoding.js';
import { editMarkdown, parseMarkdown } from '../../platform/text/front-matter.js';
import { compareText } from '../../platform/text/names.js';
import { isRecord } from '../../platform/text/values.js';
import { setYaml } from '../../platform/text/yaml-edit.js';
import { parseYaml } from '../../platform/text/yaml-read.js';
import type { Clash } from '../../records/hosts/conflicts.js';
import { TASK_KEYS } from '../../records/tasks/stored/schema.js';
import { PROGRESS_FILE } from '../../records/tasks/stored/task-file.js';
import { forAgents, forRecords, forTasks, mergeValues, ownValue, type Referee, type Sides } from './merge-values.js';

export interface Merged {
  /** Undefined where there is no file. */
  content?: Buffer;
  clashes: Clash[];
}

interface Format {
  read: (text: string) => unknown;
  /** Changes only what differs. */
  write: (text: string, data: unknown) => string;
}

const BODY = '(text)';

const MARKDOWN: Format = {
  read: (text) => {
    const { data, body } = parseMarkdown(text, TASK_KEYS);
    return { ...data, [BODY]: body };
  },
  write: (text, data) => {
    const changes = changesBetween(MARKDOWN.read(text), data, 1).map(([[key = ''], value]) => [key, typed(value)]);
    const { [BODY]: body, ...keys } = Object.fromEntries(changes);
    return editMarkdown(text, keys, body === undefined ? undefined : String(body));
  },
};

const YAML: Format = {
  read: (text) => parseYaml(text).data,
  write: (text, data) =>
    changesBetween(YAML.read(text), data, Number.POSITIVE_INFINITY).reduce(
      (source, [key, value]) => setYaml(source, key, typed(value), lineEndOf(text)),
      text,
    ),
};

const JSON_FORMAT: Format = { read: parseJson, write: (_, data) => `${JSON.stringify(data, null, 2)}\n` };

/** For a file that the other side has changed. An edit wins over a removal. */
export async function mergeFile(path: string, { base, ours, theirs }: Sides<Buffer>): Promise<Merged> {
  const isUntouched = isDeepStrictEqual(ours, base);
  if (theirs === undefined) return { content: isUntouched ? undefined : ours, clashes: [] };
  if (ours?.equals(theirs)) return { content: ours, clashes: [] };
  if (isBrokenByMarkers(path, theirs) && !isBrokenByMarkers(path, base))
    return { content: ours, clashes: [{ key: [], other: theirs }] };
  if (isUntouched || ours === undefined) return { content: theirs, clashes: [] };

  const sides = { base: base ?? Buffer.alloc(0), ours, theirs };
  const merged = await mergeByKey(path, sides).catch((error) => {
    if (error instanceof DroverError && error.code === 'invalid') return undefined;
    throw error;
  });
  const content = merged ? undefined : await mergeLines(sides);
  return merged ?? (content ? { content, clashes: [] } : { content: theirs, clashes: [{ key: [], other: ours }] });
}

/** A file's text with one key set, or removed where the value is undefined. */
export function withKey(path: string, text: string, key: string[], value: unknown): string {
  const { read, write } = formatOf(path) ?? MARKDOWN;
  const put = (data: unknown, [name, ...rest]: string[]): unknown =>
    name === undefined ? value : { ...(isRecord(data) ? data : {}), [name]: put(ownValue(data, name), rest) };
  return write(text, put(read(text), key));
}

async function mergeByKey(path: string, sides: Required<Sides<Buffer>>): Promise<Merged | undefined> {
  const format = formatOf(path);
  if (!format) return undefined;

  const file = decode(sides.ours);
  const [base, theirs] = [decode(sides.base).text, decode(sides.theirs).text];
  if (path.endsWith(`/${PROGRESS_FILE}`))
    return { content: encode({ ...file, text: mergeNotes({ base, ours: file.text, theirs }) }), clashes: [] };

  const data = {
    base: base ? format.read(base) : undefined,
    ours: format.read(file.text),
    theirs: format.read(theirs),
  };
  const bodyOf = (side: unknown): Buffer => Buffer.from(String(ownValue(side, BODY) ?? ''));
  const body =
    format === MARKDOWN
      ? await mergeLines({ base: bodyOf(data.base), ours: bodyOf(data.ours), theirs: bodyOf(data.theirs) })
      : undefined;
  const referee: Referee = (key, values) =>
    key[0] === BODY && body ? { value: body.toString() } : refereeOf(path)(key, values);

  const clashes: Clash[] = [];
  const text = format.write(file.text, mergeValues(data, referee, clashes));
  return { content: encode({ ...file, text }), clashes };
}

function formatOf(path: string): Format | undefined {
  if (path.endsWith('.md')) return MARKDOWN;
  if (path.endsWith('.json')) return JSON_FORMAT;
  return /\.ya?ml$/.test(path) ? YAML : undefined;
}

function refereeOf(path: string): Referee {
  if (path.endsWith('/task.md')) return forTasks;
  return path.startsWith('.plans/agents/') ? forAgents : forRecords;
}

/** Every note of both sides, in order of time. */
function mergeNotes(sides: Required<Sides<string>>): string {
  const [base = [], ours = [], theirs = []] = [sides.base, sides.ours, sides.theirs].map((text) =>
    withLineEnds(text, '\n')
      .split(/^(?=- \d{4}-\S+ )/m)
      .filter(Boolean)
      .map((note) => (note.endsWith('\n') ? note : `${note}\n`)),
  );
  const isKept = (note: string): boolean => !base.includes(note) || (ours.includes(note) && theirs.includes(note));
  const timeOf = (note: string): string => /^- (\d{4}-\S+) /.exec(note)?.[1] ?? '';
  const notes = [...new Set([...theirs, ...ours])].filter(isKept).sort((a, b) => compareText(timeOf(a), timeOf(b)));
  return withLineEnds(notes.join(''), lineEndOf(sides.ours));
}

/** Undefined where the two changed the same lines, or are not text. */
async function mergeLines({ base, ours, theirs }: Required<Sides<Buffer>>): Promise<Buffer | undefined> {
  if (base.equals(theirs) || ours.equals(theirs)) return ours;
  if (base.equals(ours)) return theirs;

  return withScratchFolder(async (folder) => {
    for (const [name, content] of Object.entries({ ours, base, theirs })) writeFileSync(join(folder, name), content);
    const { status } = await tryGit(folder, ['merge-file', '--quiet', 'ours', 'base', 'theirs']);
    return status === 0 ? readFileSync(join(folder, 'ours')) : undefined;
  });
}

/** As when somebody has merged the branch by hand. Markers that a text only quotes break nothing, and are its author's. */
function isBrokenByMarkers(path: string, content: Buffer | undefined): boolean {
  const isArtifact = /^\.plans\/(tasks|archive)\/[^/]+\/(?!task\.md$)/.test(path);
  const format = isArtifact || !content?.includes('<<<<<<< ') ? undefined : formatOf(path);
  return format !== undefined && skipping(() => format.read(String(content))) === undefined;
}

function changesBetween(before: unknown, after: unknown, depth: number, key: string[] = []): [string[], unknown][] {
  if (isDeepStrictEqual(before, after)) return [];
  if (depth === 0 || !isRecord(before) || !isRecord(after)) return [[key, after]];
  return [...new Set([...Object.keys(before), ...Object.keys(after)])].flatMap((name) =>
    changesBetween(ownValue(before, name), ownValue(after, name), depth - 1, [...key, name]),
  );
}

/** YAML is read as text throughout. What was a bare number or truth value is written as one again. */
function typed(value: unknown): unknown {
  if (isRecord(value)) return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, typed(inner)]));
  return typeof value === 'string' && /^(0|[1-9]\d{0,14}|true|false)$/.test(value) ? JSON.parse(value) : value;
}
