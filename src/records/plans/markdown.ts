/** Turns the Markdown form of a plan into steps. */

import { basename, extname, resolve } from 'node:path';
import * as v from 'valibot';
import type { Place } from '../../platform/errors.js';
import { DroverError } from '../../platform/errors.js';
import { splitLines } from '../../platform/text/encoding.js';
import { isSafeName, SAFE_NAME_RULE } from '../../platform/text/names.js';
import { didYouMean } from '../../platform/text/suggest.js';
import { paragraphs } from '../../platform/text/terminal.js';
import { branchName, checkAt, flag, splitList, text } from '../../platform/text/values.js';
import { branchPrefix } from '../config/places.js';
import { findRole, unknownRole } from '../library/roles.js';
import type { Fields } from '../tasks/stored/schema.js';
import { FieldsSchema } from '../tasks/stored/schema.js';
import { ITEM } from './fan-out.js';
import type { Plan, PlanRequest, Step } from './plan.js';
import { stepName } from './plan.js';
import type { Section } from './sections.js';
import type { Source } from './source.js';
import { parseSource } from './source.js';
import type { Values } from './variables.js';
import { fillKeys, fillText, findUnfilled, resolveVariables } from './variables.js';

export const MAX_STEPS = 20_000;
const LIST_KEYS = ['needs', 'files', 'labels', 'creates', 'deletes'];
/** Keys of the front matter that are defaults for every step. */
const INHERITED_KEYS = [
  'priority',
  'runtime',
  'model',
  'role',
  'attempts',
  'approve',
  'gates',
  'labels',
  'timeout',
  'rounds',
  'ephemeral',
];

const SectionSchema = v.looseObject({
  ...FieldsSchema.entries,
  id: v.optional(text),
  phase: v.optional(text),
  creates: FieldsSchema.entries.files,
  deletes: FieldsSchema.entries.files,
});

interface Setting extends Pick<Source, 'roles'> {
  root?: string;
  planId: string;
  values: Values;
  defaults: Fields;
}

export function parsePlan(source: string, file: string, values: Record<string, string>, root?: string): Plan {
  return toPlan(parseSource(source, file, root, [resolve(file)]), basename(file, extname(file)), { root, values });
}

/** `name` becomes the plan's id, unless the request or the front matter gives one. */
export function toPlan(source: Source, name: string, request: PlanRequest): Plan {
  const { root } = request;
  const { roles, sections, placeOf } = source;
  if (sections.length > MAX_STEPS)
    throw new DroverError('invalid', `more than ${MAX_STEPS} tasks`, 'Split the plan.', placeOf());

  const values = valuesOf(source, request.values);
  const { id: typedId, ...keys } = source.keys;
  const wanted = request.id ?? fillText(String(typedId ?? name), values);
  const planId = isSafeName(wanted) ? wanted : stepName(wanted);

  const typed = { title: source.heading ?? planId, ...keys };
  const fields = checkAt(FieldsSchema, fillKeys(typed, values), placeOf);
  if (fields.branch !== undefined)
    fields.branch = planBranch(
      fields.branch,
      `${root === undefined ? 'drover/' : branchPrefix(root)}plan/${planId}`,
      placeOf,
    );
  if (Object.keys(roles).length > 0) fields.own_roles = Object.keys(roles);
  requireRole(fields.role, { root, roles }, placeOf('role'));
  const body = fillText(source.intro, values);
  const parent: Step = { id: planId, fields, body, placeOf: (key) => (key ? placeOf(key) : placeOf()) };

  const defaults = Object.fromEntries(Object.entries(fields).filter(([key]) => INHERITED_KEYS.includes(key)));
  const steps = sections.map((section) => toStep(section, { root, planId, values, defaults, roles }));
  return { parent, steps: withPhases(parent, steps) };
}

