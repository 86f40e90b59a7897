/** A Gas Town convoy's legs and synthesis, as steps. */

import type { Place } from '../../platform/errors.js';
import { isRecord, splitList } from '../../platform/text/values.js';
import type { Values } from '../../records/plans/variables.js';
import { FINDINGS_FILE } from '../../records/tasks/notes.js';
import { fieldsOf, recordsOf, sectionsOf, textsOf } from '../importers/items/item.js';
import type { FormulaStep } from './compose.js';
import type { ForeignFile, Notes } from './document.js';
import { renderGoTemplate } from './go-template.js';

/** Each leg is read-only. It writes its findings to its task's folder, and the synthesis step receives them. */
export function convoySteps({ data, placeOf }: ForeignFile, values: Values, notes: Notes): FormulaStep[] {
  const chosen = textsOf(fieldsOf(fieldsOf(data.presets)[values.get('preset') ?? '']).legs);
  const legs = recordsOf(data.legs).filter(({ id }) => chosen.length === 0 || chosen.includes(String(id)));
  if (legs.length === 0) return [];
  if (data.output) notes.add("`output` is replaced: each step's result is findings.md in its own task's folder");

  const given = Object.fromEntries(values);
  const context = {
    ...given,
    formula_name: data.formula,
    pr_number: given.pr,
    files: splitList(given.files ?? ''),
    output_path: `${FINDINGS_FILE} in your task's folder`,
    target_description: [...values]
      .flatMap(([name, value]) => (value && name !== 'preset' ? [`${name}: ${value}`] : []))
      .join('; '),
    output: { directory: "<each task's folder>", synthesis: FINDINGS_FILE },
  };
  const render = (source: unknown, leg?: object): string =>
    renderGoTemplate(String(source ?? ''), { ...context, leg }, (action) =>
      notes.add(`the template action ${action} is not supported, and stays in the prompt`),
    );

  const steps = legs.map(({ id, title, focus, description, ...keys }): FormulaStep => {
    const leg = { id, title, focus, description: render(description) };
    const base = fieldsOf(data.prompts).base;
    const text = base
      ? render(base, leg)
      : sectionsOf({ '': leg.description, Focus: focus, Target: context.target_description });
    return readOnlyStep(String(id), [], { ...keys, title, description: text }, placeOf('id', String(id)));
  });
  if (!isRecord(data.synthesis)) return steps;

  const { depends_on = steps.map(({ id }) => id), description, ...keys } = data.synthesis;
  const leftOut = recordsOf(data.legs)
    .filter((leg) => !legs.includes(leg))
    .map(({ id }) => id);
  const needs = textsOf(depends_on).filter((id) => !leftOut.includes(id));
  const synthesis = { ...keys, description: render(description) };
  return [...steps, readOnlyStep('synthesis', needs, synthesis, placeOf('[synthesis]'))];
}

function readOnlyStep(id: string, needs: string[], keys: FormulaStep['keys'], place: Place): FormulaStep {
  return { id, needs, keys: { ...keys, review_only: true }, place };
}
