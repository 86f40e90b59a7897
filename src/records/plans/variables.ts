import * as v from 'valibot';
import type { Place } from '../../platform/errors.js';
import { DroverError } from '../../platform/errors.js';
import { quote } from '../../platform/process/shell.js';
import { didYouMean } from '../../platform/text/suggest.js';
import { flag, isRecord, list, text, unquote } from '../../platform/text/values.js';
import { parseCondition } from '../tasks/stored/step-keys.js';

export type Values = Map<string, string>;

const VariableSchema = v.strictObject({
  default: v.optional(text),
  required: v.optional(flag),
  choices: v.optional(list),
  description: v.optional(text),
});

/** A list of names, or names with a default or with settings. A variable without a default is required. */
export const VariablesSchema = v.pipe(
  v.unknown(),
  v.transform((input) => {
    const entries = Array.isArray(input) ? input.map((name) => [name, {}]) : Object.entries(Object(input));
    const settings = entries.map(([name, value]) => [name, typeof value === 'string' ? { default: value } : value]);
    return typeof input === 'string' ? input : Object.fromEntries(settings);
  }),
  v.record(v.string(), VariableSchema, 'a list of names, or names with defaults'),
);

export type Variables = v.InferOutput<typeof VariablesSchema>;

const PLACEHOLDER = /(?<!\$)\{\{ ?([A-Za-z_][\w-]*) ?\}\}/g;

export function resolveVariables(
  declared: Variables,
  given: Record<string, string>,
  source: string,
  placeOf: (name: string) => Place,
): Values {
  const used = [...source.matchAll(PLACEHOLDER)].map((match) => match[1] ?? '');
  const known = [...Object.keys(declared), ...used];
  const values: Values = new Map(Object.entries(given));

  for (const name of values.keys()) {
    if (!known.includes(name))
      throw new DroverError('usage', `the plan has no variable ${name}`, `${didYouMean(name, known)}Check --var.`);
  }
  for (const [name, variable] of Object.entries(declared)) {
    const value = values.get(name) ?? variable.default ?? (variable.required === false ? '' : undefined);
    if (value === undefined) {
      const hint = `Add --var ${name}=VALUE.${variable.description ? ` It is: ${variable.description}` : ''}`;
      throw new DroverError('invalid', `the variable ${name} has no value`, hint, placeOf(name));
    }
    if (variable.choices && !variable.choices.includes(value)) {
      const hint = `Choose one of ${variable.choices.join(', ')}.`;
      throw new DroverError('invalid', `${name} cannot be ${value}`, hint, placeOf(name));
    }
    values.set(name, value);
  }
  return values;
}

/** The first placeholder that has no value. Code in a plan without variables may use the same braces for itself. */
export function findUnfilled(source: string, values: Values): RegExpMatchArray | undefined {
  return [...source.matchAll(PLACEHOLDER)].find((match) => !values.has(match[1] ?? ''));
}

/** Variables are filled in after parsing, so that a value can add no key and no task. */
export function fillKeys(keys: Record<string, unknown>, values: Values): Record<string, unknown> {
  const fill = (key: string, value: unknown): unknown => {
    if (Array.isArray(value)) return value.map((item) => fill(key, item));
    if (isRecord(value))
      return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, fill(key, item)]));
    if (typeof value !== 'string') return value;
    if (key === 'when') return fillCondition(value.trim(), values);
    if (key === 'run' || key === 'gates') return fillCommand(value, values);

    // A setting that is only an empty variable is not set.
    return fillText(value, values) || (key === 'each' || value === '' ? '' : undefined);
  };
  return Object.fromEntries(Object.entries(keys).map(([key, value]) => [key, withoutGaps(fill(key, value))]));
}

function withoutGaps(value: unknown): unknown {
  return Array.isArray(value) ? value.filter((item) => item !== undefined) : value;
}

/** Evaluates a condition that uses only variables. It is parsed before filling, so a value cannot change its form. */
function fillCondition(typed: string, values: Values): string {
  const condition = parseCondition(typed);
  if (condition?.kind === 'command') return `$(${fillCommand(condition.command, values)})`;
  if (condition || findUnfilled(typed, values)) return typed;

  const [left = '', operator, right = ''] = typed.split(/(==|!=)(.*)/s);
  const side = (source: string): string => fillText(unquote(source.trim()), values);
  if (operator) return String((side(left) === side(right)) === (operator === '=='));

  const [, negation, placeholder] = /^(not +|! ?)?(\{\{[^{}]*\}\})$/.exec(typed) ?? [];
  return placeholder ? String(/^(|false|no|off|0)$/i.test(side(placeholder)) === (negation !== undefined)) : typed;
}

export function fillText(source: string, values: Values): string {
  return source.replace(PLACEHOLDER, (placeholder, name: string) => values.get(name) ?? placeholder);
}

/**
 * Fills a shell command. A value with any special character is assigned to a shell variable first and only referred
 * to, so it cannot become syntax whatever quotes or substitutions surround its placeholder.
 */
function fillCommand(source: string, values: Values): string {
  const assignments = new Map<string, string>();

  const command = source.replace(PLACEHOLDER, (placeholder, name: string, offset: number) => {
    const value = values.get(name);
    if (value === undefined || quote(value) === value) return value ?? placeholder;

    const variable = `plan_${name.replaceAll('-', '__')}`;
    assignments.set(variable, `${variable}=${quote(value)}; `);
    const reference = `\${${variable}}`;
    const open = openQuote(source.slice(0, offset));
    return open === '"' ? reference : `${open}"${reference}"${open}`;
  });
  return [...assignments.values(), command].join('');
}

function openQuote(before: string): string {
  return /["']/.exec(before.replace(/\\.|'[^']*'|"(?:\\.|[^"\\])*"|(["']).*$/gs, '$1'))?.[0] ?? '';
}
