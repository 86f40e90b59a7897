import * as v from 'valibot';
import { removeFile } from '../../platform/disk/files.js';
import { listJson, readJson, writeJson } from '../../platform/disk/json.js';
import type { Tolerance } from '../../platform/errors.js';
import { compareText } from '../../platform/text/names.js';
import { plansPath } from '../project.js';

const EntrySchema = v.object({
  task: v.string(),
  agent: v.string(),
  branch: v.string(),
  /** Pinned: what happens to the branch afterwards changes nothing. */
  commit: v.pipe(v.string(), v.regex(/^[0-9a-f]{40,64}$/, 'a full commit id')),
  paths: v.array(v.string()),
  submitted: v.string(),
  /** The agents who have been told that it changes paths of theirs. */
  told: v.optional(v.array(v.string())),
});

export type Entry = v.InferOutput<typeof EntrySchema>;

export function readEntry(root: string, task: string): Entry | undefined {
  return readJson(entryPath(root, task), EntrySchema);
}

/** Oldest first. */
export function readQueue(root: string, tolerating: Tolerance = (read) => read()): Entry[] {
  return listJson(plansPath(root, 'queue'))
    .flatMap((task) => tolerating(() => readEntry(root, task)) ?? [])
    .sort((a, b) => compareText(a.submitted, b.submitted) || compareText(a.task, b.task));
}

export function writeEntry(root: string, entry: Entry): void {
  writeJson(entryPath(root, entry.task), entry);
}

export function removeEntry(root: string, task: string): void {
  removeFile(entryPath(root, task));
}

function entryPath(root: string, task: string): string {
  return plansPath(root, 'queue', `${task}.json`);
}
