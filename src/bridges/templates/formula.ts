/** A Gas Town formula as a plan: a workflow, a convoy or an expansion. An aspect comes in through `compose`. */

import { basename, dirname, join } from 'node:path';
import { runInNewContext } from 'node:vm';
import { statOf } from '../../platform/disk/files.js';
import { DroverError } from '../../platform/errors.js';
import { quote } from '../../platform/process/shell.js';
import { omit } from '../../platform/text/lists.js';
import { isSafeName, toSafeName } from '../../platform/text/names.js';
import { oneLine, paragraphs } from '../../platform/text/terminal.js';
import { checkAt, isRecord } from '../../platform/text/values.js';
import { allOnShelf } from '../../records/library/shelves.js';
import type { Plan, PlanRequest, Step } from '../../records/plans/plan.js';
import { stepName } from '../../records/plans/plan.js';
import type { Values } from '../../records/plans/variables.js';
import { fillKeys, fillText, resolveVariables, type Variables } from '../../records/plans/variables.js';
import type { Fields } from '../../records/tasks/stored/schema.js';
import { FieldsSchema } from '../../records/tasks/stored/schema.js';
import { fieldsOf, sectionsOf, textOf, textsOf } from '../importers/items/item.js';
import type { Composed, FormulaStep } from './compose.js';
import { compose, expansionOf } from './compose.js';
import { convoySteps } from './convoy.js';
import type { ForeignFile, Notes } from './document.js';
import { createNotes, FOREIGN_TEMPLATE, foreignCommandsNotice, readDocument } from './document.js';

/** Top-level keys that `compose.ts` and `convoy.ts` read, and those that are safe to ignore. */
const COMPOSE_KEYS = ['steps', 'vars', 'inputs', 'extends', 'compose', 'pointcuts'];
const CONVOY_KEYS = ['legs', 'synthesis', 'prompts', 'output'];
const IGNORED_KEYS = ['type', 'version'];

export function formulaToPlan(document: ForeignFile, nameFor: (name: string) => string, request: PlanRequest): Plan {
  const { data, placeOf } = document;
  const { formula, description, template, presets, advice, phase, review_only, ...others } = data;
  const notes = createNotes();
  notes.unread(omit(others, [...COMPOSE_KEYS, ...CONVOY_KEYS, ...IGNORED_KEYS]));

  const name = textOf(formula) ?? basename(document.path).replace(FOREIGN_TEMPLATE, '');
  const composed = compose(document, { notes, find: (other, from) => findFormula(other, from, request.root) });
  const isExpansion = composed.steps.length === 0 && Array.isArray(template);
  const extra = {
    ...(isExpansion ? { target: { default: 'the work' } } : {}),
    ...(presets ? { preset: { required: false, choices: ['', ...Object.keys(fieldsOf(presets))] } } : {}),
  };
  const values = valuesOf(composed, extra, request.values, JSON.stringify([data, composed.steps]));

  const goal = values.get('target') ?? '';
  const target = { id: stepName(goal), needs: [], keys: { title: goal, description: goal } };
  const listed = isExpansion
    ? expansionOf(document, { ...target, place: placeOf('template') })
    : [...composed.steps, ...convoySteps(document, values, notes)];
  if (listed.length === 0) {
    const hint = advice ? `Apply it from a workflow: \`[compose]\` with \`aspects = ["${name}"]\`.` : 'Add [[steps]].';
    const reason = advice ? 'an aspect has no steps of its own' : 'the formula has no steps';
    throw new DroverError('invalid', reason, hint, placeOf('formula'));
  }

  const id = nameFor(name);
  const shared = { ephemeral: phase === 'vapor' || undefined, readonly: review_only === true || undefined };
  const tasks = listed.map((step) => toStep(step, { id, values, notes, shared }));
  const body = paragraphs(fillText(textOf(description) ?? '', values), foreignCommandsNotice(tasks, notes));
  return {
    parent: { id, fields: { title: name, ephemeral: shared.ephemeral }, body, placeOf: () => placeOf('formula') },
    steps: tasks,
    notes: notes.list(),
  };
}

function findFormula(name: string, from: ForeignFile, root: string | undefined): ForeignFile {
  const folders = [dirname(from.path), ...(root ? [join(root, '.beads', 'formulas')] : [])];
  const beside = folders.flatMap((folder) =>
    ['.formula.toml', '.toml', '.formula.json'].map((ending) => join(folder, name + ending)),
  );
  const shelved = allOnShelf(root, 'templates').filter(
    (item) => item.name === name && FOREIGN_TEMPLATE.test(item.path),
  );
  const path = isSafeName(name)
    ? [...beside, ...shelved.map((item) => item.path)].find((each) => statOf(each)?.isFile())
    : undefined;
  if (path) return readDocument(path, path);
  throw new DroverError(
    'not_found',
    `there is no formula ${name}`,
    `Put ${name}.formula.toml beside this one.`,
    from.placeOf(`"${name}"`),
  );
}

