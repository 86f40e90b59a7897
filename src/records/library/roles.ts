/** Owns the format of `roles/<name>.md`: settings in the front matter, and the prompt under it. */

import * as v from 'valibot';
import { readText } from '../../platform/disk/text-file.js';
import type { Place } from '../../platform/errors.js';
import { DroverError, inFile } from '../../platform/errors.js';
import { parseMarkdown } from '../../platform/text/front-matter.js';
import { listSome } from '../../platform/text/names.js';
import { didYouMean } from '../../platform/text/suggest.js';
import { check, flag, list, text } from '../../platform/text/values.js';
import { findOnShelf, listShelf } from './shelves.js';

export const RoleSchema = v.strictObject({
  description: v.optional(text),
  prompt: v.optional(text),
  runtime: v.optional(text),
  model: v.optional(text),
  readonly: v.optional(flag),
  writes: v.optional(list),
});

export type Role = v.InferOutput<typeof RoleSchema>;

export const PLANNER = 'planner';

export function findRole(root: string | undefined, name: string): Role | undefined {
  const path = findOnShelf(root, 'roles', name)?.path;
  return path === undefined ? undefined : inFile(path, () => parseRole(readText(path)?.text ?? ''));
}

export function parseRole(source: string): Role {
  const { data, body, lineOf } = parseMarkdown(source, Object.keys(RoleSchema.entries));
  const role = check(RoleSchema, data, { lineOf });
  return { ...role, prompt: body.trim() || role.prompt };
}

export function unknownRole(root: string | undefined, name: string, others: string[], place: Place): DroverError {
  const known = [...others, ...listShelf(root, 'roles').map((role) => role.name)];
  const hint = `${didYouMean(name, known)}Use one of ${listSome(known, 12)}, or write .plans/roles/${name}.md.`;
  return new DroverError('invalid', `there is no role ${name}`, hint, place);
}