function valuesOf({ vars, texts, sections, placeOf }: Source, given: Record<string, string>): Values {
  const values = resolveVariables(vars, given, texts.map((each) => each.text).join('\n'), (name) =>
    placeOf('vars', name),
  );
  const known = sections.some(({ keys }) => keys.has('each')) ? new Map([...values, [ITEM, '']]) : values;

  for (const { file, text: source } of texts.some((each) => each.declaresVars) ? texts : []) {
    const unfilled = findUnfilled(source, known);
    if (!unfilled) continue;

    const hint = `${didYouMean(unfilled[1] ?? '', Object.keys(vars))}Add --var ${unfilled[1]}=VALUE, or a default under vars.`;
    const line = splitLines(source.slice(0, unfilled.index)).length;
    throw new DroverError('invalid', `the variable ${unfilled[1]} has no value`, hint, { file, line });
  }
  return values;
}

function toStep(section: Section, setting: Setting): Step & { phase?: string } {
  const { planId, values, defaults, roles } = setting;
  const placeOf = (key?: string): Place => section.keys.get(key ?? '')?.place ?? section.place;
  const typed = [...section.keys]
    .filter(([, { value }]) => value !== '' && !(typeof value === 'string' && /^(none|-|—)$/i.test(value)))
    .map(([key, { value }]) => [key, typeof value === 'string' && isList(key, value) ? splitList(value) : value]);

  const filled = fillKeys({ title: section.title, ...Object.fromEntries(typed) }, values);
  const { id: typedId, phase, creates, deletes, ...own } = checkAt(SectionSchema, filled, placeOf);
  const shortId = typedId ?? stepName(own.title?.replaceAll(`{{${ITEM}}}`, '') ?? '');
  const id = shortId.startsWith(`${planId}.`) ? shortId : `${planId}.${shortId}`;
  if (!isSafeName(id))
    throw new DroverError('invalid', `${id} cannot be a task's id`, `Use ${SAFE_NAME_RULE}.`, placeOf('id'));

  requireRole(own.role, setting, placeOf('role'));
  if (creates || deletes) own.files = [...new Set([own.files, creates, deletes].flatMap((paths) => paths ?? []))];
  const { prompt, description: _, ...fromRole } = roles[own.role ?? defaults.role ?? ''] ?? {};
  return {
    id,
    phase,
    placeOf,
    intent: { creates, deletes },
    fields: { ...defaults, ...fillKeys(fromRole, values), ...own },
    body: fillText(paragraphs(prompt, section.body), values),
  };
}

/** Each phase is a parent that needs the one before, and leaves a tag when it is done. */
function withPhases(plan: Step, steps: (Step & { phase?: string })[]): Step[] {
  const phases = new Map<string, Step>();
  const placed = steps.map(({ phase: title, ...step }) => {
    if (title === undefined) return step;

    const id = `${plan.id}.phase-${stepName(title)}`;
    const needs = phases.size > 0 ? [...phases.keys()].slice(-1) : undefined;
    const fields = { title, tag_as: `drover/${id}`, ephemeral: plan.fields.ephemeral, needs };
    if (!phases.has(id)) phases.set(id, { id, fields, body: '', placeOf: () => step.placeOf('phase') });
    return { ...step, fields: { parent: id, ...step.fields } };
  });
  return [...placed, ...phases.values()];
}

function planBranch(typed: string, usual: string, placeOf: Source['placeOf']): string | undefined {
  const asFlag = v.safeParse(flag, typed || 'false');
  if (asFlag.success) return asFlag.output ? usual : undefined;
  return checkAt(v.object({ branch: branchName }), { branch: typed }, placeOf).branch;
}

function requireRole(name: string | undefined, { root, roles }: Pick<Setting, 'root' | 'roles'>, place: Place): void {
  if (name && !Object.hasOwn(roles, name) && !findRole(root, name))
    throw unknownRole(root, name, Object.keys(roles), place);
}

/** A gate is a command, which may hold commas, or begin with the shell's own `[ `. */
function isList(key: string, value: string): boolean {
  return LIST_KEYS.includes(key) || (key === 'gates' && /^\[\S.*\]$/.test(value));
}
