/** Gives each item a task's id, and turns the ids that it names into those. Nothing here reads the disk. */

import { DroverError } from '../../platform/errors.js';
import { isSafeName, toSafeName } from '../../platform/text/names.js';
import { oneLine } from '../../platform/text/terminal.js';
import type { Step } from '../../records/plans/plan.js';
import { stepName } from '../../records/plans/plan.js';
import { requireTask } from '../../records/tasks/backlog.js';
import type { Graph } from '../../records/tasks/graph.js';
import { ancestorsOf, findBlockingCycles, findCycles, graphOf, statusOf } from '../../records/tasks/graph.js';
import { describeCycle } from '../../records/tasks/problems.js';
import { toTask } from '../../records/tasks/stored/task-file.js';
import { convert } from './items/fields.js';
import type { Collection, Item, Remark } from './items/item.js';
import { MAX_DEPTH } from './items/item.js';

export interface Linked {
  /** The steps, keyed by their ids in the source. */
  steps: Map<string, Step>;
  remarks: Remark[];
}

export interface Surroundings {
  /** The task that an earlier import made of an item. */
  known: (id: string) => string | undefined;
  /** The existing task from another source that an id refers to, if there is exactly one. */
  outside: (id: string) => string | undefined;
  /** The ids in use, in lower case since some file systems ignore case. Each new id is added. */
  taken: Set<string>;
}

export function linkCollection(collection: Collection, { known, outside, taken }: Surroundings): Linked {
  const { alias = (id: string): string => id, skipped = [] } = collection;
  const remarks = [...(collection.remarks ?? [])];
  const items = byOwnId(collection.items, remarks);

  const ids = new Map([...items.keys()].map((own) => [own, known(own) ?? freeId(own, collection.qualifier, taken)]));
  const aliases = new Map([...ids].reverse().map(([own, id]) => [alias(own), id]));
  const met = new Set(skipped.flatMap(({ id }) => (id === undefined ? [] : alias(id))));
  const find = (name: string): string | undefined => ids.get(name) ?? aliases.get(alias(name)) ?? outside(name);

  const blocked: Step[] = [];
  const steps = new Map<string, Step>();
  for (const [own, item] of items) {
    const id = ids.get(own) ?? own;
    const remark = (kind: Remark['kind'], message: string): void =>
      void remarks.push({ kind, task: id, message: `${id}: ${message}`, ...item.place });
    const { fields, body, isBlocked } = convert(item, (message) => remark('changed', message));

    const isMissing = (name: string): boolean => find(name) === undefined && !met.has(alias(name));
    const missing = [...new Set(item.needs)].filter(isMissing);
    for (const name of missing) remark('dangling', `it needs ${name}, which is not there, and does not wait for it`);
    if (item.parent !== undefined && isMissing(item.parent)) {
      remark('dangling', `its parent ${item.parent} is not there`);
      fields.missing_parent = item.parent;
    }
    if (missing.length > 0) fields.missing_needs = missing.slice(0, 1000);
    if (item.id !== undefined && !isSafeName(item.id)) fields.source_id = oneLine(item.id, 200);

    const needs = [...new Set((item.needs ?? []).flatMap((name) => find(name) ?? []))];
    const guessed = (item.after ?? []).flatMap((name) => find(name) ?? []).filter((need) => !needs.includes(need));
    if (fields.reviews) fields.reviews = fields.reviews.map((name) => find(name) ?? name);
    Object.assign(fields, {
      needs: [...needs, ...guessed, ...(item.waitsFor ?? [])],
      parent: item.parent && find(item.parent),
    });

    const step = { id, fields, body, guessed, intent: item.intent, notes: item.notes, placeOf: () => item.place };
    steps.set(own, step);
    if (isBlocked) blocked.push(step);
  }

  const all = [...steps.values()];
  remarks.push(...fitToGraph(all));
  const unfinished = new Set(all.filter(({ fields }) => fields.status !== 'done').map(({ id }) => id));
  for (const { fields } of blocked) if (!fields.needs?.some((need) => unfinished.has(need))) fields.status = 'held';
  for (const { fields } of all) if (fields.needs?.length === 0) fields.needs = undefined;
  return { steps, remarks };
}

