/** One piece of work in another tool's plan, and the order of such pieces. */

import { groupBy } from '../../../platform/text/lists.js';
import type { Item } from '../items/item.js';

export interface Unit extends Pick<Item, 'title' | 'body' | 'intent' | 'boxes'> {
  /** What the source calls it, such as `2.1` or `US-003`. */
  number: string;
  line?: number;
  status: 'open' | 'done' | 'cancelled' | 'optional';
  hasOpenBox?: boolean;
  /** The unit that it is a part of. */
  parent?: Unit;
  /** The numbers of all that it waits for, if the source says. Otherwise it waits for every unit before it. */
  needs?: string[];
}

/**
 * What each unit without parts waits for. A number that no unit has stays as text. Nothing waits for what is optional,
 * nor for a group, which may have optional parts.
 */
export function orderOf(units: Unit[]): Map<Unit, (Unit | string)[]> {
  const parts = groupBy(units, ({ parent }) => parent);
  const byNumber = groupBy(units, ({ number }) => number);
  const required = (unit: Unit): Unit[] =>
    parts.get(unit)?.flatMap(required) ?? (['open', 'done'].includes(unit.status) ? [unit] : []);
  // Numbers may begin anew in each chapter, so a number means the nearest earlier unit that has it.
  const resolve = (number: string, { line = 0 }: Unit): (Unit | string)[] => {
    const named = byNumber.get(number) ?? [];
    const meant = named.findLast((unit) => (unit.line ?? 0) < line) ?? named[0];
    return meant ? required(meant) : [number];
  };

  const order = new Map<Unit, (Unit | string)[]>();
  const lastIn = new Map<Unit, Unit>();
  let unawaited: Unit[] = [];
  for (const unit of units.filter((each) => !parts.has(each))) {
    let stating: Unit | undefined = unit;
    while (stating && !stating.needs) stating = stating.parent;

    // The parts of a group that states its needs go in their own order.
    const previous = stating && lastIn.get(stating);
    const needs = previous ? [previous] : (stating?.needs?.flatMap((number) => resolve(number, unit)) ?? unawaited);
    order.set(unit, needs);
    if (unit.status !== 'open') continue;

    unawaited = [...unawaited.filter((each) => !needs.includes(each)), unit];
    if (stating) lastIn.set(stating, unit);
  }
  return order;
}
