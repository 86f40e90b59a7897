/** The shape of most plans: numbered work among prose. A format says which headings or boxes are the work. */

import { unique } from '../../../platform/text/lists.js';
import type { Block, Outline } from '../../../platform/text/outline.js';
import { paragraphs } from '../../../platform/text/terminal.js';
import type { Item, SourceFile } from '../items/item.js';
import { pathsIn } from './paths.js';
import type { Reading } from './reading.js';
import { nameOfPlan } from './reading.js';
import type { Unit } from './units.js';

export interface Document extends Outline, SourceFile {
  headings: Block[];
  boxes: Block[];
}

export interface Format {
  name: string;
  matches: (document: Document) => boolean;
  /** With none, the whole file is one task. */
  work: (document: Document) => Block[];
  files?: (prose: string[]) => Item['intent'];
  siblings?: string[];
}

const NUMBER =
  /^(?:(?<word>task|step|phase|milestone|stage|part|change|fix|任务|步骤|阶段) ?#?(?<named>\d+[a-z]?(?:[.-]\d+[a-z]?)*|(?<= )[A-Z](?:[.-]?\d+(?:\.\d+)*|(?=[:.)]| [—–-])))\b|(?<bare>\d{1,3}[a-z]?(?:\.\d+[a-z]?)*)(?=[.):\s]))[\s.:：)—–-]*(?<title>.*)$/is;
const DONE_MARK = atEdgeOfTitle(/[✅✓✔]\ufe0f?|[[(](?:done|completed?)[\])]|(?<= [—–-] )(?:done|completed?)$/u);
/** An ExecPlan dates each box when it is ticked. */
const TIME_STAMP = /^\(?(\d{4}-\d\d-\d\d[\dT:Z +-]*|TBD)\)?[\s:-]+(?=\S)/;
const OPTIONAL_MARK = atEdgeOfTitle(/[[(]optional\b[^\])]*[\])]|optional:/u);
const UNFINISHED = /^\W*(in.progress|blocked|to.?do|pending|not (started|done)|failed|incomplete|partial)/i;
const STATUS_LINE = /^[>\s*_-]*status[*_]*:[\s*_]*(.+)/i;
const NEEDS_LINE = /^[>\s*_-]*(?:depends(?: on)?|dependencies|blocked by)[*_]*:[\s*_]*(.+)/i;

