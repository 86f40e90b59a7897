/** The children that `each`, `race` and `branch` give a task. Nothing here reads the disk. */

import { dirname } from 'node:path';
import type { Place } from '../../platform/errors.js';
import { DroverError } from '../../platform/errors.js';
import { NO_DISK, patternCovers } from '../../platform/globs/overlap.js';
import { omit } from '../../platform/text/lists.js';
import { isSafeName, shortHash, slugify } from '../../platform/text/names.js';
import { checkAt, splitList } from '../../platform/text/values.js';
import { isCoordinationFile } from '../project.js';
import type { Fields } from '../tasks/stored/schema.js';
import { FieldsSchema } from '../tasks/stored/schema.js';
import type { Step } from './plan.js';
import { fillKeys, fillText } from './variables.js';

export const ITEM = 'item';
const MAX_ITEMS = 1000;

/** Keys that describe the group as a whole. Its children do not inherit them. */
const NOT_PASSED_ON = [
  ...['status', 'parent', 'needs', 'branch', 'created', 'created_by', 'landed', 'landed_on', 'question'],
  ...['each', 'serial', 'expanded', 'every', 'notify', 'tag_as', 'digest', 'concluded', 'skipped', 'verdict'],
];

export function isGroup({ each, race }: Pick<Fields, 'each' | 'race'>): boolean {
  return each !== undefined || race !== undefined;
}

export function isPattern(entry: string): boolean {
  return /^\S*[*?]\S*$/.test(entry);
}

/** `files` are the repository's. A pattern without `**` matches folders too, and one that ends in a slash only those. */
export function itemsOf(each: string[], files: string[], place: Place): string[] {
  const broken = each.find((entry) => /^\d+\.\./.test(entry) && !rangeOf(entry));
  if (broken) throw new DroverError('invalid', `${broken} is no range`, 'Give two whole numbers, as in 1..5.', place);

  const items = new Set(
    each.flatMap((entry) => (isPattern(entry) ? matching(entry, files) : (rangeOf(entry) ?? [entry]))),
  );
  return withinLimit([...items], place);
}

export function withinLimit(items: string[], place: Place): string[] {
  if (items.length <= MAX_ITEMS) return items;
  throw new DroverError('invalid', `each gives more than ${MAX_ITEMS} items`, 'Narrow it, or split the step.', place);
}

/** One child for each item, or for each runtime of a race. With both, each child is a race in its turn. */
export function fanOut(group: Step, items: string[]): Step[] {
  const { each, serial, title = group.id } = group.fields;
  const passed: Fields = omit(group.fields, NOT_PASSED_ON);
  const ids = new Set<string>();

  return items.map((item) => {
    const previous = [...ids].at(-1);
    const stem = `${group.id}.${slugify(item, Math.max(1, Math.min(40, 110 - group.id.length))) || 'item'}`;
    const id = [stem, `${stem}-${shortHash(item)}`, `${stem}-${ids.size + 1}`].find((name) => !ids.has(name)) ?? stem;
    ids.add(id);
    if (!isSafeName(id))
      throw new DroverError(
        'invalid',
        `${id} cannot be a task's id`,
        'Give the step a shorter one.',
        group.placeOf('id'),
      );

    const common = { parent: group.id, needs: serial && previous ? [previous] : undefined };
    if (each === undefined) {
      const [runtime, model] = item.split(/:(.*)/);
      return { ...group, id, fields: { ...passed, ...common, race: undefined, runtime, model } };
    }

    const values = new Map([[ITEM, item]]);
    const named = { ...passed, title: title.includes(`{{${ITEM}}}`) ? title : `${title}: {{${ITEM}}}` };
    const fillPaths = (paths: string[] | undefined): string[] | undefined =>
      paths?.flatMap((path) => splitList(fillText(path, values)));
    const typed = { ...fillKeys(named, values), files: fillPaths(passed.files), ...common };
    const intent = Object.fromEntries(
      Object.entries(group.intent ?? {}).map(([kind, paths]) => [kind, fillPaths(paths)]),
    );
    const fields = checkAt(FieldsSchema, typed, group.placeOf);
    return { ...group, id, intent, fields, body: fillText(group.body, values) };
  });
}

/** The task that takes a plan's branch to the target, once the rest of the plan is on it. */
export function finalStep({ id, fields, placeOf }: Step): Step {
  const { title = id, branch, ephemeral, approve, gates } = fields;
  return {
    id: `${id}.land-branch`,
    body: '',
    placeOf: () => placeOf('branch'),
    fields: { title: `Land ${title}`, parent: id, branch, attempts: 1, ephemeral, approve, gates },
  };
}

function rangeOf(entry: string): string[] | undefined {
  const [, first, last] = /^(\d{1,9})\.\.(\d{1,9})$/.exec(entry) ?? [];
  const length = Math.min(Number(last) - Number(first) + 1, MAX_ITEMS + 1);
  return first === undefined ? undefined : Array.from({ length }, (_, index) => String(Number(first) + index));
}

function matching(typed: string, files: string[]): string[] {
  const pattern = typed.replace(/^\.\/|\/$/g, '');
  const covers = (path: string): boolean => patternCovers(pattern, path, NO_DISK);
  const mayBeFolder = typed.endsWith('/') || !pattern.endsWith('**');
  const isDeep = pattern.includes('**') && !typed.endsWith('/');

  const folders = new Set(files.flatMap((file) => [...file.matchAll(/\//g)].map(({ index }) => file.slice(0, index))));
  const found = new Set(
    [...(mayBeFolder && !isDeep ? folders : []), ...(typed.endsWith('/') ? [] : files)].filter(covers),
  );
  return [...found].filter((path) => !found.has(dirname(path)) && !isCoordinationFile(path)).sort();
}
