/** A plan whose steps name a `repo` becomes one plan in each of those repositories, which need each other's steps. */

import { DroverError } from '../../platform/errors.js';
import type { Context } from '../project.js';
import { readBacklog } from '../tasks/backlog.js';
import { withTasks } from '../tasks/graph.js';
import { refuseCycles } from '../tasks/problems.js';
import { stepsNamedBy } from '../tasks/stored/step-keys.js';
import { toTask } from '../tasks/stored/task-file.js';
import { locate, nameOfRepo, reposAround, requireRepo } from '../workspace/repos.js';
import { type Applied, applyPlan } from './apply.js';
import { resolveNames } from './link.js';
import type { Plan, Step } from './plan.js';

export interface Part {
  root: string;
  /** Undefined for the repository in which the command was typed. */
  repo?: string;
  plan: Plan;
}

/** Every part is checked before any is written. A kill between two leaves needs that block until it is applied again. */
export async function applyEverywhere(context: Context, plan: Plan, isDryRun = false): Promise<Applied> {
  const parts = splitPlan(context.root, plan);
  const [only] = parts;
  if (only && parts.length === 1 && only.repo === undefined) return applyPlan(context, only.plan, isDryRun);

  const applyAll = async (isTrial: boolean): Promise<Applied> => {
    const { parent, notes } = plan;
    const all: Applied = { id: parent.id, added: [], updated: [], unchanged: [], dropped: [], skipped: [], notes };
    for (const { root, repo, plan: part } of parts) {
      const applied = await applyPlan({ root, actor: context.actor }, part, isTrial);
      for (const key of ['added', 'updated', 'unchanged', 'dropped', 'skipped'] as const)
        all[key].push(...applied[key].map((id) => (repo === undefined ? id : `${repo}:${id}`)));
    }
    return all;
  };
  const trial = await applyAll(true);
  return isDryRun ? trial : applyAll(false);
}

export function splitPlan(root: string, plan: Plan): Part[] {
  const homes = reposOfSteps(root, plan);
  if (!homes) return [{ root, plan }];

  const backlog = readBacklog(root);
  const steps = resolveNames(root, plan, backlog);
  const byId = new Map(steps.map((step) => [step.id, step]));
  const tasks = steps.map(({ id, fields }) => toTask(id, fields, ''));
  refuseCycles(withTasks(backlog, tasks), [...byId.keys()], (id) => byId.get(id)?.placeOf('needs') ?? {});

  // A phase, or the plan itself, is in each repository in which one of its steps is.
  const parents = new Set(steps.map(({ fields }) => fields.parent));
  const places = new Map(steps.map(({ id }) => [id, new Set<string>()]));
  for (const leaf of steps.filter(({ id }) => !parents.has(id)))
    for (let step: Step | undefined = leaf; step; step = byId.get(step.fields.parent ?? ''))
      places.get(step.id)?.add(homes.get(leaf.id) ?? '');

  const here = nameOfRepo(root) ?? '';
  const names = [...(places.get(plan.parent.id) ?? [])];
  if (names.length > 1 && plan.parent.fields.branch !== undefined)
    throw new DroverError(
      'invalid',
      'a plan that spans repositories cannot land as one branch',
      'Remove `branch`.',
      plan.parent.placeOf('branch'),
    );

  return names.map((name) => {
    const seenFrom = (need: string): string[] => {
      const there = locate(root, need);
      const where = there ? [there.name] : [...(places.get(need) ?? [here])];
      return where.map((repo) => (repo === name ? '' : `${repo}:`) + (there?.rest ?? need));
    };
    const own = steps.filter(({ id }) => places.get(id)?.has(name)).map((step) => inRepo(step, seenFrom));
    const elsewhere = own.flatMap(({ fields }) => fields.needs ?? []).filter((need) => need.includes(':'));
    const part = { parent: own.pop() as Step, steps: own, elsewhere };
    return { root: requireRepo(root, name).root, repo: name === here ? undefined : name, plan: part };
  });
}

/** The plan for `plan check`, which knows only this repository's files. Steps elsewhere become read-only. */
export function seenFromHere(root: string, plan: Plan): Plan {
  const [homes, here] = [reposOfSteps(root, plan), nameOfRepo(root)];
  if (!homes) return plan;

  const steps = plan.steps.map((step) =>
    homes.get(step.id) === here
      ? step
      : { ...step, intent: undefined, fields: { ...step.fields, files: [], readonly: true } },
  );
  return { ...plan, steps };
}

/** Each step's repository, by step id. Undefined for a plan that names no repository. */
function reposOfSteps(root: string, { parent, steps }: Plan): Map<string, string> | undefined {
  // In the front matter, `repo` may be a custom key, so it counts only if it names a known repository.
  const fallback = reposAround(root).find(({ name }) => name === parent.fields.repo)?.name;
  if (fallback === undefined && !steps.some(({ fields }) => fields.repo !== undefined)) return undefined;

  const nameFor = ({ fields, placeOf }: Step): string => {
    if (fields.repo === undefined) return fallback ?? nameOfRepo(root) ?? '';
    try {
      return requireRepo(root, String(fields.repo)).name;
    } catch (error) {
      if (!(error instanceof DroverError)) throw error;
      throw new DroverError(error.code, error.reason, error.hint, placeOf('repo'));
    }
  };
  return new Map(steps.map((step) => [step.id, nameFor(step)]));
}

function inRepo(step: Step, seenFrom: (need: string) => string[]): Step {
  const { repo: _, ...fields } = step.fields;
  const named = [...stepsNamedBy(fields), ...(fields.parent ? [fields.parent] : [])];
  const foreign = named.find((id) => !seenFrom(id).includes(id));
  if (foreign !== undefined) {
    const hint = 'Only `needs` reaches across. Put the two in one repository.';
    const reason = `${step.id} refers to ${foreign}, which is in another repository`;
    throw new DroverError('invalid', reason, hint, step.placeOf('repo'));
  }
  return { ...step, fields: fields.needs ? { ...fields, needs: fields.needs.flatMap(seenFrom) } : fields };
}
