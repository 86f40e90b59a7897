/** Flattens a Gas Town formula's `extends` and `compose` into one list of steps. */

import type { Place } from '../../platform/errors.js';
import { DroverError } from '../../platform/errors.js';
import { MAX_STEPS } from '../../records/plans/markdown.js';
import { isAmongArtifacts } from '../../records/tasks/artifacts.js';
import { fieldsOf, recordsOf, textOf, textsOf } from '../importers/items/item.js';
import type { ForeignFile, Notes } from './document.js';

export interface FormulaStep {
  id: string;
  needs: string[];
  parent?: string;
  /** The step's other keys, as written. */
  keys: Record<string, unknown>;
  place: Place;
}

export interface Composed {
  steps: FormulaStep[];
  vars: Record<string, { spec: unknown; place: Place }>;
}

export interface Composing {
  notes: Notes;
  /** Finds another formula by its name. */
  find: (name: string, from: ForeignFile) => ForeignFile;
}

const MAX_BASES = 20;

export function compose(document: ForeignFile, composing: Composing, trail: string[] = []): Composed {
  const { data, path, placeOf } = document;
  if (trail.includes(path) || trail.length > MAX_BASES)
    throw new DroverError(
      'invalid',
      trail.includes(path)
        ? 'this formula comes to extend itself'
        : `more than ${MAX_BASES} formulas extend each other`,
      'Remove one `extends`.',
      placeOf('extends'),
    );

  const bases = textsOf(data.extends).map((name) =>
    compose(composing.find(name, document), composing, [...trail, path]),
  );
  const own = stepsOf(data.steps, document);
  const overriding = new Map(own.map((step) => [step.id, step]));
  const inherited = new Map(
    bases.flatMap(({ steps }) => steps).map((step) => [step.id, overriding.get(step.id) ?? step]),
  );
  const composed: Composed = {
    steps: [...inherited.values(), ...own.filter((step) => inherited.get(step.id) !== step)],
    vars: Object.assign({}, ...bases.map(({ vars }) => vars)),
  };

  const use = (name: unknown): ForeignFile => {
    const other = composing.find(String(name), document);
    composed.vars = { ...varsOf(other), ...composed.vars };
    return other;
  };
  const { expand, map, aspects, ...unread } = fieldsOf(data.compose);
  composing.notes.unread(Object.fromEntries(Object.keys(unread).map((key) => [`compose.${key}`, true])));

  const rules = [
    ...own
      .filter(({ keys }) => keys.expand)
      .map(({ id, keys }) => ({ target: id, with: keys.expand, vars: keys.expand_vars })),
    ...recordsOf(expand),
    ...recordsOf(map).flatMap((rule) =>
      matching(composed.steps, rule.select).map(({ id }) => ({ ...rule, target: id })),
    ),
  ];
  for (const rule of rules as Record<string, unknown>[]) {
    const target = composed.steps.find(({ id }) => id === rule.target);
    if (!target)
      throw new DroverError(
        'invalid',
        `there is no step ${rule.target} to expand`,
        'Name one of its steps.',
        placeOf('target', String(rule.target)),
      );
    composed.steps = replace(composed.steps, target, expansionOf(use(rule.with), target, fieldsOf(rule.vars)));
  }
  for (const aspect of [...textsOf(aspects).map(use), document]) composed.steps = advise(composed.steps, aspect);

  return { steps: composed.steps, vars: { ...composed.vars, ...varsOf(document) } };
}

export function varsOf({ data, placeOf }: ForeignFile): Composed['vars'] {
  const tables = ['vars', 'inputs'].flatMap((table) =>
    Object.entries(fieldsOf(data[table])).map(([name, spec]) => [name, { spec, place: placeOf(`[${table}.${name}]`) }]),
  );
  return Object.fromEntries(tables);
}

export function expansionOf(
  document: ForeignFile,
  target: FormulaStep,
  given: Record<string, unknown> = {},
): FormulaStep[] {
  const steps = stepsOf(filled(document.data.template, 'target', target, given), document);
  if (steps.length > 0) return steps;
  throw new DroverError(
    'invalid',
    'this is no expansion: it has no [[template]]',
    'Name a formula of that type.',
    document.placeOf('formula'),
  );
}

