/** Completes a plan's steps: resolves names to ids, expands groups, and puts each parent after its children. */

import { basename } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { DroverError } from '../../platform/errors.js';
import { tryGit } from '../../platform/git/git.js';
import { didYouMean, nearest } from '../../platform/text/suggest.js';
import { readConfig } from '../config/config.js';
import { isInitialized } from '../project.js';
import { isAmongArtifacts, isHidden } from '../tasks/artifacts.js';
import type { Backlog } from '../tasks/backlog.js';
import { readTaskInOtherRepo } from '../tasks/backlog.js';
import { FINDINGS_FILE } from '../tasks/notes.js';
import type { Task } from '../tasks/stored/schema.js';
import { parseCondition, parseItemSource, stepsNamedBy } from '../tasks/stored/step-keys.js';
import { PROGRESS_FILE, taskExists } from '../tasks/stored/task-file.js';
import { fanOut, finalStep, isPattern, itemsOf } from './fan-out.js';
import { MAX_STEPS } from './markdown.js';
import type { Plan, Step } from './plan.js';
import { stepName } from './plan.js';

export async function linkPlan(
  root: string,
  plan: Plan,
  backlog: Backlog,
  files: () => Promise<string[]>,
): Promise<Step[]> {
  const named = resolveNames(root, plan, backlog);
  const parent = withOutsideNeeds(named.pop() as Step, named);

  const steps: Step[] = [];
  for (const step of named) {
    const items = await knownItems(step, backlog.get(step.id), files);
    if (items.length > 0) steps.push(...fanOut(step, items), { ...step, fields: { ...step.fields, expanded: items } });
    else steps.push(step);
    if (steps.length > MAX_STEPS)
      throw new DroverError('invalid', `more than ${MAX_STEPS} tasks`, 'Split the plan.', step.placeOf('each'));
  }
  if (parent.fields.branch !== undefined) steps.push(finalStep(parent));

  refuseDuplicateIds(steps);
  return [...steps, parent];
}

/** A group's items, or none if they depend on unfinished work. The reconciler expands such a step later. */
async function knownItems(step: Step, task: Task | undefined, files: () => Promise<string[]>): Promise<string[]> {
  const { each, race = [], needs = [], parent = '' } = step.fields;
  if (each === undefined) return race;
  const source = parseItemSource(each);
  if (!source && !each.some(isPattern)) return itemsOf(each, [], step.placeOf('each'));

  // The plan's own work may have added files that match. Applying the plan again must not add steps for them.
  if (task?.expanded && isDeepStrictEqual(task.each, each)) return task.expanded;
  const isLater = needs.length > 0 || stepsNamedBy(step.fields).length > 0 || parent.includes('.phase-');
  return isLater ? [] : itemsOf(each, await files(), step.placeOf('each'));
}

/** The steps and then the parent, with every name of a task replaced by its full id. */
export function resolveNames(root: string, { parent, steps, elsewhere }: Plan, backlog: Backlog): Step[] {
  refuseDuplicateIds(steps);
  const ids = new Set([parent.id, ...steps.map((step) => step.id)]);
  const byTitle = new Map(steps.map((step) => [stepName(step.fields.title ?? ''), step.id]));

  const idOf = (step: Step, key: string, name: string): string => {
    const inPlan = [`${parent.id}.${name}`, name].find((id) => ids.has(id));
    const isInOtherRepo = (): boolean =>
      key === 'needs' && (elsewhere?.includes(name) || readTaskInOtherRepo(root, name) !== undefined);
    const id = inPlan ?? (taskExists(root, name) || isInOtherRepo() ? name : undefined) ?? byTitle.get(stepName(name));
    if (id !== undefined) return id;

    const names = [
      ...steps.map((other) => other.id.slice(parent.id.length + 1)),
      ...backlog.tasks.map((task) => task.id),
    ];
    const verb = { needs: 'needs', parent: 'has the parent', reviews: 'reviews' }[key] ?? `has ${key} for`;
    const hint = `${didYouMean(name, names)}Name a task in this plan, or give an existing task's whole id.`;
    throw new DroverError(
      'not_found',
      `${step.id} ${verb} ${name}, and there is no such task`,
      hint,
      step.placeOf(key),
    );
  };

  return [...steps, parent].map((step) => {
    const fields = { ...step.fields };
    for (const key of ['needs', 'reviews'] as const)
      if (fields[key]) fields[key] = fields[key].map((name) => idOf(step, key, name));

    const condition = parseCondition(fields.when ?? '');
    const source = parseItemSource(fields.each);
    if (condition?.kind === 'verdict') fields.when = `${idOf(step, 'when', condition.step)} ${condition.verdict}`;
    if (source) {
      const authorId = idOf(step, 'each', source.step);
      const author = steps.find(({ id }) => id === authorId);
      fields.each = [`from ${authorId}/${source.file}`];
      refuseUnproduced(step, source.file, author);
    }
    refuseMistypedHides(step, steps);

    if (fields.parent !== undefined) fields.parent = idOf(step, 'parent', fields.parent);
    else if (step !== parent) fields.parent = parent.id;
    return { ...step, fields };
  });
}