/** In the middle of a title, as in "Show ✓ on each row", a mark is one of its words. */
function atEdgeOfTitle({ source }: RegExp): RegExp {
  const opening = /^[^\p{L}\p{N}]*(?:(?:\p{L}+ ?#?)?\d[\d.a-z]*[^\p{L}\p{N}]*)?/u.source;
  const closing = /[\s*_]*(?:done|completed?)?[\s*_]*(?:\(.*\))?[\s*_]*$/u.source;
  return new RegExp(`(?=${source})(?<=${opening})(?:${source})|(?:${source})(?=${closing})`, 'iu');
}

export function numberOf({ text }: Pick<Block, 'text'>): { word?: string; number?: string; title: string } {
  const plain = text
    .replaceAll('**', '')
    .replace(DONE_MARK, '')
    .replace(/^(\[.?\] |[^\p{L}\p{N}`[(]+)|[\s—–-]+$/gu, '');
  const { word, named, bare, title } = NUMBER.exec(plain)?.groups ?? {};
  return { word: word?.toLowerCase(), number: named ?? bare, title: title || plain.replace(TIME_STAMP, '') };
}

export function readNumberedWork(document: Document, format: Format): Reading {
  const { lines, prose, headings, path } = document;
  const work = format.work(document);
  const numbers = new Map(work.map((block, index) => [block, numberOf(block).number ?? `n${index + 1}`]));
  // A line belongs to the innermost unit that has it.
  const owners: (Block | undefined)[] = lines.map(() => undefined);
  for (const block of work) owners.fill(block, block.start, block.end);
  const ownedBy = (block: Block | undefined, texts: string[]): string[] =>
    texts.slice(block?.start, block?.end).filter((_, index) => owners[index + (block?.start ?? 0)] === block);

  const units: Unit[] = [];
  const byNumber = new Map<string, Unit>();
  for (const [block, number] of numbers) {
    const outer = block.above.findLast((each) => numbers.has(each));
    const parent = byNumber.get(outer ? (numbers.get(outer) ?? '') : number.replace(/\.?[^.]+$/, ''));
    const own = ownedBy(block, prose);
    const chapter = block.above.findLast((each) => each.kind === 'heading' && each.level > 1 && numberOf(each).number);
    const text = ownedBy(block, lines).slice(1).join('\n');
    const status = statusOfBlock(document, block, own);
    const unit: Unit = {
      number,
      title: numberOf(block).title,
      line: block.start + 1,
      body: paragraphs(
        chapter && !outer && `Part of "${chapter.text}".`,
        tidy(block.kind === 'box' ? dedent(text) : text),
      ),
      status: status === 'open' && parent && parent.status !== 'open' ? parent.status : status,
      hasOpenBox: own.some((line) => /^\s*[-*+] \[ \]/.test(line)),
      parent,
      needs: statedNeeds(own, [...byNumber.keys()]),
      intent: format.files?.(own),
      boxes: [block.start, block.end],
    };
    if (parent?.boxes) parent.boxes[1] = Math.min(parent.boxes[1], block.start);
    units.push(unit);
    byNumber.set(number, unit);
  }

  orderByWaves(units, document);

  const heading = headings.find(({ level }) => level === 1);
  const name = nameOfPlan(path);
  const shared = ownedBy(undefined, prose);
  const inHeadings = unique(headings.flatMap(({ text }) => pathsIn(text, false)));
  return {
    format: format.name,
    name,
    title: heading && !/^(implementation )?(plan|tasks)$/i.test(heading.text) ? heading.text : name,
    context: tidy(ownedBy(undefined, lines).join('\n')),
    units,
    intent: format.files && (inHeadings.length > 0 ? { changes: inHeadings } : format.files(prose)),
    isDone: saysDone(shared.slice(0, headings.filter(({ level }) => level > 1)[1]?.start)),
    siblings: format.siblings,
  };
}

function statusOfBlock({ boxes }: Document, block: Block, own: string[]): Unit['status'] {
  const { text, mark, above } = block;
  const isTicked = (box: Block): boolean => /^[x✓✔]/i.test(box.mark ?? '');
  const steps = mark === undefined ? boxes.filter((box) => box.above.includes(block)) : [block];
  const isSaidOpen = mark === undefined && UNFINISHED.test(statedStatus(own.slice(1, 4)));
  if (steps.length > 0 && steps.every(isTicked) && !isSaidOpen) return 'done';
  if (mark === undefined && (DONE_MARK.test(text) || /^\[x\]/i.test(text) || saysDone(own.slice(1, 4)))) return 'done';
  if (/^~~.*~~$/.test(text)) return 'cancelled';
  return mark?.endsWith('*') || [block, ...above].some((each) => OPTIONAL_MARK.test(each.text)) ? 'optional' : 'open';
}

function saysDone(prose: string[]): boolean {
  return /^\W*(done|completed?)\W*(\(.*|\d[\d-]*)?$/i.test(statedStatus(prose));
}

/** Reads "Status: done", on one line or as a heading with the word under it. */
function statedStatus(prose: string[]): string {
  const lines = prose
    .join('\n')
    .replace(/^#+ *status:?\s+/im, 'Status: ')
    .split('\n');
  return lines.map((line) => STATUS_LINE.exec(line)?.[1]).find(Boolean) ?? '';
}

/** A line such as "Depends on: Task 1, Task 3" counts only if it names nothing but earlier units. */
function statedNeeds(prose: string[], earlier: string[]): string[] | undefined {
  const line = prose.find((each) => NEEDS_LINE.test(each)) ?? '';
  const said = NEEDS_LINE.exec(line)?.[1]?.replace(/\(.*?\)/g, '');
  if (said === undefined) return undefined;
  // "Dependencies: none" may be about packages.
  if (/^(none|nothing)\W*$/i.test(said) && !/dependencies/i.test(line)) return [];

  const words = said
    .replace(/\b(tasks?|steps?|phases?|and)\b/gi, '')
    .split(/[\s,&*_]+|\.$/)
    .filter(Boolean);
  return words.length > 0 && words.every((word) => earlier.includes(word)) ? words : undefined;
}

/** Kiro may end a plan with waves, as JSON. A unit in a wave waits for the wave before. */
function orderByWaves(units: Unit[], { text }: Document): void {
  const graph = /"waves"\s*:[^`]*/.exec(text)?.[0] ?? '';
  let before: string[] = [];
  for (const [, list = ''] of graph.matchAll(/"tasks"\s*:\s*\[([^\]]*)\]/g)) {
    const numbers: string[] = list.match(/[\w.]+/g) ?? [];
    const wave = units.filter(({ number }) => numbers.includes(number));
    for (const unit of wave) unit.needs = before;

    const open = wave.filter(({ status }) => status === 'open');
    if (open.length > 0) before = open.map(({ number }) => number);
  }
}

function dedent(text: string): string {
  const margin = /^[ \t]*(?=\S)/m.exec(text)?.[0] ?? '';
  return text.replace(new RegExp(`^${margin}`, 'gm'), '');
}

/** Takes off the empty lines and rules that parted a text from its neighbours. */
function tidy(text: string): string {
  return text
    .trimEnd()
    .replace(/\n\s*---$/, '')
    .replace(/^\s*\n/, '')
    .trimEnd();
}
