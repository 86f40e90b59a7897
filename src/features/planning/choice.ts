/** What one `run` is for: a plan that is yet to be applied, one that has been, a part of either, or the whole backlog. */

import type { RunScope } from '../../engine/reconciler/observe.js';
import { DroverError } from '../../platform/errors.js';
import { linkPlan, targetFiles } from '../../records/plans/link.js';
import type { PlanRequest } from '../../records/plans/plan.js';
import { seenFromHere } from '../../records/plans/split.js';
import { readBacklog } from '../../records/tasks/backlog.js';
import type { Graph } from '../../records/tasks/graph.js';
import { checkBacklog, checkPlan, type PlanCheck } from './check.js';
import { isAppliedPlan, loadPlan, locatePlan } from './load.js';
import type { Loaded, Located, Request } from './loaded.js';
import { type PartNames, partOf } from './part.js';

export interface Choice {
  /** The plan's id. Without one, the whole backlog is meant. */
  id?: string;
  /** The plan, if it must be applied before the run. */
  plan?: Loaded;
  steps: PartNames;
}

/** The plan and the steps, as the user named them. */
export interface Wish extends PartNames {
  name?: string;
  values?: PlanRequest['values'];
  id?: string;
  read?: Request['read'];
}

export async function choosePlan(root: string, cwd: string, wish: Wish): Promise<Choice> {
  const { name, values, only, from } = wish;
  if (name === undefined || (!values && isAppliedPlan(root, cwd, name))) return { id: name, steps: { only, from } };
  return chooseFile(root, cwd, locatePlan(root, cwd, name), wish);
}

export async function chooseFile(
  root: string,
  cwd: string,
  file: Located,
  { values = {}, id, read, only, from }: Wish,
): Promise<Choice> {
  const plan = await loadPlan(file, { root, cwd, values, id, read });
  if (plan.tops && (only ?? from) !== undefined)
    throw new DroverError('usage', `${file.file} is no plan with steps`, 'Leave out --only and --from.');
  return { id: plan.parent.id, plan, steps: { only, from } };
}

/** Throws if the plan cannot be applied or lacks a named step, before anything is set up for it. */
export async function refuseFaults(root: string, choice: Choice): Promise<void> {
  if (choice.plan) await linkPlan(root, seenFromHere(root, choice.plan), readBacklog(root), () => targetFiles(root));
  if (isPartial(choice)) await previewChoice(root, choice);
}

export function previewChoice(root: string, choice: Choice): Promise<PlanCheck> {
  const part = (graph: Graph): RunScope['part'] => partIn(graph, choice);
  return choice.plan ? checkPlan(root, choice.plan, part) : checkBacklog(root, choice.id, part);
}

/** Call this after the chosen plan has been applied. */
export function runScopeOf(root: string, choice: Choice): RunScope {
  if (choice.plan?.tops) return { part: { steps: choice.plan.tops, waived: [] } };
  return { plan: choice.id, part: isPartial(choice) ? partIn(readBacklog(root), choice) : undefined };
}

function isPartial({ steps }: Choice): boolean {
  return steps.only !== undefined || steps.from !== undefined;
}

function partIn(graph: Graph, { id, steps }: Choice): RunScope['part'] {
  return id === undefined ? undefined : partOf(graph, id, steps);
}
