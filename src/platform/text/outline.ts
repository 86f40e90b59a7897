/** The headings and checkboxes of a Markdown text, as a CommonMark parser finds them. */

import MarkdownIt from 'markdown-it';
import { splitLines } from './encoding.js';
import { stripEscapes } from './terminal.js';

export interface Block {
  kind: 'heading' | 'box';
  /** Its first line, without the `#` or the box. */
  text: string;
  /** A heading's level, or how many boxes a box is inside. */
  level: number;
  /** Indexes into the lines: its own, and the first that is no longer under it. */
  start: number;
  end: number;
  /** What is between a box's brackets, and then any `*` after them. */
  mark?: string;
  /** The headings and boxes that it is under, outermost first. */
  above: Block[];
}

export interface Outline {
  lines: string[];
  /** The lines, with those of code, comments and front matter left empty. */
  prose: string[];
  blocks: Block[];
}

const BOX = /^\s*(?:[-*+]|\d{1,9}[.)])\s+\[(.?)\](?!\()(\\?\*(?!\*))?\s*(\S.*)$/u;
const FENCE = /^(\s*)(`{3,}|~{3,})\s*([^`]*)$/;
const WRAPPED = /^(\s*)(`{3,})(?:md|markdown)[ \t]*(\n[\s\S]*\n)\2(?=\s*$)/;
const FRONT_MATTER = /^---[ \t]*\n[\s\S]*?\n---[ \t]*$/m;

export function outlineOf(text: string): Outline {
  const lines = splitLines(text);
  // A plan that was copied from a chat may be inside one fence, from its first line to its last.
  const whole = lines.map(stripEscapes).join('\n').replace(WRAPPED, '$1$3');
  const head = whole.startsWith('---') ? FRONT_MATTER.exec(whole)?.[0] : undefined;
  const prose = (head ? whole.replace(head, head.replace(/.+/g, '')) : whole).replaceAll('\u00a0', ' ').split('\n');

  // In plans, a rule under a paragraph is seldom a heading, and a deep indent is seldom code.
  const parser = new MarkdownIt('commonmark').disable(['lheading', 'code', 'inline']);
  const blocks: Block[] = [];
  let open: Block[] = [];
  for (const { type, map, tag, level, content } of parser.parse(withNestedFences(prose).join('\n'), {})) {
    const [start = 0, end = 0] = map ?? [];
    if (type === 'fence' || (type === 'html_block' && /^\s*<!--/.test(content))) prose.fill('', start, end);

    const isHeading = type === 'heading_open' && level === 0;
    const box = type === 'list_item_open' ? BOX.exec(prose[start] ?? '') : undefined;
    if (!isHeading && !box) continue;

    const rank = Number(tag.slice(1));
    for (const each of open) if (isHeading && each.kind === 'heading' && each.level >= rank) each.end = start;
    open = open.filter((each) => each.end > start);
    const depth = open.filter(({ kind }) => kind === 'box').length;
    const block: Block = box
      ? {
          kind: 'box',
          text: (box[3] ?? '').trim(),
          mark: box[1] + (box[2] ? '*' : ''),
          level: depth,
          start,
          end,
          above: open,
        }
      : {
          kind: 'heading',
          text: (prose[start] ?? '').replace(/^\s*#+\s*|\s+#+\s*$/g, '').trim(),
          level: rank,
          start,
          end: lines.length,
          above: open,
        };
    blocks.push(block);
    open = [...open, block];
  }
  return { lines, prose, blocks };
}

/**
 * Models put a fence inside a fence of the same length, which CommonMark would end at the inner one's end. Where such
 * fences pair up, the inner markers are taken out.
 */
function withNestedFences(lines: string[]): string[] {
  const result = [...lines];
  let [outer, depth, inner]: [string, number, number[]] = ['', 0, []];
  for (const [index, line] of lines.entries()) {
    const [, , marker, info = ''] = FENCE.exec(line) ?? [];
    if (marker === undefined || (depth > 0 && !marker.startsWith(outer))) continue;

    if (depth === 0) [outer, inner] = [marker, []];
    const opens = depth === 0 || info.trim() !== '';
    depth += opens ? 1 : -1;
    if (depth > (opens ? 1 : 0)) inner.push(index);
    if (depth === 0) for (const each of inner) result[each] = '';
  }
  return result;
}
