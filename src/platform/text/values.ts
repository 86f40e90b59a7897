/** Schemas for values as people type them. YAML and the command line give only text, which the schemas convert. */

import * as v from 'valibot';
import type { Place } from '../errors.js';
import { DroverError, inFile } from '../errors.js';
import { parseDuration } from '../time.js';
import { didYouMean } from './suggest.js';
import { oneLine } from './terminal.js';

/** A schema from a function that gives undefined for what it cannot read. `expected` completes "must be …". */
export function reading<Input, Output>(
  expected: string,
  read: (input: unknown) => Output | undefined,
): v.GenericSchema<Input, Output> {
  return v.pipe(
    v.custom<Input>((input) => read(input) !== undefined, expected),
    v.transform((input) => read(input) as Output),
  );
}

export const text: v.GenericSchema<string> = v.string('text');

/**
 * A command copied from a web page may have no-break spaces, at which a shell does not split words. They become spaces,
 * except inside quotes and from a here-document on.
 */
export function withPlainSpaces(command: string): string {
  return command.replace(/'[^']*'|"(?:\\.|[^"\\])*"|\\.|<<.*|\u00a0/gs, (part) => (part === '\u00a0' ? ' ' : part));
}

export const commandText: v.GenericSchema<string> = v.pipe(text, v.transform(withPlainSpaces));

export const flag = reading<boolean, boolean>('true or false', (input) => {
  if (/^(true|yes|on)$/i.test(String(input))) return true;
  return /^(false|no|off)$/i.test(String(input)) ? false : undefined;
});

/** A list, or one text with commas. */
export const list = reading<string | string[], string[]>('a list, such as [a, b]', (input) => {
  if (typeof input === 'string') return splitList(input);
  const isFlat = Array.isArray(input) && input.every((item) => typeof item === 'string');
  return isFlat ? input.map((item) => item.trim()).filter(Boolean) : undefined;
});

/** A duration is kept as typed; `parseDuration` gives the milliseconds. */
export const duration = reading<string, string>('a duration, such as 90s, 10m or 2h', (input) =>
  typeof input === 'string' && parseDuration(input) !== undefined ? input : undefined,
);

export function wholeNumber(least: number, most: number): v.GenericSchema<number, number> {
  return reading(`a whole number from ${least} to ${most}`, (input) => {
    const number = /^\+?\d+(\.0+)?$/.test(String(input).trim()) ? Number(input) : Number.NaN;
    return number >= least && number <= most ? number : undefined;
  });
}

/** One of some words, in any case and with spaces or hyphens for underscores. */
export function oneOf<const Word extends string>(
  words: readonly Word[],
  synonyms: Record<string, NoInfer<Word>> = {},
): v.GenericSchema<Word, Word> {
  return reading(`one of ${words.join(', ')}`, (input) => {
    const word = typeof input === 'string' ? normalizeKey(input) : '';
    return words.find((known) => known === word) ?? (Object.hasOwn(synonyms, word) ? synonyms[word] : undefined);
  });
}

export function normalizeKey(key: string): string {
  return key
    .trim()
    .toLowerCase()
    .replace(/[\s-]+/g, '_');
}

/** Splits at commas that are outside braces, brackets and quotes, so `a/{b,c}` stays one item. */
export function splitList(source: string): string[] {
  const items = [''];
  let depth = 0;
  let quote = '';

  for (const character of unwrapList(source.trim())) {
    const item = items.at(-1) ?? '';
    if (character === quote) quote = '';
    else if (!quote && '"\'`'.includes(character) && item.trim() === '') quote = character;
    else if (!quote && '{[('.includes(character)) depth++;
    else if (!quote && '}])'.includes(character)) depth = Math.max(0, depth - 1);

    if (character === ',' && depth === 0 && !quote) items.push('');
    else items[items.length - 1] = item + character;
  }
  return items.map((item) => unquote(item.trim())).filter(Boolean);
}

/** Takes the brackets off `[a, b]`, but not off `[id]/[slug]`. */
function unwrapList(source: string): string {
  if (!source.startsWith('[')) return source;

  let depth = 0;
  for (let index = 0; index < source.length; index++) {
    depth += Number(source[index] === '[') - Number(source[index] === ']');
    if (depth === 0) return index === source.length - 1 ? source.slice(1, -1) : source;
  }
  return source;
}

/** Takes off one pair of quotes or backticks that encloses the whole text. */
export function unquote(source: string): string {
  return /^(?:"([^"]*)"|'([^']*)'|`([^`]*)`)$/.test(source) ? source.slice(1, -1) : source;
}

export interface CheckOptions {
  lineOf?: (path: string[]) => number | undefined;
  hint?: string;
}

/** Parses a value, or throws an error that names the key, what it must be and, given `lineOf`, the line. */
export function check<S extends v.GenericSchema>(
  schema: S,
  value: unknown,
  options: CheckOptions = {},
): v.InferOutput<S> {
  const result = v.safeParse(schema, value, { abortEarly: true });
  if (result.success) return result.output;

  const [issue] = result.issues;
  const path = (issue.path ?? []).map((step) => String(step.key));
  const name = path.join('.') || 'the value';
  const fail = (reason: string, hint: string): DroverError =>
    new DroverError('invalid', reason, options.hint ?? hint, { line: options.lineOf?.(path) });

  if (issue.expected === 'never') {
    const known = keysAt(schema, path.slice(0, -1));
    throw fail(`unknown key ${name}`, `${didYouMean(path.at(-1) ?? '', known)}The keys are ${known.join(', ')}.`);
  }
  if (issue.input === undefined) throw fail(`${name} is missing`, `Give ${name} a value.`);

  const structure = issue.expected === 'Object' ? 'keys with values' : issue.expected;
  const expected = issue.message.startsWith('Invalid ') ? structure : issue.message;
  throw fail(
    `${name} must be ${expected}, not ${oneLine(JSON.stringify(issue.input), 60)}`,
    `Change ${name} to ${expected}.`,
  );
}

interface Nested {
  entries?: Record<string, Nested>;
  wrapped?: Nested;
  value?: Nested;
}

/** The keys that an object schema allows at a path. */
export function keysAt(schema: object, path: string[]): string[] {
  const { wrapped, entries, value } = schema as Nested;
  if (wrapped) return keysAt(wrapped, path);

  const [key, ...rest] = path;
  if (key === undefined) return Object.keys(entries ?? {});
  const inner = entries?.[key] ?? value;
  return inner ? keysAt(inner, rest) : [];
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** `500KB` or `5 MB` in bytes, counting in 1024s. A bare number is bytes. */
export function parseSize(typed: string): number | undefined {
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?) ?([kmg])?(?:i?b)?$/i.exec(typed) ?? [];
  return amount === undefined ? undefined : Number(amount) * 1024 ** ' kmg'.indexOf(unit.toLowerCase() || ' ');
}

export const branchName = v.pipe(
  text,
  v.check((name) => /^[^-\s~^:?*[\\][^\s~^:?*[\\]*$/.test(name) && !name.includes('..'), 'a branch name'),
);

/** `check`, for keys that may come from several files. */
export function checkAt<S extends v.GenericSchema>(
  schema: S,
  value: unknown,
  placeOf: (key: string) => Place,
): v.InferOutput<S> {
  const result = v.safeParse(schema, value, { abortEarly: true });
  if (result.success) return result.output;

  const { file = '', line } = placeOf(String(result.issues[0].path?.[0]?.key ?? ''));
  return inFile(file, () => check(schema, value, { lineOf: () => line }));
}
