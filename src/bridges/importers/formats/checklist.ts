/** Markdown checklists: a plain one, spec-kit's `tasks.md`, and our own export. */

import { basename, extname } from 'node:path';
import { parseJson } from '../../../platform/disk/json.js';
import type { Place } from '../../../platform/errors.js';
import { atLine, inFile } from '../../../platform/errors.js';
import { splitLines } from '../../../platform/text/encoding.js';
import { groupBy } from '../../../platform/text/lists.js';
import { slugify } from '../../../platform/text/names.js';
import { paragraphs } from '../../../platform/text/terminal.js';
import { stepName } from '../../../records/plans/plan.js';
import type { Collection, Item, SourceFile } from '../items/item.js';
import { fieldsOf, folderName, textOf, textsOf } from '../items/item.js';

export interface Checkbox {
  text: string;
  status: string;
  /** The lines under the box that are not boxes themselves. */
  details: string[];
  parent?: Checkbox;
  /** The headings above the box, indexed by level. */
  headings: string[];
  depth: number;
  line: number;
}

/** Limits a run of parallel tasks. Each needs every task of the run before, so the needs grow quadratically. */
const MOST_SIDE_BY_SIDE = 50;
const MOST_NESTED_BOXES = 201;
const BOX = /^([ \t]*)(?:[-*+]|\d{1,9}[.)])[ \t]+\[(.?)\][ \t]+(\S.*)$/u;
const MARKS: Record<string, string> = {
  x: 'done',
  '✓': 'done',
  '✔': 'done',
  '-': 'cancelled',
  '~': 'in_progress',
  '/': 'in_progress',
  '>': 'draft',
};
const SPEC_ID = /^[*_`]{0,2}(T-?\d+[a-z]?(?:(?:\.|-T?)\d+[a-z]?)*)[*_`]{0,2}[:.]?[*_`]{0,2}\s+(.*)$/;
/** Our export has a task's keys in a comment, and shows some of them after a dot. */
const OUR_COMMENT = /^(.*) · [^·]*<!-- drover (\{.*\}) -->$/;

/** Each line with its number, and whether it is in a code fence or a comment. */
export function proseLines(text: string): { text: string; line: number; isCode: boolean }[] {
  let closer: RegExp | undefined;
  return splitLines(text).map((source, index) => {
    const wasInside = closer !== undefined;
    const marker = /^\s*(`{3,}|~{3,})[^`]*$/.exec(source)?.[1];
    if (closer) closer = closer.test(source) ? undefined : closer;
    else if (marker) closer = new RegExp(`^\\s*${marker}+\\s*$`);
    else if (/^\s*<!--/.test(source) && !source.includes('-->')) closer = /-->/;
    return {
      text: /^\s*> \S/.test(source) ? source : source.replaceAll('\u00a0', ' ').trimEnd(),
      line: index + 1,
      isCode: wasInside || closer !== undefined,
    };
  });
}

export function findCheckboxes(text: string): Checkbox[] {
  const boxes: Checkbox[] = [];
  let headings: string[] = [];
  let open: Checkbox | undefined;

  for (const { text: source, line, isCode } of proseLines(text)) {
    const [, marks, heading = ''] = (!isCode && /^(#{1,6})\s+(.*)$/.exec(source)) || [];
    const [, margin, mark = '', rest = ''] = (!isCode && BOX.exec(source)) || [];
    const depth = (margin ?? /^[ \t]*/.exec(source)?.[0] ?? '').replaceAll('\t', '    ').length;
    while (open && source !== '' && depth <= open.depth) open = open.parent;

    if (marks) headings = Object.assign(headings.slice(0, marks.length - 1), { [marks.length - 1]: heading });
    else if (margin === undefined)
      open?.details.push(source.replaceAll('\t', '    ').slice(Math.min(depth, open.depth + 2)));
    else {
      const status = MARKS[mark.toLowerCase()] ?? 'open';
      open = { text: rest, status, details: [], parent: open, headings, depth, line };
      boxes.push(open);
    }
  }
  return boxes;
}

export function isSpecKit(boxes: Checkbox[]): boolean {
  const top = boxes.filter((box) => !box.parent && !OUR_COMMENT.test(box.text));
  return top.filter(({ text }) => SPEC_ID.test(text)).length > top.length / 3;
}

/** A nested box is a child. A heading becomes a label. Nothing is made to wait for anything. */
export function readChecklist({ path, file }: SourceFile, boxes: Checkbox[]): Collection {
  const items = checklistItems(boxes, file);
  return { format: 'checklist', source: path, qualifier: basename(path, extname(path)), items };
}

export function checklistItems(boxes: Checkbox[], file: string, top?: string): Item[] {
  const ids = new Map<Checkbox | undefined, string | undefined>([[undefined, top]]);
  const counts = new Map<string, number>();

  return boxes.map((box) => {
    const place = { file, line: box.line };
    const [, shown, packed] = OUR_COMMENT.exec(box.text) ?? [];
    const item =
      shown === undefined || packed === undefined ? plainItem(box, place) : ourItem(box, shown, packed, place);

    const name = [top, stepName(item.title)].filter(Boolean).join('.').slice(0, 110);
    const count = counts.set(name, (counts.get(name) ?? 0) + 1).get(name);
    item.id ??= count === 1 ? name : `${name}-${count}`;
    ids.set(box, item.id);
    return { ...item, parent: ids.get(box.parent) ?? item.parent };
  });
}

function plainItem({ text, status, details, headings }: Checkbox, place: Place): Item {
  const section = headings.slice(1).findLast(Boolean);
  const struck = /^~~(.*)~~$/.exec(text)?.[1];
  return {
    title: struck ?? text,
    status: struck && status === 'open' ? 'cancelled' : status,
    owner: /(?:^|\s)@([A-Za-z][\w-]*)$/.exec(text)?.[1],
    labels: section === undefined ? [] : [slugify(section, 40) || section],
    body: details.join('\n').trim(),
    place,
  };
}

/** Reads a box from our own export. A tick added or cleared since then overrides the status in the comment. */
function ourItem(box: Checkbox, shown: string, packed: string, place: Place): Item {
  const { id, status, priority, owner, labels, created, needs, parent, notes, ...keys } = fieldsOf(
    inFile(place.file ?? '', () => atLine(box.line, () => parseJson(packed))),
  );
  const isTicked = box.status === 'done';
  const unescaped = (text: string): string => text.replaceAll('&lt;', '<').replaceAll('&amp;', '&');
  return {
    id: textOf(id),
    priority,
    owner,
    labels,
    created,
    keys,
    place,
    needs: textsOf(needs),
    parent: textOf(parent),
    notes: textOf(notes),
    title: unescaped(shown),
    status: isTicked === (status === 'done') ? status : box.status,
    body: unescaped(box.details.map((line) => line.replace(/^> ?/, '')).join('\n')).trim(),
  };
}

/** Open tasks go in the file's order, with each run of `[P]` tasks in one phase side by side. */
export function readSpecKit({ path, file }: SourceFile, boxes: Checkbox[]): Collection {
  const tasks = boxes.filter(({ text }) => SPEC_ID.test(text));
  const isTask = new Set<Checkbox | undefined>(tasks);
  const ids = tasks.map(({ text }) => SPEC_ID.exec(text)?.[1] ?? '');
  const otherBoxes = boxes.filter((box) => !isTask.has(box));
  const nested = groupBy(otherBoxes, (box) => box.parent);

  let [earlier, current]: [string[], string[]] = [[], []];
  let run: string | undefined;
  const items = tasks.map((box): Item => {
    const [, id = '', rest = ''] = SPEC_ID.exec(box.text) ?? [];
    const [, marks = '', title = ''] = /^((?:\[[^\]]{1,40}\](?!\()\s*)*)(.*)$/.exec(rest) ?? [];
    const tags = [...marks.matchAll(/\[([^\]]+)\]/g)].flatMap(([, tag = '']) => tag.split(/,\s*/));
    const phase = box.headings.findLast((heading) => /phase/i.test(heading ?? '')) ?? box.headings[1] ?? '';

    const isOpen = !['done', 'cancelled'].includes(box.status);
    if (isOpen) {
      const joinsRun = tags.includes('P') && run === phase && current.length < MOST_SIDE_BY_SIDE;
      if (!joinsRun) [earlier, current] = [current, []];
      current.push(id);
      run = tags.includes('P') ? phase : undefined;
    }

    const stated = [...[box.text, ...box.details].join('\n').matchAll(/depends on:? ([^)\]\n]*)/gi)].flatMap(
      ([, names = '']) => idsIn(names, ids),
    );
    const checklist = (nested.get(box) ?? [])
      .slice(-MOST_NESTED_BOXES)
      .map(({ status, text }) => `- [${status === 'done' ? 'x' : ' '}] ${text}`);
    const context = `From ${[file, ...box.headings.slice(1)].filter(Boolean).join(' > ')}. The specification and the plan are beside that file.`;
    return {
      id,
      title,
      status: box.status,
      needs: stated,
      after: isOpen ? earlier : [],
      place: { file, line: box.line },
      priority: tags.find((tag) => /^P\d$/.test(tag)),
      labels: [
        ...(/phase\s*[\w.]+/i.exec(phase) ?? []).map((name) => slugify(name, 20)),
        ...tags.filter((tag) => !/^(P\d?|depends on.*|T\d.*)$/i.test(tag)),
      ],
      body: paragraphs([...box.details, ...checklist].join('\n').trim(), context),
    };
  });

  const skipped = otherBoxes
    .filter((box) => !isTask.has(box.parent))
    .map(() => ({ reason: 'a checkbox that is no task' }));
  return { format: 'spec-kit', source: path, qualifier: folderName(path), items, skipped };
}

/** The T-ids in some prose. The range `T1a-T1e` means every id in `known` from the first to the last. */
export function idsIn(prose: string, known: string[]): string[] {
  const id = 'T(?:-?\\d|[a-z]\\d)[\\da-z]*(?:\\.\\d+[a-z]?)*';
  return [...prose.matchAll(new RegExp(`\\b(${id})(?: ?(?:[-–~]|through|to) ?(${id}))?`, 'g'))].flatMap(
    ([, first = '', last]) => {
      const [from, to] = [known.indexOf(first), known.indexOf(last ?? '')];
      return last === undefined ? [first] : from >= 0 && to > from ? known.slice(from, to + 1) : [first, last];
    },
  );
}
