/** The vocabulary in which a command declares its input. */
import * as v from 'valibot';
import * as values from '../../platform/text/values.js';

/** `prose` and `json` can also be read from a file or standard input. `pairs` are typed as KEY=VALUE. */
type Kind = 'word' | 'number' | 'prose' | 'flag' | 'list' | 'pairs' | 'json';

export interface Option<In = unknown, Out = unknown, IsRequired extends boolean = boolean> {
  kind: Kind;
  schema: v.GenericSchema<In, Out>;
  help: string;
  isRequired: IsRequired;
  /** Positional options are filled in the order of their declaration. A list or pairs takes all that is left. */
  isPositional?: boolean;
  short?: string;
}

export type Options = Record<string, Option>;

type RequiredKeys<O extends Options> = { [K in keyof O]: O[K]['isRequired'] extends true ? K : never }[keyof O];
type Shape<O extends Options, Values extends Record<keyof O, unknown>> = Pick<Values, RequiredKeys<O>> &
  Partial<Values>;

/** What a caller gives. */
export type Input<O extends Options> = Shape<O, { [K in keyof O]: v.InferInput<O[K]['schema']> }>;
/** What the command's function gets. */
export type Parsed<O extends Options> = Shape<O, { [K in keyof O]: v.InferOutput<O[K]['schema']> }>;

/** A bare number is seconds, as it is to `timeout` and `sleep`. */
export const timeout = typed(
  v.pipe(
    v.string(),
    v.transform((text) => (/^\d+(\.\d+)?$/.test(text) ? `${text}s` : text)),
    values.duration,
  ),
  'Give up after this long, such as 90s',
);

export function word(help: string): Option<string, string, false> {
  return typed(values.text, help);
}

export function prose(help: string, short?: string): Option<string, string, false> {
  return { ...word(help), kind: 'prose', short };
}

export function json(help: string): Option<unknown, unknown, false> {
  return { ...typed(v.unknown(), help), kind: 'json' };
}

export function flag(help: string): Option<boolean, boolean, false> {
  return { ...typed(values.flag, help), kind: 'flag' };
}

export function list(help: string): Option<string | string[], string[], false> {
  return { ...typed(values.list, help), kind: 'list' };
}

export function count(least: number, most: number, help: string): Option<number, number, false> {
  return { ...typed(values.wholeNumber(least, most), help), kind: 'number' };
}

export function pairs<Value>(
  value: v.GenericSchema<Value>,
  help: string,
): Option<Record<string, Value>, Record<string, Value>, false> {
  return { ...typed(v.record(v.string(), value), help), kind: 'pairs' };
}

export function typed<In, Out>(schema: v.GenericSchema<In, Out>, help: string): Option<In, Out, false> {
  return { kind: 'word', schema, help, isRequired: false };
}

export function required<In, Out>(option: Option<In, Out, false>): Option<In, Out, true> {
  return { ...option, isRequired: true };
}

export function positional<T extends Option>(option: T): T {
  return { ...option, isPositional: true };
}