function refuseUnproduced(step: Step, file: string, author: Step | undefined): void {
  const produces = author?.fields.produces;
  if (!produces || isAmongArtifacts(produces, file)) return;
  throw new DroverError(
    'invalid',
    `${author.id} does not produce ${file}`,
    `${didYouMean(file, produces)}List it under \`produces\`.`,
    step.placeOf('each'),
  );
}

/** A typo in `hides` would hide nothing, and nobody would notice. */
function refuseMistypedHides(step: Step, steps: Step[]): void {
  for (const pattern of step.fields.hides ?? []) {
    const offered = steps.flatMap(({ id, fields }) =>
      [...(fields.produces ?? []), FINDINGS_FILE, PROGRESS_FILE].map((name) => ({ id, name })),
    );
    const isMatch = ({ id, name }: (typeof offered)[number]): boolean =>
      isHidden([pattern], id, name) || isAmongArtifacts([name], pattern);
    const names = offered.map(({ name }) => name);
    const guess = nearest(basename(pattern), names);
    if (guess === undefined || offered.some(isMatch)) continue;

    const hint = `${guess === basename(pattern) ? 'Check the step before the slash' : `Did you mean ${guess}? If not, list it under \`produces\``}.`;
    throw new DroverError(
      'invalid',
      `${step.id} hides ${pattern}, which no step produces`,
      hint,
      step.placeOf('hides'),
    );
  }
}

/** A plan's branch starts at the target's tip and is not updated, so the plan waits for all its outside needs. */
function withOutsideNeeds(parent: Step, steps: Step[]): Step {
  const own = new Set([parent.id, ...steps.map(({ id }) => id)]);
  const needs = new Set([parent, ...steps].flatMap(({ fields }) => fields.needs ?? []).filter((id) => !own.has(id)));
  if (parent.fields.branch === undefined || needs.size === 0) return parent;
  return { ...parent, fields: { ...parent.fields, needs: [...needs] } };
}

function refuseDuplicateIds(steps: Step[]): void {
  const byId = new Map<string, Step>();
  for (const step of steps) {
    const first = byId.get(step.id);
    if (first) {
      const hint = `Give it an id of its own, such as \`- id: second\`. The first is on line ${first.placeOf().line}.`;
      throw new DroverError('invalid', `a second task has the id ${step.id}`, hint, step.placeOf('id'));
    }
    byId.set(step.id, step);
  }
}

/** The files of a commit. There are none before the first. */
export async function filesOf(root: string, revision: string): Promise<string[]> {
  const { status, output } = await tryGit(root, ['ls-tree', '-r', '-z', '--name-only', '--full-tree', revision]);
  return status === 0 ? output.split('\0').filter(Boolean) : [];
}

export function targetFiles(root: string): Promise<string[]> {
  return filesOf(root, isInitialized(root) ? `refs/heads/${readConfig(root).target}` : 'HEAD');
}
