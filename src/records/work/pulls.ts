/** What the reconciler last knew of each task's pull request. GitHub is asked again before anything is done. */

import { isDeepStrictEqual } from 'node:util';
import * as v from 'valibot';
import { removeFile } from '../../platform/disk/files.js';
import { listJson, readJson, writeJson } from '../../platform/disk/json.js';
import { livePath } from '../project.js';

const PullSchema = v.object({
  task: v.string(),
  /** The submitted commit that `heads` were made from. */
  commit: v.string(),
  /** What we have pushed of it, last one last. They differ only by the target that is merged in. */
  heads: v.array(v.string()),
  /** The target's commit under the last of them. */
  base: v.string(),
  /** When checks on the last of them could first begin. */
  pushed: v.string(),
  /** Commits that somebody else has pushed to its branch. */
  theirs: v.optional(v.string()),
  /** The head that has passed our own gates. */
  gated: v.optional(v.string()),
  number: v.optional(v.number()),
  url: v.optional(v.string()),
  waiting: v.optional(v.string()),
});

const PollSchema = v.object({
  next: v.string(),
  /** Nothing will move without a person, so `run` need not stay for the next look. */
  isIdle: v.boolean(),
  /** The entries as they were at the last look. */
  seen: v.string(),
  failures: v.number(),
  trouble: v.optional(v.string()),
});

export type Pull = v.InferOutput<typeof PullSchema>;
export type Poll = v.InferOutput<typeof PollSchema>;

export function readPull(root: string, task: string): Pull | undefined {
  return readJson(livePath(root, 'pulls', `${task}.json`), PullSchema);
}

export function readPulls(root: string): Map<string, Pull> {
  return new Map(
    listJson(livePath(root, 'pulls'))
      .flatMap((task) => readPull(root, task) ?? [])
      .map((pull) => [pull.task, pull]),
  );
}

export function writePull(root: string, pull: Pull): Pull {
  if (!isDeepStrictEqual(readPull(root, pull.task), JSON.parse(JSON.stringify(pull))))
    writeJson(livePath(root, 'pulls', `${pull.task}.json`), pull);
  return pull;
}

export function removePull(root: string, task: string): void {
  removeFile(livePath(root, 'pulls', `${task}.json`));
}

export function readPoll(root: string): Poll | undefined {
  return readJson(livePath(root, 'github.json'), PollSchema);
}

export function writePoll(root: string, poll: Poll): void {
  writeJson(livePath(root, 'github.json'), poll);
}

/** A wait for a rate limit stays. */
export function pollSoon(root: string): void {
  if (!readPoll(root)?.trouble?.includes('rate limit')) removeFile(livePath(root, 'github.json'));
}