/** The same id with the same title is one record saved twice, and the later counts. With another title, both are kept. */
export function byOwnId(items: Item[], remarks: Remark[] = []): Map<string, Item> {
  const found = new Map<string, Item>();
  const counts = new Map<string, number>();
  for (const item of items) {
    const wanted = item.id ?? stepName(item.title);
    const duplicate = found.get(wanted);
    const isRepeat = item.id !== undefined && duplicate?.title === item.title;

    let own = wanted;
    while (found.has(own) && !isRepeat)
      own = `${wanted}-${counts.set(wanted, (counts.get(wanted) ?? 1) + 1).get(wanted)}`;
    found.set(own, item);
    if (duplicate && item.id !== undefined) {
      const outcome = isRepeat ? 'the later is taken' : `this one becomes ${own}, and needs mean the first`;
      const message = `the id ${wanted} is there twice; ${outcome}`;
      remarks.push({ kind: 'duplicate', task: own, message, ...item.place });
    }
  }
  return found;
}

function freeId(own: string, qualifier: string, taken: Set<string>): string {
  const plain = toSafeName(own.replace(/^#/, ''));
  const qualified = toSafeName(`${toSafeName(qualifier).slice(0, 40)}.${plain}`);
  let id = taken.has(plain.toLowerCase()) ? qualified : plain;
  for (let number = 2; taken.has(id.toLowerCase()); number++) id = `${qualified.slice(0, 110)}-${number}`;
  taken.add(id.toLowerCase());
  return id;
}

/** In drover a parent waits for its children, and they inherit its needs. Drops the needs that conflict with this. */
function fitToGraph(steps: Step[]): Remark[] {
  const remarks: Remark[] = [];
  const remark = ({ id, placeOf }: Step, kind: Remark['kind'], message: string): void =>
    void remarks.push({ kind, task: id, message, ...placeOf() });
  const byId = new Map(steps.map((step) => [step.id, step]));
  const graphNow = (): Graph => graphOf(steps.map(({ id, fields }) => toTask(id, fields, '')));

  const hierarchy = graphNow();
  const ancestorIds = (id: string): string[] => {
    const task = hierarchy.get(id);
    const ancestors = task?.parent === undefined ? [] : ancestorsOf(hierarchy, task).map((each) => each.id);
    if (ancestors.length <= MAX_DEPTH) return ancestors;
    throw new DroverError(
      'invalid',
      `${id} has more than ${MAX_DEPTH} parents above it`,
      'Flatten the hierarchy.',
      byId.get(id)?.placeOf(),
    );
  };
  for (const step of steps) {
    const ancestors = ancestorIds(step.id);
    for (const need of step.fields.needs?.filter((each) => ancestors.includes(each)) ?? [])
      remark(step, 'changed', `${step.id} does not wait for ${need}, which it is a part of`);
    step.fields.needs = step.fields.needs?.filter(
      (need) => !ancestors.includes(need) && !ancestorIds(need).includes(step.id),
    );
  }

  for (const id of findCycles(graphNow(), byId.keys()).flat()) {
    const step = byId.get(id);
    if (step) step.fields.needs = step.fields.needs?.filter((need) => !step.guessed?.includes(need));
  }
  const graph = graphNow();
  for (const cycle of findBlockingCycles(graph, byId.keys())) {
    const step = byId.get(cycle[0] ?? '');
    if (step) remark(step, 'cycle', `${describeCycle(cycle)}; none of these can start until one need is removed`);
  }
  for (const step of steps) {
    const derived = statusOf(graph, requireTask(graph, step.id));
    const message = `${step.id} is ${step.fields.status} there and ${derived} here, since a parent follows its children`;
    if (derived !== step.fields.status) remark(step, 'changed', message);
  }
  return remarks;
}