function stepsOf(records: unknown, document: ForeignFile, parent?: string): FormulaStep[] {
  return recordsOf(records).flatMap(({ id: typed, needs, depends_on, children, ...keys }) => {
    const id = textOf(typed);
    if (id === undefined)
      throw new DroverError(
        'invalid',
        'a step has no id',
        'Add `id = "..."`.',
        document.placeOf('title', String(keys.title)),
      );
    const place = document.placeOf('id', id);
    const step = { id, keys, parent, needs: [...textsOf(needs), ...textsOf(depends_on)], place };
    return [step, ...stepsOf(children, document, id)];
  });
}

/** Replaces `target` with `parts`. The first parts get its needs, and steps that needed it need the last part. */
function replace(steps: FormulaStep[], target: FormulaStep, parts: FormulaStep[]): FormulaStep[] {
  const last = parts.findLast((part) => part.parent === undefined)?.id ?? target.id;
  const placed = parts.map((part) => {
    const isFirst = part.parent === undefined && !parts.some(({ id }) => part.needs.includes(id));
    const needs = isFirst ? [...target.needs, ...part.needs] : part.needs;
    return { ...part, parent: part.parent ?? target.parent, needs };
  });

  if (steps.length + parts.length > MAX_STEPS)
    throw new DroverError('invalid', `more than ${MAX_STEPS} steps`, 'Expand less.', target.place);
  return steps.flatMap((step) => {
    if (step === target) return placed;
    if (!step.needs.includes(target.id)) return step;
    return { ...step, needs: step.needs.map((need) => (need === target.id ? last : need)) };
  });
}

function advise(steps: FormulaStep[], aspect: ForeignFile): FormulaStep[] {
  const pointcuts = recordsOf(aspect.data.pointcuts);
  const isCut = (step: FormulaStep): boolean =>
    pointcuts.length === 0 ||
    pointcuts.some(
      ({ glob, type, label }) =>
        matching([step], glob ?? '*').length > 0 &&
        (type ?? step.keys.type) === step.keys.type &&
        (label === undefined || textsOf(step.keys.labels).includes(String(label))),
    );

  let advised = steps;
  for (const advice of recordsOf(aspect.data.advice)) {
    for (const { id } of matching(steps, advice.target).filter(isCut)) {
      const target = advised.find((step) => step.id === id) as FormulaStep;
      const side = (name: string): FormulaStep[] =>
        stepsOf(filled([advice[name], fieldsOf(advice.around)[name]].flat(), 'step', target), aspect);
      const chain = [...side('before'), target, ...side('after')];
      const linked = chain.map((step, index) => ({
        ...step,
        parent: undefined,
        needs: textsOf([chain[index - 1]?.id]),
      }));
      advised = replace(advised, target, linked);
    }
  }
  return advised;
}

function matching(steps: FormulaStep[], glob: unknown): FormulaStep[] {
  return steps.filter(({ id }) => isAmongArtifacts([String(glob)], id));
}

/** Fills `{target}`, `{target.title}` and their like, which have single braces. */
function filled(value: unknown, name: string, step: FormulaStep, given: Record<string, unknown> = {}): unknown {
  const known: Record<string, unknown> = {
    ...given,
    [name]: step.id,
    [`${name}.id`]: step.id,
    [`${name}.title`]: step.keys.title ?? step.id,
    [`${name}.description`]: step.keys.description ?? '',
  };
  const fill = (text: string): string => {
    const result = text.replace(/\{\{(\w+)\}\}|\{([\w.]+)\}/g, (whole, double, single) => {
      const isKnown = double ? Object.hasOwn(given, double) : Object.hasOwn(known, single);
      return isKnown ? String(known[double ?? single]) : whole;
    });
    if (result.length <= 1_000_000) return result;
    throw new DroverError('invalid', 'a step grows past 1 MB', 'Expand less.', step.place);
  };
  return JSON.parse(JSON.stringify(value ?? [], (_, inner) => (typeof inner === 'string' ? fill(inner) : inner)));
}
