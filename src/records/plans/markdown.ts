/** Reads the Markdown form of a plan. */
import { basename, extname } from 'node:path';
import * as v from 'valibot';
import { readText } from '../../platform/disk/text-file.js';
import { DroverError, inFile } from '../../platform/errors.js';
import { refuseConflictMarkers, splitLines } from '../../platform/text/encoding.js';
import { parseMarkdown } from '../../platform/text/front-matter.js';
import { isSafeName, SAFE_NAME_RULE, shortHash, slugify } from '../../platform/text/names.js';
import { check, isRecord, splitList, text } from '../../platform/text/values.js';
import { mistypedKey } from '../tasks/edit.js';
import { type Fields, FieldsSchema, TASK_KEYS } from '../tasks/schema.js';
import type { Plan, Step } from './plan.js';
import { type Section, splitSections } from './sections.js';
import { fillCommand, fillText, findUnfilled, resolveVariables, type Values, VariablesSchema } from './variables.js';

const MAX_STEPS = 20_000;
const SLUG_LENGTH = 60;
const LIST_KEYS = ['needs', 'files', 'labels'];
/** Given in the front matter, these are defaults for every step. */
const INHERITED_KEYS = ['priority', 'runtime', 'model', 'role', 'attempts', 'approve', 'gates', 'labels'];

const RoleSchema = v.strictObject({ prompt: v.optional(text), runtime: v.optional(text), model: v.optional(text) });
const HeadSchema = v.looseObject({
  id: v.optional(text),
  vars: v.optional(VariablesSchema, {}),
  roles: v.optional(v.record(v.string(), RoleSchema), {}),
});

interface Setting {
  file: string;
  planId: string;
  values: Values;
  defaults: Fields;
  roles: v.InferOutput<typeof HeadSchema>['roles'];
}

/** `file` is the name that messages give; `path` is where it is. */
export function readPlan(path: string, file: string, given: Record<string, string>): Plan {
  return inFile(file, () => {
    const source = readText(path);
    if (!source) throw new DroverError('not_found', `there is no file ${file}`, 'Give the path of a Markdown plan.');
    return parsePlan(source.text, file, given);
  });
}

export function parsePlan(source: string, file: string, given: Record<string, string>): Plan {
  refuseConflictMarkers(source.replace(/^```[\s\S]*?^```/gm, (code) => code.replace(/[^\r\n]/g, '')));
  const { data, body, bodyLine, lineOf } = parseMarkdown(source, ['id', 'vars', 'roles', ...TASK_KEYS]);
  const { id: typedId, vars, roles, ...keys } = check(HeadSchema, data, { lineOf });
  const values = resolveVariables(vars, given, source, lineOf(['vars']));
  if (lineOf(['vars']) !== undefined) refuseUnfilled(source, values);

  for (const key of Object.keys(keys)) {
    const meant = mistypedKey(key);
    if (meant)
      throw new DroverError('invalid', `unknown key ${key}`, `Did you mean ${meant}?`, { line: lineOf([key]) });
  }

  const { intro, sections } = splitSections(body, bodyLine);
  if (sections.length === 0)
    throw new DroverError('invalid', 'the plan has no tasks', 'Begin each task with `## Its title`.', {
      line: bodyLine,
    });
  if (sections.length > MAX_STEPS) throw new DroverError('invalid', `more than ${MAX_STEPS} tasks`, 'Split the plan.');

  const planId = toId(fillText(typedId ?? basename(file, extname(file)), values));
  const heading = /^#[ \t]+(\S.*)$/m.exec(intro);
  const fields = check(FieldsSchema, fill({ title: heading?.[1]?.trim() ?? planId, ...keys }, values), { lineOf });
  const parent: Step = {
    id: planId,
    fields,
    body: fillText(intro.replace(heading?.[0] ?? '', '').trim(), values),
    placeOf: (key) => ({ file, line: lineOf(key ? [key] : []) }),
  };

  const defaults = Object.fromEntries(Object.entries(fields).filter(([key]) => INHERITED_KEYS.includes(key)));
  return { parent, steps: sections.map((section) => toStep(section, { file, planId, values, defaults, roles })) };
}

function toStep(section: Section, { file, planId, values, defaults, roles }: Setting): Step {
  const lineOf = ([key]: (string | undefined)[]): number => section.keys.get(key ?? '')?.line ?? section.line;
  const typed = [...section.keys]
    .filter(([, { value }]) => value !== '' && !(typeof value === 'string' && /^(none|-|—)$/i.test(value)))
    .map(([key, { value }]) => [key, typeof value === 'string' && isList(key, value) ? splitList(value) : value]);
  const { id: typedId, ...keys } = fill({ title: section.title, ...Object.fromEntries(typed) }, values);
  const own = check(FieldsSchema, keys, { lineOf });

  const shortId = typedId === undefined ? stepName(own.title ?? '') : String(typedId);
  const id = shortId.startsWith(`${planId}.`) ? shortId : `${planId}.${shortId}`;
  if (!isSafeName(id))
    throw new DroverError('invalid', `${id} cannot be a task's id`, `Use ${SAFE_NAME_RULE}.`, { line: lineOf(['id']) });

  const { prompt, ...fromRole } = roles[own.role ?? defaults.role ?? ''] ?? {};
  return {
    id,
    fields: { ...defaults, ...fromRole, ...own },
    body: fillText([prompt, section.body].filter(Boolean).join('\n\n'), values),
    placeOf: (key) => ({ file, line: lineOf([key]) }),
  };
}

/** The short id of a step that has none of its own. */
export function stepName(title: string): string {
  return slugify(title, SLUG_LENGTH) || shortHash(title);
}

function toId(name: string): string {
  return isSafeName(name) ? name : stepName(name);
}

/** A gate is a command, which may hold commas, or begin with the shell's own `[ `. */
function isList(key: string, value: string): boolean {
  return LIST_KEYS.includes(key) || (key === 'gates' && /^\[\S.*\]$/.test(value));
}

/** Variables are filled in after parsing, so that a value can add no key and no task. */
function fill(keys: Record<string, unknown>, values: Values): Record<string, unknown> {
  const fillValue = (value: unknown, isCommand: boolean): unknown => {
    if (typeof value === 'string') return isCommand ? fillCommand(value, values) : fillText(value, values);
    if (Array.isArray(value)) return value.map((item) => fillValue(item, isCommand));
    return isRecord(value)
      ? Object.fromEntries(Object.entries(value).map(([key, item]) => [key, fillValue(item, isCommand)]))
      : value;
  };
  return Object.fromEntries(
    Object.entries(keys).map(([key, value]) => [key, fillValue(value, key === 'run' || key === 'gates')]),
  );
}

function refuseUnfilled(source: string, values: Values): void {
  const unfilled = findUnfilled(source, values);
  if (!unfilled) return;

  const line = splitLines(source.slice(0, unfilled.index)).length;
  throw new DroverError(
    'invalid',
    `the variable ${unfilled[1]} has no value`,
    `Add --var ${unfilled[1]}=VALUE, or a default under vars.`,
    { line },
  );
}
