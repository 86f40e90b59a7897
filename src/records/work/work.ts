/**
 * What the reconciler knows about a task between its first launch and its clean-up. It is kept out of `task.md`,
 * which people and agents overwrite at will.
 */
import * as v from 'valibot';
import { removeFile } from '../../platform/disk/files.js';
import { listJson, readJson, writeJson } from '../../platform/disk/json.js';
import { livePath } from '../project.js';

const FailureSchema = v.object({
  /** The run or the submission that failed, so that it is counted once however often it is handled. */
  of: v.string(),
  kind: v.picklist(['run', 'empty', 'conflict', 'gate']),
  summary: v.string(),
  output: v.string(),
  log: v.optional(v.string()),
});

const WorkSchema = v.object({
  task: v.string(),
  agent: v.string(),
  branch: v.string(),
  /** Absent when the work is in a worktree that somebody else made. */
  worktree: v.optional(v.string()),
  /** The run that has been started and whose end has not been handled. */
  run: v.optional(v.string()),
  /** Failed attempts since the task was last opened by a person. */
  spent: v.number(),
  failure: v.optional(FailureSchema),
  retry_at: v.optional(v.string()),
  /** The last run was stopped from outside. */
  interrupted: v.optional(v.boolean()),
  /** Paths on which the task met a conflict. Its next attempt claims them too, so that it does not meet another. */
  contested: v.array(v.string()),
  /** The target's tip once the work was on it. */
  landed: v.optional(v.string()),
});

export type Work = v.InferOutput<typeof WorkSchema>;
export type Failure = v.InferOutput<typeof FailureSchema>;

export function readWork(root: string, task: string): Work | undefined {
  return readJson(workPath(root, task), WorkSchema);
}

export function readAllWork(root: string): Map<string, Work> {
  const all = listJson(livePath(root, 'work')).flatMap((task) => readWork(root, task) ?? []);
  return new Map(all.map((work) => [work.task, work]));
}

export function writeWork(root: string, work: Work): void {
  writeJson(workPath(root, work.task), work);
}

export function removeWork(root: string, task: string): void {
  removeFile(workPath(root, task));
}

function workPath(root: string, task: string): string {
  return livePath(root, 'work', `${task}.json`);
}
