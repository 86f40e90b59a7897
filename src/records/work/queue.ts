import { existsSync } from 'node:fs';
import * as v from 'valibot';
import { removeFile, writeAtomic } from '../../platform/disk/files.js';
import { listJson, readJson, writeJson } from '../../platform/disk/json.js';
import type { Tolerance } from '../../platform/errors.js';
import { compareText } from '../../platform/text/names.js';
import { livePath, plansPath } from '../project.js';

export const commitId = v.pipe(v.string(), v.regex(/^[0-9a-f]{40,64}$/, 'a full commit id'));

const EntrySchema = v.object({
  task: v.string(),
  agent: v.string(),
  model: v.optional(v.string()),
  branch: v.string(),
  /** Pinned: commits that the branch gets afterwards do not land. */
  commit: commitId,
  /** The newest commit in the work that came from the target. */
  base: v.optional(commitId),
  /** More such commits, where the target was rewritten and the work has merged both versions. */
  other_bases: v.optional(v.array(commitId)),
  paths: v.array(v.string()),
  /** The changed paths that the task's `files` do not cover, if it has any `files`. */
  outside: v.optional(v.array(v.string())),
  /** How the changes outside `files` make the gates easier to pass. A model's work then needs approval. */
  weakens: v.optional(v.array(v.string())),
  needs_approval: v.optional(v.boolean()),
  submitted: v.string(),
  /** An agent other than its author that put it here, and so cannot approve it either. */
  queued_by: v.optional(v.string()),
  /** Who approved this very commit. */
  approved_by: v.optional(v.string()),
  /** It conflicts with the target or with other submitted work, so no task starts on top of it. */
  clashes: v.optional(v.boolean()),
  /** The agents who have been told that it changes paths of theirs. */
  told: v.optional(v.array(v.string())),
});

/** One entry's place in a stack: the target goes from `base` to `landed` by its change alone. */
const LayerSchema = v.object({ task: v.string(), commit: commitId, base: commitId, landed: commitId });

const ProgressSchema = v.object({
  /** Entries that failed the gates together, among which the culprit is being looked for. */
  suspects: v.optional(v.array(v.string()), []),
  /** The stack last put to the gates. After a crash, git says whether it landed. */
  stack: v.optional(v.array(LayerSchema), []),
  /** How many stacks in a row were thrown away because the target moved. */
  restacks: v.optional(v.number(), 0),
  /** How many entries in a row have been blamed for a failed gate. */
  blamed: v.optional(v.number()),
  /** Under `land.parallel`: the stacks that were tested last. They only guide the choice of what to land. */
  tested: v.optional(v.array(v.object({ stack: v.array(v.string()), passed: v.boolean() }))),
});

export type Entry = v.InferOutput<typeof EntrySchema>;
/** What is submitted: one commit, and how it stands to the target. */
export type Pin = Pick<Entry, 'commit' | 'base' | 'other_bases' | 'paths' | 'needs_approval'> & Findings;
/** What a person should know of a change, beyond that it passed the gates. */
export type Findings = Pick<Entry, 'outside' | 'weakens'>;
export type Layer = v.InferOutput<typeof LayerSchema>;
export type QueueProgress = v.InferOutput<typeof ProgressSchema>;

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

export function readProgress(root: string): QueueProgress {
  return readJson(livePath(root, 'queue.json'), ProgressSchema) ?? { suspects: [], stack: [], restacks: 0 };
}

/** Only the reconciler calls this. */
export function updateProgress(root: string, changes: Partial<QueueProgress>): void {
  writeJson(livePath(root, 'queue.json'), { ...readProgress(root), ...changes });
}

export function isPaused(root: string): boolean {
  return existsSync(plansPath(root, 'queue', 'paused'));
}

export function setPaused(root: string, paused: boolean): void {
  if (paused) writeAtomic(plansPath(root, 'queue', 'paused'), 'Nothing lands while this file exists.\n');
  else removeFile(plansPath(root, 'queue', 'paused'));
}

export function entryPath(root: string, task: string): string {
  return plansPath(root, 'queue', `${task}.json`);
}
