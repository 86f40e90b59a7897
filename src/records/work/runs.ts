/** One launch of an agent: a folder under `live/runs/` with one small file for each thing that happens to it. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import * as v from 'valibot';
import { writeAtomic } from '../../platform/disk/files.js';
import { readJson, writeJson } from '../../platform/disk/json.js';
import { randomSuffix } from '../../platform/text/names.js';
import { isoTime } from '../../platform/time.js';
import { livePath } from '../project.js';

export const IdentitySchema = v.object({
  pid: v.number(),
  start: v.string(),
  namespace: v.string(),
  boot: v.string(),
  host: v.string(),
});

const RunSchema = v.object({
  id: v.string(),
  task: v.string(),
  agent: v.string(),
  runtime: v.string(),
  attempt: v.number(),
  started: v.string(),
  /** A file that exists once `worktree.setup` has passed. */
  setup_mark: v.optional(v.string()),
  /** The supervisor, which leads the run's process group. */
  process: IdentitySchema,
});

/** The agent has said that it is done. */
const FinishSchema = v.object({ at: v.string(), summary: v.optional(v.string()), unchanged: v.optional(v.string()) });

/** The run has been told to end. */
const StopSchema = v.object({ at: v.string(), reason: v.string() });

export type Run = v.InferOutput<typeof RunSchema>;
export type Finish = v.InferOutput<typeof FinishSchema>;
export type Stop = v.InferOutput<typeof StopSchema>;

export function newRunId(): string {
  return `${isoTime().replace(/[-:]|\..*/g, '')}-${randomSuffix(6)}`;
}

export function runFolder(root: string, id: string): string {
  return livePath(root, 'runs', id);
}

/** Undefined means that the run's command never started, and never will. */
export function readRun(root: string, id: string): Run | undefined {
  return readJson(join(runFolder(root, id), 'run.json'), RunSchema);
}

export function writeRun(root: string, run: Run): void {
  writeJson(join(runFolder(root, run.id), 'run.json'), run);
}

export function readFinish(root: string, id: string): Finish | undefined {
  return readJson(join(runFolder(root, id), 'done.json'), FinishSchema);
}

export function writeFinish(root: string, id: string, finish: Omit<Finish, 'at'>): void {
  writeJson(join(runFolder(root, id), 'done.json'), { at: isoTime(), ...finish });
}

export function readStop(root: string, id: string): Stop | undefined {
  return readJson(join(runFolder(root, id), 'stop.json'), StopSchema);
}

export function writeStop(root: string, id: string, reason: string): void {
  writeJson(join(runFolder(root, id), 'stop.json'), { at: isoTime(), reason });
}

/** True the first time, so that a run's end and cost are logged once however often it is handled. */
export function markEnded(root: string, id: string): boolean {
  const path = join(runFolder(root, id), 'ended');
  return !existsSync(path) && writeAtomic(path, '', { durable: false });
}
