import { readFileSync } from 'node:fs';
import { DroverError } from '../errors.js';
import { decode, encode, type Text } from '../text/encoding.js';
import { stampOf, statOf, unlessMissing, writeAtomic } from './files.js';

const MAX_BYTES = 8 * 1024 * 1024;
const TOO_LARGE = 'this would pass the limit of 8 MB';
const REWRITE_TRIES = 10;

/** The one reader for files that people save. Undefined means that there is no such file. */
export function readText(path: string, limit: number = MAX_BYTES): Text | undefined {
  const stats = statOf(path);
  if (!stats) return undefined;
  if (!stats.isFile()) throw new DroverError('invalid', 'not a regular file', 'Put a text file at this path.');
  if (stats.size > limit) {
    const reason = `larger than the limit of ${limit / 2 ** 20} MB`;
    throw new DroverError('invalid', reason, 'Split it, or move bulky content to a file of its own.');
  }

  const bytes = unlessMissing(() => readFileSync(path));
  return bytes && decode(bytes);
}

/**
 * Edits a file in its own encoding, and says whether it changed. Editors take no lock, so if the file is saved
 * between our read and our rename, the edit is made again on what was saved.
 */
export function rewriteText(path: string, edit: (text: string | undefined) => string): boolean {
  for (let tries = 0; tries < REWRITE_TRIES; tries++) {
    const stamp = stampOf(statOf(path));
    const before = readText(path);
    const text = edit(before?.text);
    if (text === before?.text) return false;

    const bytes = encode({ encoding: 'utf-8', bom: false, ...before, text });
    if (bytes.length > MAX_BYTES)
      throw new DroverError('invalid', TOO_LARGE, 'Write less, or shorten the file.', { file: path });
    if (writeAtomic(path, bytes, { onlyIf: () => stampOf(statOf(path)) === stamp })) return true;
  }
  throw new DroverError('locked', `${path} keeps changing`, 'Stop whatever is writing it, then try again.');
}

/** Refuses a text that, once written, would be too large for `readText`. */
export function withinSizeLimit(text: string): string {
  if (Buffer.byteLength(text) <= MAX_BYTES) return text;
  throw new DroverError('invalid', TOO_LARGE, 'Shorten its text.');
}
