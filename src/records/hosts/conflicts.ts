/** `conflicts/<id>.json`: the value that lost when two machines changed one thing. It is kept until a person chooses. */

import { readFileSync } from 'node:fs';
import * as v from 'valibot';
import { removeFile, writeAtomic } from '../../platform/disk/files.js';
import { listJson, readJson, writeJson } from '../../platform/disk/json.js';
import type { Tolerance } from '../../platform/errors.js';
import { shortHash } from '../../platform/text/names.js';
import { oneLine } from '../../platform/text/terminal.js';
import { renderValue } from '../../platform/text/yaml-edit.js';
import { plansPath } from '../project.js';

const ConflictSchema = v.object({
  file: v.string(),
  /** The path of the key. Empty if the whole file conflicts; its other version is then in `<id>.other`. */
  key: v.array(v.string()),
  /** An absent value is a key that was removed. */
  kept: v.optional(v.unknown()),
  other: v.optional(v.unknown()),
});

export type Clash = Omit<v.InferOutput<typeof ConflictSchema>, 'file'>;
export type Conflict = v.InferOutput<typeof ConflictSchema> & { id: string };

export function readConflicts(root: string, tolerating: Tolerance = (read) => read()): Conflict[] {
  return listJson(plansPath(root, 'conflicts'))
    .sort()
    .flatMap((id) => {
      const stored = tolerating(() => readJson(pathOf(root, id, 'json'), ConflictSchema));
      return stored ? [{ id, ...stored }] : [];
    });
}

/** A conflict's id is a hash of its content, so that repeating a merge after a crash adds no duplicate. */
export function writeConflict(root: string, file: string, { key, kept, other }: Clash): Conflict {
  const isWhole = Buffer.isBuffer(other);
  const id = shortHash(JSON.stringify([file, key, isWhole ? other.toString('latin1') : other]));
  const stored = isWhole ? { file, key } : { file, key, kept, other };
  if (isWhole) writeAtomic(pathOf(root, id, 'other'), other);
  writeJson(pathOf(root, id, 'json'), stored);
  return { id, ...stored };
}

export function otherVersion(root: string, id: string): Buffer {
  return readFileSync(pathOf(root, id, 'other'));
}

export function removeConflict(root: string, id: string): void {
  for (const ending of ['json', 'other']) removeFile(pathOf(root, id, ending));
}

export function describeConflict({ id, file, key, kept, other }: Conflict): string {
  const show = (value: unknown): string => (value === undefined ? 'unset' : oneLine(renderValue(value), 200));
  return key.length === 0
    ? `${file} has another version, in .plans/conflicts/${id}.other`
    : `${key.join('.')} in ${file} is ${show(kept)}, and on another machine was ${show(other)}`;
}

export function hintForConflict({ id }: Conflict): string {
  return `\`drover sync --keep ${id}\` leaves it so, and \`drover sync --take ${id}\` takes the other.`;
}

function pathOf(root: string, id: string, ending: string): string {
  return plansPath(root, 'conflicts', `${id}.${ending}`);
}
