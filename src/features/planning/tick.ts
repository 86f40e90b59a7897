/** Writes back to a plan's source which of its tasks have landed, and changes no other byte. */

import { existsSync, mkdirSync, renameSync } from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';
import type { Item } from '../../bridges/importers/items/item.js';
import { textOf } from '../../bridges/importers/items/item.js';
import { meansFinished } from '../../bridges/importers/items/vocabulary.js';
import { byOwnId } from '../../bridges/importers/link.js';
import { statOf } from '../../platform/disk/files.js';
import { rewriteText } from '../../platform/disk/text-file.js';
import { DroverError } from '../../platform/errors.js';
import { groupBy } from '../../platform/text/lists.js';
import { outlineOf } from '../../platform/text/outline.js';
import { mapsIn } from '../../platform/text/yaml-read.js';
import { collectorOf } from '../../records/tasks/graph.js';
import { linkAll, readLedgers } from '../imports/ledgers.js';
import { loadPlan, locatePlan } from './load.js';

export interface Ticked {
  ticked: string[];
  /** Tasks that have landed, and have no box or status in the source. */
  unmarked: string[];
  /** Where finished stories are now. */
  moved: string[];
}

interface Mark extends Pick<Item, 'title' | 'boxes'> {
  id: string;
  hasLanded: boolean;
}

/** How each format that has records says that one is finished. */
const FINISHED: Record<string, [key: string, value: string]> = {
  Cursor: ['status', 'completed'],
  Ralph: ['passes', 'true'],
  vBRIEF: ['status', 'completed'],
  'Task Master': ['status', 'done'],
  'Backlog.md': ['status', 'Done'],
};

export async function tickPlan(root: string, cwd: string, name: string): Promise<Ticked> {
  const ledger = statOf(resolve(cwd, name))
    ? undefined
    : readLedgers(root).find(({ tasks }) => tasks.some(([, id]) => id === name));
  const located = locatePlan(root, cwd, ledger ? resolve(root, ledger.source) : name);
  if (located.template) throw new DroverError('usage', `${name} is a template`, 'Give the file of a plan.');

  const plan = await loadPlan(located, { root, cwd, values: {} });
  const { backlog, linked } = linkAll(root, plan.collections ?? []);
  const hasLanded = (id: string): boolean => {
    const [task, parts] = [backlog.get(id), backlog.children(id).filter(({ status }) => status !== 'draft')];
    if (parts.length > 0) return parts.every((part) => hasLanded(part.id));
    return task?.status === 'done' && !task.skipped && (collectorOf(backlog, task)?.status ?? 'done') === 'done';
  };

  const starts = plan.steps.map((step) => (step.placeOf().line ?? 1) - 1);
  const ofOurs = plan.steps.map(({ id, placeOf }, index) => {
    const start = starts[index] ?? 0;
    const boxes: Mark['boxes'] = [start, Math.min(...starts.filter((other) => other > start))];
    return { file: placeOf().file, format: '', mark: { id, title: '', boxes, hasLanded: hasLanded(id) } };
  });
  const ofOthers = linked.flatMap(({ collection: { format, items, isPlan }, steps }) =>
    [...byOwnId(items)].flatMap(([own, item], index) => {
      const id = steps.get(own)?.id ?? own;
      const { line, file } = item.place;
      const boxes = item.boxes ?? (line === undefined ? undefined : ([line - 1, line] as Mark['boxes']));
      const isNews = hasLanded(id) && !meansFinished(textOf(item.status));
      return isPlan && index === 0 && items.length > 1
        ? []
        : [{ file, format, mark: { id, title: item.title, boxes, hasLanded: isNews } }];
    }),
  );

  const result: Ticked = { ticked: [], unmarked: [], moved: [] };
  for (const [file = '', entries] of groupBy(plan.collections ? ofOthers : ofOurs, (entry) => entry.file ?? '')) {
    const path = resolve(cwd, file);
    const format = entries[0]?.format ?? '';
    const marks = entries.map(({ mark }) => mark);
    let ticked: string[] = [];
    rewriteText(path, (text = '') => {
      ticked = [];
      const finished = FINISHED[format];
      return finished ? setStatuses(text, marks, finished, ticked) : tickBoxes(text, marks, ticked);
    });
    result.ticked.push(...ticked);
    if (plan.collections)
      result.unmarked.push(...marks.flatMap(({ id, hasLanded }) => (hasLanded && !ticked.includes(id) ? id : [])));
    if (format === 'vBRIEF' && hasLanded(marks[0]?.id ?? ''))
      result.moved.push(...moveToCompleted(path).map((to) => relative(cwd, to)));
  }
  return result;
}

/** Adds the id of each mark that it has acted on to `ticked`. */
function tickBoxes(text: string, marks: Mark[], ticked: string[]): string {
  const lines = text.split(/(?<=\n|\r(?!\n))/);
  const open = outlineOf(text).blocks.filter(({ mark }) => mark !== undefined && !/^[x✓✔]/i.test(mark));
  for (const { id, boxes: [from, to] = [0, 0] } of marks.filter(({ hasLanded }) => hasLanded)) {
    const own = open.filter(({ start }) => start >= from && start < to);
    for (const { start } of own) lines[start] = lines[start]?.replace(/\[.?\]/u, '[x]') ?? '';
    if (own.length > 0) ticked.push(id);
  }
  return lines.join('');
}

/** Finds each mark's record by its title, in JSON or in front matter, which the YAML parser both reads. */
function setStatuses(text: string, marks: Mark[], [key, value]: [string, string], ticked: string[]): string {
  const records = mapsIn(text.replace(/(?<=\n)---[\s\S]*/, ''));
  const edits = marks.flatMap(({ id, title, hasLanded }) => {
    const index = records.findIndex((record) => String(record.get('title') ?? record.get('content')).trim() === title);
    const status = index < 0 ? undefined : records.splice(index, 1)[0]?.get(key, true);
    if (!hasLanded || !status?.range || String(status.value) === value) return [];
    ticked.push(id);
    return [status.range];
  });
  const replaceAt = (whole: string, [start = 0, end = 0]: number[]): string => {
    const mark = /^["']/.exec(whole.slice(start))?.[0] ?? '';
    return whole.slice(0, start) + mark + value + mark + whole.slice(end);
  };
  return edits.sort(([a], [b]) => b - a).reduce(replaceAt, text);
}

/** A finished vBRIEF story moves to `completed/`. */
function moveToCompleted(path: string): string[] {
  if (!/^(active|pending|proposed)$/.test(basename(dirname(path)))) return [];

  const to = join(dirname(dirname(path)), 'completed', basename(path));
  if (existsSync(to)) throw new DroverError('exists', `${to} exists already`, `Remove it, or ${path}.`);
  mkdirSync(dirname(to), { recursive: true });
  renameSync(path, to);
  return [to];
}
