/**
 * One launch of an agent: a folder under `live/runs/`. Whatever is said by it or to it is a small file there, so a
 * late signal from an earlier run can never be taken for one from its successor.
 */

import { join } from 'node:path';
import * as v from 'valibot';
import { listFolder, removeFile } from '../../platform/disk/files.js';
import { readJson, writeJson } from '../../platform/disk/json.js';
import { skipping } from '../../platform/errors.js';
import { isSafeName, randomSuffix } from '../../platform/text/names.js';
import { isoTime } from '../../platform/time.js';
import { livePath } from '../project.js';

const text = v.optional(v.string());
const count = v.optional(v.number());

export const IdentitySchema = v.object({
  pid: v.number(),
  start: v.string(),
  namespace: v.string(),
  boot: v.string(),
  host: v.string(),
});

/** What is absent is unknown, which is not the same as nothing. */
const UsageSchema = v.object({ model: text, cost_usd: count, input_tokens: count, output_tokens: count });

/** A runtime's own conversation, and all that it has used. */
export const SessionSchema = v.object({ runtime: v.string(), id: v.string(), usage: UsageSchema });

const RunSchema = v.object({
  id: v.string(),
  /** Empty for an agent that finds its own work. */
  task: v.string(),
  agent: v.string(),
  runtime: v.string(),
  /** The runtime's `like`. */
  like: text,
  /** The agent is driven through the Agent Client Protocol. */
  acp: v.optional(v.boolean()),
  sandbox: v.optional(v.boolean()),
  model: text,
  attempt: v.number(),
  started: v.string(),
  resumed: v.optional(SessionSchema),
  dollars_left: count,
  /** A file that exists once `worktree.setup` has passed. */
  setup_mark: text,
  /** Of its token for the gateway. */
  proxy_hash: text,
  /** The supervisor, which leads the run's process group. */
  process: IdentitySchema,
  pane: v.optional(v.object({ socket: v.string(), id: v.string(), pid: v.number() })),
});

const at = v.string();
const SIGNALS = {
  /** It has said that it is done. */
  finish: v.object({
    at,
    /** Who has said so. */
    by: text,
    summary: text,
    unchanged: text,
    verdict: v.optional(v.picklist(['approved', 'rejected'])),
    reopen: v.optional(v.array(v.string())),
  }),
  /** It wants to go on in a fresh context. */
  handoff: v.object({ at }),
  /** It has asked this, and has had no answer. */
  question: v.object({ at, id: v.string() }),
  /** From its first hook call. `offset` is how long the transcript was by then. */
  session: v.object({ at, id: v.string(), transcript: text, offset: count }),
  /** Its turn ended in this error. */
  error: v.object({ at, text: v.string() }),
  /** It has been told to end. `status` is the one that a person gave its task. */
  stop: v.object({
    at,
    reason: v.string(),
    kind: v.optional(v.picklist(['silent', 'timeout', 'unfinished', 'unavailable', 'limited'])),
    hint: text,
    reset: text,
    status: text,
  }),
  /** It has been asked for a sign of life. */
  nudge: v.object({ at }),
  /** It has been woken for this message. */
  woken: v.object({ at, id: v.string() }),
  /** It has been told that it stopped without finishing. */
  reminded: v.object({ at }),
  /** It has stopped again after that, with these words. */
  unfinished: v.object({ at, words: text }),
  /** Its end and its cost are in the event log. */
  ended: v.object({ at }),
};

export type Run = v.InferOutput<typeof RunSchema>;
export type Usage = v.InferOutput<typeof UsageSchema>;
export type Signals = { [Name in keyof typeof SIGNALS]?: v.InferOutput<(typeof SIGNALS)[Name]> };
export type Signal<Name extends keyof Signals> = Omit<NonNullable<Signals[Name]>, 'at'>;

/** In a run's folder: the commands and folders for which the hook may approve a shell command. */
export const PERMIT_FILE = 'permit.json';

export function newRunId(): string {
  return `${isoTime().replace(/[-:]|\..*/g, '')}-${randomSuffix(6)}`;
}

export function runFolder(root: string, id: string): string {
  return livePath(root, 'runs', id);
}

/** Where an agent may keep files that are no part of its work. */
export function scratchFolderOf(root: string, id: string): string {
  return join(runFolder(root, id), 'scratch');
}

/** Undefined means that the run's command has not started. */
export function readRun(root: string, id: string | undefined): Run | undefined {
  return id !== undefined && isSafeName(id) ? readJson(join(runFolder(root, id), 'run.json'), RunSchema) : undefined;
}

/** Ended ones too. A record that cannot be read is left out. */
export function readAllRuns(root: string): Run[] {
  return listFolder(livePath(root, 'runs')).flatMap((id) => skipping(() => readRun(root, id)) ?? []);
}

export function writeRun(root: string, run: Run): void {
  writeJson(join(runFolder(root, run.id), 'run.json'), run);
}

export function readSignals(root: string, id: string): Signals {
  const present = listFolder(runFolder(root, id));
  const signals = Object.entries(SIGNALS).filter(([name]) => present.includes(`${name}.json`));
  return Object.fromEntries(signals.map(([name, schema]) => [name, readJson(signalPath(root, id, name), schema)]));
}

export function writeSignal<Name extends keyof Signals>(
  root: string,
  id: string,
  name: Name,
  signal: Signal<Name>,
): void {
  writeJson(signalPath(root, id, name), { at: isoTime(), ...signal });
}

export function clearSignal(root: string, id: string | undefined, name: keyof Signals): void {
  if (id !== undefined) removeFile(signalPath(root, id, name));
}

function signalPath(root: string, id: string, name: string): string {
  return join(runFolder(root, id), `${name}.json`);
}

/** Exists if the run ended because its task's condition was not met. */
export function unmetMark(root: string, id: string): string {
  return join(runFolder(root, id), 'unmet');
}
