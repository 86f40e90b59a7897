/** Edits YAML by splicing its text, so that every byte outside the key meant stays as it was. */

import { isMap, isNode, type Pair, type YAMLMap } from 'yaml';
import { toEscape } from './terminal.js';
import { isRecord } from './values.js';
import { findPair, parseYaml } from './yaml-read.js';

const PLAIN_TEXT = /^[A-Za-z0-9_./][\w./@+*=()' -]*$/;
const TIME = /^\d{4}-\d\d-\d\dT[\d:.]+Z$/;
/** What other YAML readers would take for a number, a truth value or nothing. */
const NOT_TEXT = /^(true|false|yes|no|on|off|null|\.inf|\.nan|[\d._]+(e[-+]?\d+)?|0[xo][\da-f]+)$/i;

/** Sets the value at a path of keys. Undefined removes the key. */
export function setYaml(source: string, path: string[], value: unknown, lineEnd: string): string {
  const { root, data } = parseYaml(source);
  if (!root) return insertLines(source, source.length, renderLines(withValue({}, path, value), ''), lineEnd);
  if (root.flow) return splice(source, rangeOf(source, root), renderValue(withValue(data, path, value)));
  return setInMap(source, root, data, path, value, lineEnd);
}

/** Keys as block lines. Lists and empty maps stay on their key's line. */
export function renderLines(data: Record<string, unknown>, indent = ''): string[] {
  return Object.entries(data).flatMap(([key, value]) => {
    if (value === undefined) return [];
    if (!isRecord(value) || Object.keys(value).length === 0)
      return [`${indent}${renderValue(key)}: ${renderValue(value)}`];
    return [`${indent}${renderValue(key)}:`, ...renderLines(value, `${indent}  `)];
  });
}

/** Any value on one line. */
export function renderValue(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(renderValue).join(', ')}]`;
  if (isRecord(value)) {
    const pairs = Object.entries(value).map(([key, inner]) => `${renderValue(key)}: ${renderValue(inner)}`);
    return pairs.length > 0 ? `{ ${pairs.join(', ')} }` : '{}';
  }
  if (typeof value !== 'string') return String(value);

  const isPlain = PLAIN_TEXT.test(value) && !NOT_TEXT.test(value) && !value.endsWith(' ');
  if (isPlain || TIME.test(value)) return value;
  return JSON.stringify(value).replace(/[\x7f-\x9f\u2028\u2029\ufeff]/g, toEscape);
}

function setInMap(
  source: string,
  map: YAMLMap,
  data: unknown,
  path: string[],
  value: unknown,
  lineEnd: string,
): string {
  const [key = '', ...rest] = path;
  const pair = findPair(map, key);
  const current = isRecord(data) ? data[key] : undefined;

  if (!pair) {
    const start = rangeOf(source, map)[0];
    const lines = renderLines(withValue({}, path, value), source.slice(startOfLine(source, start), start));
    const last = map.items.at(-1);
    return insertLines(source, last ? endOfLine(source, endOfPair(source, last)) : source.length, lines, lineEnd);
  }

  if (rest.length > 0 && isMap(pair.value) && !pair.value.flow) {
    return setInMap(source, pair.value, current, rest, value, lineEnd);
  }

  const [keyStart, keyEnd] = rangeOf(source, pair.key);
  const end = endOfPair(source, pair);
  if (rest.length === 0 && value === undefined) {
    return splice(source, [startOfLine(source, keyStart), endOfLine(source, end)], '');
  }

  const rendered = renderValue(rest.length > 0 ? withValue(current, rest, value) : value);
  const afterColon = source.indexOf(':', keyEnd) + 1;
  const gap = /^[ \t]+(?=\S)/.exec(source.slice(afterColon, end))?.[0] ?? ' ';
  return splice(source, [afterColon, end], gap + rendered);
}

function withValue(data: unknown, [key = '', ...rest]: string[], value: unknown): Record<string, unknown> {
  const record = isRecord(data) ? data : {};
  if (value === undefined && !(key in record)) return record;

  const next = { ...record, [key]: rest.length > 0 ? withValue(record[key], rest, value) : value };
  return Object.fromEntries(Object.entries(next).filter(([, inner]) => inner !== undefined));
}

function endOfPair(source: string, pair: Pair): number {
  const afterColon = source.indexOf(':', rangeOf(source, pair.key)[1]) + 1;
  const [start, end] = rangeOf(source, pair.value);
  return end > start ? end : afterColon;
}

/** A node's text, without the white space that a block's range takes in. */
function rangeOf(source: string, node: unknown): [number, number] {
  const [start, end] = (isNode(node) && node.range) || [0, 0];
  return [start, start + source.slice(start, end).trimEnd().length];
}

function startOfLine(source: string, offset: number): number {
  const before = source.slice(0, offset);
  return Math.max(before.lastIndexOf('\n'), before.lastIndexOf('\r')) + 1;
}

function endOfLine(source: string, offset: number): number {
  return offset + (/^[^\r\n]*(\r\n|\r|\n)?/.exec(source.slice(offset))?.[0].length ?? 0);
}

function insertLines(source: string, offset: number, lines: string[], lineEnd: string): string {
  if (lines.length === 0) return source;

  const lead = startOfLine(source, offset) === offset ? '' : lineEnd;
  return splice(source, [offset, offset], lead + lines.join(lineEnd) + lineEnd);
}

function splice(source: string, [start, end]: [number, number], replacement: string): string {
  return source.slice(0, start) + replacement + source.slice(end);
}
