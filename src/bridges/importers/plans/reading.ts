/** A plan that another tool wrote, as units of work among shared text, and how that becomes items to import. */

import { basename, dirname, join } from 'node:path';
import { listFolder, statOf } from '../../../platform/disk/files.js';
import { readText } from '../../../platform/disk/text-file.js';
import { inFile } from '../../../platform/errors.js';
import { unique } from '../../../platform/text/lists.js';
import { shortHash, slugify, toSafeName } from '../../../platform/text/names.js';
import { paragraphs } from '../../../platform/text/terminal.js';
import type { Collection, Item, Remark, SourceFile } from '../items/item.js';
import { folderName } from '../items/item.js';
import { meansFinished } from '../items/vocabulary.js';
import type { Unit } from './units.js';
import { orderOf } from './units.js';

export interface Reading {
  format: string;
  name: string;
  title: string;
  /** All of the source that is in no unit. Without units, it is the one task. */
  context: string;
  units: Unit[];
  /** The files of a plan that is one task. */
  intent?: Item['intent'];
  isDone?: boolean;
  /** Files beside the source that every agent needs. A `*` stands for each folder. */
  siblings?: string[];
  /** Other plans that must be done first. */
  waitsFor?: string[];
}

/** Names that say nothing of a plan, which is then named after its folder. */
const GENERIC_NAME = /^(tasks|prd)$/i;

export function toCollection(source: SourceFile, reading: Reading): Collection {
  const { path, file } = source;
  const { format, title, intent, waitsFor } = reading;
  const units = withoutOptionalOnlyParents(reading.units);
  const name = source.id ?? toSafeName(reading.name).slice(0, 60);
  const context = paragraphs(reading.context, ...(reading.siblings ?? []).map((each) => siblingText(source, each)));

  // An id has the title in it, so that a new plan in the same file does not pass for the finished one.
  const ids = new Map<Unit, string>();
  const taken = new Set<string>();
  for (const unit of units) {
    const words = /^[a-z]+(-[a-z]+)*$/.test(unit.number) ? unit.number : `${unit.number} ${unit.title}`;
    const id = `${name}.${slugify(words, 40) || shortHash(words)}`;
    ids.set(unit, taken.has(id) ? `${id}-${ids.size + 1}` : id);
    taken.add(id);
  }

  const order = orderOf(units);
  const items = units.map((unit): Item => {
    const status = reading.isDone && unit.status === 'open' ? 'done' : unit.status;
    return {
      id: ids.get(unit),
      title: unit.title,
      body: unit.body,
      status: status === 'optional' ? 'draft' : status,
      parent: unit.parent ? ids.get(unit.parent) : name,
      needs:
        status === 'done'
          ? []
          : order.get(unit)?.map((need) => (typeof need === 'string' ? need : (ids.get(need) ?? ''))),
      keys: { files: filesOf(unit.intent) },
      intent: unit.intent,
      boxes: unit.boxes,
      place: { file, line: unit.line },
    };
  });

  const isDone = reading.isDone || (items.length > 0 && items.every(({ status }) => meansFinished(String(status))));
  const top: Item = {
    id: name,
    title,
    body: context,
    status: isDone ? 'done' : 'open',
    waitsFor,
    keys: { files: units.length === 0 ? filesOf(intent) : undefined, plan_format: format },
    intent: units.length === 0 ? intent : undefined,
    boxes: units.length === 0 ? [0, Number.POSITIVE_INFINITY] : undefined,
    place: { file },
  };
  // The id of a plan that is one task depends on its title, for the same reason.
  if (units.length === 0 && source.id === undefined) top.id = `${name}-${shortHash(title).slice(-4)}`;

  const remarks = items.flatMap(({ id, status, place }, index): Remark[] => {
    const remark = (message: string): Remark[] => [
      { kind: 'changed', task: id, message: `${id} ${message}`, ...place },
    ];
    if (status === 'draft')
      return remark(`is optional, so it is a draft. To have it done: \`drover task set ${id} status=open\``);
    const isDoubtful = status === 'done' && units[index]?.hasOpenBox;
    return isDoubtful
      ? remark('has an open box, but counts as finished, since it or what it is part of is marked so')
      : [];
  });
  return { format, source: path, qualifier: folderName(path), items: [top, ...items], isPlan: true, remarks };
}

/** The file's name, or its folder's where that says more. */
export function nameOfPlan(path: string): string {
  const stem = basename(path).replace(/(\.plan|\.story)?\.\w+$/, '');
  return GENERIC_NAME.test(stem) ? folderName(path) : stem;
}

/** A unit whose parts are all optional is work itself, so those parts follow it. */
function withoutOptionalOnlyParents(units: Unit[]): Unit[] {
  const groups = new Set(
    units.flatMap(({ parent, status }) => (status === 'optional' && parent?.status !== 'optional' ? [] : parent)),
  );
  for (const unit of units) if (unit.parent && !groups.has(unit.parent)) unit.parent = unit.parent.parent;
  return units;
}

function filesOf(intent: Item['intent']): string[] | undefined {
  const files = unique(Object.values(intent ?? {}).flat());
  return files.length > 0 ? files : undefined;
}

function siblingText(source: SourceFile, name: string): string {
  const { path } = source;
  const [folder = '', inner] = name.split('/*/');
  if (inner !== undefined) {
    const names = listFolder(join(dirname(path), folder)).toSorted();
    return paragraphs(...names.map((each) => siblingText(source, `${folder}/${each}/${inner}`)));
  }

  const sibling = join(dirname(path), name);
  const text = statOf(sibling)?.isFile() ? inFile(sibling, () => readText(sibling))?.text.trim() : undefined;
  return text ? `---\n\nFrom ${name}, beside the plan:\n\n${text}` : '';
}
