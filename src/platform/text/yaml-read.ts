/**
 * Reads YAML as people type it. Every scalar stays text, so `007` and `1.10` survive, and a one-line value that
 * YAML would refuse (`title: Fix: it`, `files: *.md`) is taken as it stands.
 */
import { type Document, isMap, isScalar, type Pair, parseDocument, visit, type YAMLMap } from 'yaml';
import { DroverError } from '../errors.js';
import { refuseConflictMarkers, splitLines } from './encoding.js';
import { isRecord, normalizeKey, splitList } from './values.js';

const MAX_LENGTH = 256 * 1024;
const MAX_NESTING = 100;
const MAX_LOOSE_VALUES = 50;
const LOOSE_LINE = /^(\s*(?:[\w.-][\w .-]*:[ \t]+|- +))(\S.*)$/;

export interface Yaml {
  /** The parsed keys. A key without a value is left out. */
  data: Record<string, unknown>;
  /** The syntax tree, whose ranges are offsets into the source. */
  root: YAMLMap | undefined;
  lineOf: (path: string[]) => number | undefined;
}

interface Fault {
  offset: number;
  reason: string;
}

export function parseYaml(source: string, firstLine = 1): Yaml {
  const lineAt = (offset: number): number => firstLine + splitLines(source.slice(0, offset)).length - 1;
  const refuse = ({ offset, reason }: Fault, hint: string): DroverError =>
    new DroverError('invalid', reason, hint, { line: lineAt(offset) });

  if (source.length > MAX_LENGTH)
    throw refuse({ offset: 0, reason: 'the YAML passes the limit of 256 KB' }, 'Make it smaller.');
  if (nestingOf(source) > MAX_NESTING)
    throw refuse({ offset: 0, reason: `the YAML passes the limit of ${MAX_NESTING} levels` }, 'Flatten it.');

  const { document, fault } = parseLoosely(withoutFence(withPlainSpacing(source)));
  const unspaced = findUnspacedKey(source, document, fault);
  if (unspaced) throw refuse(unspaced, 'Write it as `key: value`.');
  if (fault) {
    refuseConflictMarkers('\n'.repeat(firstLine - 1) + source);
    throw refuse(
      findUnclosed(source, fault.offset) ?? fault,
      'Write it as `key: value` or `key: [a, b]`, or put the value in quotes.',
    );
  }

  const root = isMap(document.contents) ? document.contents : undefined;
  const data = toData(document, (reason) => refuse({ offset: 0, reason }, 'Write the values out.'));
  if (!root && data !== undefined) {
    const offset = document.contents?.range?.[0] ?? 0;
    throw refuse(
      { offset, reason: 'expected keys with values' },
      'Write each line as `key: value`, with a space after the colon.',
    );
  }

  return {
    data: isRecord(data) ? data : {},
    root,
    lineOf: (path) => {
      const offset = offsetOf(root, path);
      return offset === undefined ? undefined : lineAt(offset);
    },
  };
}

/** The keys that are written under a top-level key, with a value or without. */
export function keysUnder({ root }: Yaml, key: string): string[] {
  const map = root && findPair(root, key)?.value;
  return isMap(map) ? map.items.map((pair) => String(pair.key)) : [];
}

export function findPair(map: YAMLMap, key: string): Pair | undefined {
  const keyOf = (pair: Pair): string => (isScalar(pair.key) ? String(pair.key.value) : '');
  return map.items.find((pair) => keyOf(pair) === key) ?? map.items.find((pair) => normalizeKey(keyOf(pair)) === key);
}

/** Replaces lone carriage returns, and the no-break spaces of text copied from a web page. Offsets do not change. */
function withPlainSpacing(source: string): string {
  return source
    .replace(/\r(?!\n)/g, '\n')
    .replace(/^[ \u00a0]*(?:-|[\w.-]+\u00a0?:)[ \u00a0]+/gm, (lead) => lead.replaceAll('\u00a0', ' '));
}

/** Turns the Markdown code fence around a pasted text into comments. Offsets do not change. */
function withoutFence(source: string): string {
  return /^\s*(```|~~~)/.test(source) ? source.replace(/^(?:`|~)(?=(?:``+|~~+) ?\w*\s*$)/gm, '#') : source;
}

/** YAML reads `status:done` as one word, and then complains of something else. */
function findUnspacedKey(source: string, document: Document, fault: Fault | undefined): Fault | undefined {
  const offset = fault?.offset ?? (isScalar(document.contents) ? document.contents.range?.[0] : undefined);
  if (offset === undefined) return undefined;

  const line = source.slice(source.lastIndexOf('\n', offset) + 1);
  const key = /^[ \t]*([\w-]+):(?!\/\/)\S/.exec(line)?.[1];
  return key === undefined ? undefined : { offset, reason: `there is no space after "${key}:"` };
}

