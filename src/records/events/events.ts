import { appendFileSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { listFolder, readCache, readFrom, statOf, writeCache } from '../../platform/disk/files.js';
import { redact } from '../../platform/text/secrets.js';
import { isoTime, sleep } from '../../platform/time.js';
import { type Context, livePath, plansPath } from '../project.js';

export interface Event {
  at: string;
  actor: string;
  type: string;
  /** What the actor did, to be read after its name: "took login.table". */
  text: string;
  task?: string;
  run?: string;
  [detail: string]: unknown;
}

export type NewEvent = Pick<Event, 'type' | 'text' | 'task' | 'run'> & Record<string, unknown>;

/** How many bytes of each day's file have been read. */
export type Cursor = Map<string, number>;

const NEWLINE = 0x0a;

/** One append is one write, which the system keeps whole among racing writers, so the log needs no lock. */
export function record({ root, actor }: Context, ...events: NewEvent[]): void {
  const at = isoTime();
  const path = join(folderOf(root), `${at.slice(0, 10)}.jsonl`);
  const lines = events
    .map((event) => `${JSON.stringify({ at, actor, ...event, text: redact(event.text) })}\n`)
    .join('');
  if (!lines) return;

  const [lastByte] = readFrom(path, -1);
  if (lastByte === undefined) mkdirSync(folderOf(root), { recursive: true });
  // A crash can leave half a line, which must not swallow this one.
  appendFileSync(path, lastByte === undefined || lastByte === NEWLINE ? lines : `\n${lines}`);
}

/** The newest `limit` events that pass the filter, oldest first. Only lines that match `mention` are parsed. */
export function readEvents(root: string, limit: number, accept: (event: Event) => boolean, mention?: RegExp): Event[] {
  let events: Event[] = [];
  for (const file of dayFiles(root).reverse()) {
    events = [...parseLines(readFrom(file, 0), mention).filter(accept), ...events];
    if (events.length >= limit) return events.slice(-limit);
  }
  return events;
}

/** The newest `limit` events, and then each new one, until the signal aborts. */
export async function* followEvents(
  root: string,
  limit: number,
  accept: (event: Event) => boolean,
  signal: AbortSignal,
): AsyncGenerator<Event> {
  const cursor: Cursor = new Map();
  yield* readNewEvents(root, cursor).filter(accept).slice(-limit);

  while (!signal.aborted) {
    await sleep(100, signal);
    yield* readNewEvents(root, cursor).filter(accept);
  }
}

export function cursorAtEnd(root: string): Cursor {
  return new Map(dayFiles(root).map((file) => [file, statOf(file)?.size ?? 0]));
}

/** Saves a reader's position. Paths are stored relative to the root, which may move. */
export function saveCursor(root: string, name: string, cursor: Cursor): void {
  const stored = [...cursor].map(([file, offset]) => [file.slice(root.length), offset]);
  writeCache(livePath(root, `${name}.json`), stored);
}

export function loadCursor(root: string, name: string): Cursor | undefined {
  const stored = readCache(livePath(root, `${name}.json`));
  return Array.isArray(stored) ? new Map(stored.map(([file, offset]) => [root + file, offset])) : undefined;
}

/** The size of the whole event log in bytes, which grows with each event. */
export function logLength(root: string): number {
  return [...cursorAtEnd(root).values()].reduce((sum, size) => sum + size, 0);
}

/** Returns the events past the cursor, and advances the cursor. */
export function readNewEvents(root: string, cursor: Cursor): Event[] {
  return dayFiles(root)
    .filter((file, index, files) => index >= files.length - 2 || !cursor.has(file))
    .flatMap((file) => {
      const offset = cursor.get(file) ?? 0;
      const bytes = readFrom(file, offset);
      const whole = bytes.subarray(0, bytes.lastIndexOf(NEWLINE) + 1);
      cursor.set(file, offset + whole.length);
      return parseLines(whole);
    });
}

function parseLines(bytes: Buffer, mention?: RegExp): Event[] {
  const lines = bytes.toString().split('\n');
  return (mention ? lines.filter((line) => mention.test(line)) : lines).flatMap((line) => {
    try {
      const event = JSON.parse(line);
      return ['at', 'actor', 'text'].every((key) => typeof event[key] === 'string') ? [event] : [];
    } catch {
      return [];
    }
  });
}

function dayFiles(root: string): string[] {
  const names = listFolder(folderOf(root)).filter((name) => name.endsWith('.jsonl'));
  return names.sort().map((name) => join(folderOf(root), name));
}

function folderOf(root: string): string {
  return plansPath(root, 'events');
}