/** In a formula, a variable is optional unless it is marked as required. */
function valuesOf({ vars }: Composed, extra: Variables, given: Record<string, string>, source: string): Values {
  const specs = Object.entries(vars).map(([name, { spec, place }]) => ({
    name,
    place,
    spec: isRecord(spec) ? spec : { default: spec },
  }));
  const declared = Object.fromEntries(specs.map(({ name, spec }) => [name, toVariable(spec)]));
  const values = resolveVariables({ ...extra, ...declared }, given, source, (name) => vars[name]?.place ?? {});

  for (const { name, spec, place } of specs) {
    const [value, others] = [values.get(name), textsOf(spec.required_unless)];
    if (others.length > 0 && ![name, ...others].some((each) => values.get(each)))
      throw new DroverError(
        'invalid',
        `one of ${[name, ...others].join(', ')} needs a value`,
        `Add --var ${name}=VALUE.`,
        place,
      );
    if (value && typeof spec.pattern === 'string' && !matchesInTime(spec.pattern, value))
      throw new DroverError(
        'invalid',
        `${name} must match ${spec.pattern}`,
        'Change its value, or the pattern.',
        place,
      );
  }
  return values;
}

function toVariable(spec: Record<string, unknown>): Variables[string] {
  return {
    choices: spec.enum ? [...textsOf(spec.enum), ...(spec.required ? [] : [''])] : undefined,
    default: spec.default === undefined ? undefined : String(spec.default),
    required: spec.required === true,
    description: textOf(spec.description),
  };
}

/** Runs with a time limit: the pattern was written for Go, whose regular expressions never backtrack. */
function matchesInTime(pattern: string, value: string): boolean {
  try {
    return runInNewContext('new RegExp(pattern).test(value)', { pattern, value }, { timeout: 1000 });
  } catch {
    return false;
  }
}

function toStep(
  { id, needs, parent, keys, place }: FormulaStep,
  setting: { id: string; values: Values; notes: Notes; shared: Fields },
): Step {
  const { title, description, acceptance, notes: remarks, type, priority, labels, ...others } = keys;
  const { condition, gate, retry, ralph, review_only, ...unread } = omit(others, ['expand', 'expand_vars', 'parallel']);
  const { values, notes, shared } = setting;
  const fullId = (name: string): string => `${setting.id}.${toSafeName(fillText(name, values))}`;
  notes.unread(unread, id);

  const { type: waitsFor = type === 'human' ? type : undefined, condition: guard } = fieldsOf(gate);
  const isHeld = waitsFor !== undefined && waitsFor !== 'conditional';
  const holder = waitsFor === 'human' ? 'a human gate' : `a ${waitsFor} gate is not followed, and`;
  if (isHeld) notes.add(`${holder} holds its step until \`drover task retry\``, id);
  if (waitsFor === 'conditional')
    notes.add("a conditional gate is not evaluated: its step's agent is told the condition, and decides", id);

  const when = fillKeys({ when: condition }, values).when;
  const isDecided = when === 'true' || when === 'false';
  if (when !== undefined && !isDecided)
    notes.add('a condition on anything but variables is not evaluated: its agent is told it', id);
  const openCondition = textOf(guard) ?? (isDecided ? undefined : textOf(condition));

  const script = textOf(fieldsOf(fieldsOf(ralph).check).path);
  const typed = {
    ...shared,
    allow_empty: true,
    priority,
    labels,
    when: isDecided ? when : undefined,
    status: isHeld ? 'held' : undefined,
    title: oneLine(fillText(textOf(title) ?? id, values)),
    needs: needs.length > 0 ? needs.map(fullId) : undefined,
    parent: parent && fullId(parent),
    readonly: review_only === true || shared.readonly,
    attempts: fieldsOf(retry ?? ralph).max_attempts,
    gates: script && [quote(script.includes('/') ? script : `./${script}`)],
  };
  const only =
    openCondition &&
    `This step applies only if this holds: ${openCondition}. If it does not, finish with \`drover done --unchanged "the reason"\`.`;
  const text = sectionsOf({ '': paragraphs(only, description), Notes: remarks, 'Done when': acceptance });
  const body = fillText(text, values);
  return { id: fullId(id), fields: checkAt(FieldsSchema, typed, () => place), body, placeOf: () => place };
}