/** Blanks out each refused value with as many letters, so that offsets hold, and puts its text in the node. */
function parseLoosely(source: string): { document: Document; fault?: Fault } {
  const looseValues = new Map<number, string | string[]>();
  // In a title, `#12` is no comment.
  let masked = source.replace(
    /^((?:title|subject):[ \t]+)([^\s"'[{|>#].* #\d.*)$/gim,
    (line, lead: string, rest: string, at: number) => {
      const text = (rest.split(/\s#(?!\d)/)[0] ?? '').trimEnd();
      looseValues.set(at + lead.length, text);
      return lead + 'x'.repeat(text.length) + line.slice(lead.length + text.length);
    },
  );

  for (;;) {
    const document = parseDocument(masked, { schema: 'failsafe', prettyErrors: false, logLevel: 'error' });
    const fault = findFault(document);
    if (!fault) {
      restoreValues(document, looseValues);
      return { document };
    }

    const untabbed = masked.replace(/^[ \t]+/gm, (space) => ' '.repeat(space.length));
    const loose = looseValueAt(masked, fault.offset);
    if (untabbed !== masked) {
      masked = untabbed;
    } else if (loose && !looseValues.has(loose.start) && looseValues.size < MAX_LOOSE_VALUES) {
      const { start, text } = loose;
      looseValues.set(start, /^\[.*\]$/.test(text) ? splitList(text) : text);
      masked = masked.slice(0, start) + 'x'.repeat(text.length) + masked.slice(start + text.length);
    } else {
      return { document, fault };
    }
  }
}

function findFault(document: Document): Fault | undefined {
  const [error] = [...document.errors, ...document.warnings].sort((a, b) => a.pos[0] - b.pos[0]);
  let fault = error && {
    offset: error.pos[0],
    reason: error.code === 'DUPLICATE_KEY' ? 'this key appears twice' : `not valid YAML: ${error.message}`,
  };

  visit(document, {
    Alias(_, alias) {
      const offset = alias.range?.[0] ?? 0;
      if (!(fault && fault.offset <= offset) && !alias.resolve(document)) {
        fault = { offset, reason: `there is no anchor for *${alias.source}` };
      }
    },
  });
  return fault;
}

function looseValueAt(source: string, offset: number): { start: number; text: string } | undefined {
  const lineStart = source.lastIndexOf('\n', offset - 1) + 1;
  const [, lead, rest] = LOOSE_LINE.exec(splitLines(source.slice(lineStart))[0] ?? '') ?? [];
  if (lead === undefined || rest === undefined) return undefined;

  const text = (rest.split(/\s#/)[0] ?? '').trimEnd();
  return unclosedIn(text) ? undefined : { start: lineStart + lead.length, text };
}

function restoreValues(document: Document, looseValues: Map<number, string | string[]>): void {
  visit(document, {
    Scalar(key, scalar) {
      const loose = looseValues.get(scalar.range?.[0] ?? -1);
      const isEmpty = key !== 'key' && scalar.type === 'PLAIN' && /^(|~|null)$/.test(String(scalar.value ?? ''));
      if (loose !== undefined) scalar.value = loose;
      else if (isEmpty) scalar.value = null;
    },
  });
}

function toData(document: Document, refuse: (reason: string) => DroverError): unknown {
  try {
    return dropEmpty(document.toJS({ maxAliasCount: 100 }));
  } catch {
    throw refuse('the YAML aliases expand without end, or past the limit of 100');
  }
}

function dropEmpty(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(dropEmpty).filter((item) => item !== undefined);
  if (!isRecord(value)) return value ?? undefined;

  const entries = Object.entries(value).map(([key, inner]) => [key, dropEmpty(inner)]);
  return Object.fromEntries(entries.filter(([, inner]) => inner !== undefined));
}

/** YAML notices an open bracket or quote only lines later. The line to fix is the one that opened it. */
function findUnclosed(source: string, before: number): Fault | undefined {
  let fault: Fault | undefined;
  for (const line of source.matchAll(/^.+$/gm)) {
    if (line.index > before) break;

    const opener = unclosedIn(LOOSE_LINE.exec(line[0])?.[2] ?? '');
    const closer = opener === '[' ? ']' : opener === '{' ? '}' : opener;
    const continuation = /^.*(?:[\r\n]+[ \t\]}].*)*/.exec(source.slice(line.index + line[0].length))?.[0] ?? '';
    if (closer && !continuation.includes(closer))
      fault ??= { offset: line.index, reason: `this ${opener} is never closed` };
  }
  return fault;
}

function unclosedIn(value: string): string | undefined {
  const opener = value.charAt(0);
  const count = (character: string): number => value.split(character).length - 1;
  if (opener === '[') return count('[') > count(']') ? opener : undefined;
  if (opener === '{') return count('{') > count('}') ? opener : undefined;
  return (opener === '"' || opener === "'") && count(opener) === 1 ? opener : undefined;
}

function nestingOf(source: string): number {
  let depth = 0;
  let deepest = 0;
  for (const [bracket] of source.matchAll(/(?<=: |, |\[)"[^"\\\n]*(?:\\.[^"\\\n]*)*"|[[\]{}]/g)) {
    if (bracket.length > 1) continue;
    depth = Math.max(0, depth + ('[{'.includes(bracket) ? 1 : -1));
    deepest = Math.max(deepest, depth);
  }
  return deepest;
}

function offsetOf(node: unknown, [key, ...rest]: string[]): number | undefined {
  const pair = isMap(node) && key !== undefined ? findPair(node, key) : undefined;
  if (!pair || !isScalar(pair.key)) return undefined;
  return offsetOf(pair.value, rest) ?? pair.key.range?.[0];
}

/** Every map of a YAML or JSON text, in order. Their ranges are offsets into the text. */
export function mapsIn(text: string): YAMLMap[] {
  const maps: YAMLMap[] = [];
  visit(parseDocument(text, { uniqueKeys: false }), (_, node) => void (isMap(node) && maps.push(node)));
  return maps;
}
