/**
 * What the reconciler knows about a task between its first launch and its clean-up. It is kept out of `task.md`,
 * which people and agents overwrite at will.
 */

import * as v from 'valibot';
import { removeFile } from '../../platform/disk/files.js';
import { listJson, readJson, writeJson } from '../../platform/disk/json.js';
import { livePath } from '../project.js';
import { IdentitySchema, SessionSchema } from './runs.js';

const FailureSchema = v.object({
  /** The run or the submission that failed, so that it is counted once however often it is handled. */
  of: v.string(),
  kind: v.picklist(['run', 'silent', 'empty', 'conflict', 'gate', 'gone', 'rejected', 'incomplete']),
  outcome: v.optional(v.picklist(['failed', 'timed_out', 'could_not_run'])),
  summary: v.string(),
  output: v.string(),
  log: v.optional(v.string()),
});

const names = v.optional(v.array(v.string()));

/** An empty `writes` is read-only, and none is no limit. */
export const TermsSchema = v.object({
  writes: names,
  hides: names,
  produces: names,
  reviews: names,
  rounds: v.optional(v.number()),
});

export const WorkSchema = v.object({
  task: v.string(),
  /** The task's `created`, which tells it from a later task with the same id. */
  created: v.optional(v.string()),
  /** The task's `run` when it was last started. */
  command: v.optional(v.string()),
  agent: v.string(),
  branch: v.string(),
  /** Absent when the work is in a worktree that somebody else made. */
  worktree: v.optional(v.string()),
  /** The run that has been started and whose end has not been handled. */
  run: v.optional(v.string()),
  /** The process that is starting that run. While it lives, a run that has not begun is not given up. */
  starter: v.optional(IdentitySchema),
  /** The task's `files` as claimed, and its `needs` at the start, to tell when either is edited. */
  files: v.optional(v.array(v.string())),
  needs: v.optional(v.array(v.string())),
  /** The task's `files` at its first start, which its agent cannot then widen. */
  declared: names,
  /** The conversation that the next run goes on with. */
  session: v.optional(SessionSchema),
  /** It keeps its agent and its claims until the next run. */
  parked: v.optional(v.boolean()),
  handoffs: v.optional(v.number()),
  /** Its agent stopped without `done`, so its next run is the reminder. */
  reminded: v.optional(v.boolean()),
  /** The target could not be merged into its worktree for this attempt. */
  unmerged: v.optional(v.boolean()),
  /** What each failed attempt came to. */
  tried: v.optional(v.array(v.string())),
  /** Failed attempts since the task was last opened by a person. */
  spent: v.number(),
  failure: v.optional(FailureSchema),
  retry_at: v.optional(v.string()),
  /** The last run was stopped from outside. */
  interrupted: v.optional(v.boolean()),
  /** Paths on which the task met a conflict. Its next attempt claims them too, so that it does not meet another. */
  contested: v.array(v.string()),
  /** The paths that its work had changed when its last run ended. The task holds them until it lands or is cancelled. */
  changed: names,
  /** The target's commit that its worktree began from. */
  base: v.optional(v.string()),
  /** The target's commit at each later start, any of which may have been merged into the worktree. */
  tips: names,
  /** It has started before these tasks had landed, on these commits, which hold their work. */
  ahead: v.optional(v.object({ needs: v.array(v.string()), bases: v.array(v.string()) })),
  /** The work of one of those tasks has been taken back since its last start, so its next failure may not be its own. */
  outdated: v.optional(v.boolean()),
  /** It has had such a failure, and now waits until its needs have landed. */
  waits: v.optional(v.boolean()),
  /** The rescue ref from which `undo` has begun to restore the worktree. */
  restoring: v.optional(v.string()),
  model: v.optional(v.string()),
  /** The task's `approve` and `gates` when it was started, which its agent cannot then take away. */
  approve: v.optional(v.boolean()),
  gates: v.optional(v.union([v.array(v.string()), v.record(v.string(), v.string())])),
  terms: v.optional(TermsSchema),
  /** What it reviews has been done again since its worktree was made. */
  behind: v.optional(v.boolean()),
  /** The work up to `commit` is on the target, which it took from `base` to `landed` unless it changed nothing. */
  closed: v.optional(v.object({ commit: v.string(), base: v.optional(v.string()), landed: v.optional(v.string()) })),
});

export type Work = v.InferOutput<typeof WorkSchema>;
export type Terms = v.InferOutput<typeof TermsSchema>;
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

export function belongsTo(work: Work, task: { created?: string }): boolean {
  return work.created === undefined || task.created === undefined || work.created === task.created;
}

export function workPath(root: string, task: string): string {
  return livePath(root, 'work', `${task}.json`);
}
