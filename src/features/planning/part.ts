/** `--only` and `--from`: which steps of a plan one run is for. No record is changed to say so. */

import type { RunScope } from '../../engine/reconciler/observe.js';
import { DroverError } from '../../platform/errors.js';
import { compareText, listSome } from '../../platform/text/names.js';
import { didYouMean } from '../../platform/text/suggest.js';
import { stepName } from '../../records/plans/plan.js';
import { requireTask } from '../../records/tasks/backlog.js';
import type { Graph } from '../../records/tasks/graph.js';
import { closureOf, descendantsOf, isFinalStep, isFinished, statusOf, waitsFor } from '../../records/tasks/graph.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import { needsFirst } from '../../records/tasks/waves.js';

export interface PartNames {
  only?: string[];
  from?: string;
}

/** `only` includes what its steps need. `from` skips the steps that come before it. */
export function partOf(graph: Graph, planId: string, { only, from }: PartNames): RunScope['part'] {
  if (only && from !== undefined)
    throw new DroverError('usage', '--only and --from do not go together', 'Give one of them.');

  const steps = descendantsOf(graph, requireTask(graph, planId));
  const find = (name: string): Task => {
    const ids = [name, `${planId}.${name}`, `${planId}.${stepName(name)}`, `${planId}.phase-${stepName(name)}`];
    const step =
      ids.flatMap((id) => steps.find((each) => each.id === id) ?? [])[0] ?? steps.find(({ title }) => title === name);
    if (step) return step;

    const names = steps.map(({ id }) => id.replace(`${planId}.`, ''));
    throw new DroverError(
      'not_found',
      `${planId} has no step ${name}`,
      `${didYouMean(name, names)}It has ${listSome(names, 12)}.`,
    );
  };
  if (only) return { steps: only.map((name) => find(name).id), waived: [] };
  if (from === undefined) return undefined;

  const isWork = (id: string): boolean => graph.children(id).length === 0;
  const first = find(from);
  const later = new Set([first, ...descendantsOf(graph, first)].map(({ id }) => id));
  const own = new Set(steps.map(({ id }) => id));
  const before = new Set([...closureOf(graph, [first.id])].filter((id) => own.has(id) && !later.has(id)));

  // A step that is unrelated to `first` is included if it comes later in the plan.
  const inOrder = steps.filter(({ id }) => isWork(id)).sort((a, b) => compareText(a.created ?? '', b.created ?? ''));
  for (const { id } of inOrder.slice(inOrder.findIndex((step) => later.has(step.id))))
    if (!before.has(id)) later.add(id);
  const needs = new Map(steps.map(({ id }) => [id, waitsFor(graph, id)]));
  for (const id of needsFirst(needs)) if (own.has(id) && needs.get(id)?.some((need) => later.has(need))) later.add(id);

  const waived = [...own].filter((id) => !later.has(id));
  const isHeldBack = (id: string): boolean =>
    isFinalStep(graph, requireTask(graph, id)) &&
    waived.some((other) => !isFinished(statusOf(graph, requireTask(graph, other))));
  return { steps: [...later].filter((id) => isWork(id) && !isHeldBack(id)), waived };
}
