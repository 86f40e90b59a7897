/**
 * A stall is trouble that is nobody's failed attempt: a gate that cannot run, a login that has lapsed.
 * It keeps the reconciler off one task or runtime until its cause has gone, or a person starts `drover run` again.
 */

import * as v from 'valibot';
import { stampOf, statOf } from '../../platform/disk/files.js';
import { readJson, writeJson } from '../../platform/disk/json.js';
import { isoTime } from '../../platform/time.js';
import { record } from '../events/events.js';
import { type Context, livePath } from '../project.js';

const StallSchema = v.object({
  reason: v.string(),
  hint: v.string(),
  /** The end of the log that shows the trouble. */
  output: v.optional(v.string()),
  /** For a task, the one kind of action that is held back. */
  action: v.optional(v.string()),
  /** How many times in a row. */
  count: v.number(),
  /** The end of a pause, which `run` waits for. Without one, a person is told. */
  until: v.optional(v.string()),
  /** When to try whether the cause has gone. `run` does not wait for this. */
  retry: v.optional(v.string()),
  /** The stall also ends as soon as one of these files no longer has its stamp. */
  stamps: v.optional(v.record(v.string(), v.string())),
});

export type Stall = v.InferOutput<typeof StallSchema>;
export type StallKey = `task:${string}` | `runtime:${string}` | 'setup' | 'queue';
export type Stalls = Partial<Record<StallKey, Stall>>;

export function readStalls(root: string): Stalls {
  const holds = (stall: Stall | undefined): boolean =>
    Object.entries(stall?.stamps ?? {}).every(([path, stamp]) => stampOf(statOf(path)) === stamp);
  return Object.fromEntries(Object.entries(readAll(root)).filter(([, stall]) => holds(stall)));
}

/** The `count` and `retry` of a stall that is met once more. The waits grow slowly, from `firstMs` to 30 times that. */
export function nextRetry(root: string, key: StallKey, firstMs: number): Required<Pick<Stall, 'count' | 'retry'>> {
  const count = (readStalls(root)[key]?.count ?? 0) + 1;
  return { count, retry: isoTime(Date.now() + firstMs * Math.min(1.25 ** (count - 1), 30)) };
}

export function stampsOf(files: string[]): Stall['stamps'] {
  return Object.fromEntries(files.map((path) => [path, stampOf(statOf(path))]));
}

function readAll(root: string): Stalls {
  return readJson(stallsPath(root), v.record(v.string(), StallSchema)) ?? {};
}

/** Without a lock: the worst that a race with `clearStalls` does is to allow one more try. */
export function setStall(context: Context, key: StallKey, next: Stall | undefined): void {
  const stalls = readAll(context.root);
  // A retry that meets the same trouble is no news, even if a time or a temporary file in its message differs.
  const gist = (reason = ''): string => reason.replace(/\S*[\d/]\S*/g, '');
  const known =
    next?.retry && gist(next.reason) === gist(readStalls(context.root)[key]?.reason) ? stalls[key] : undefined;
  const stall = next && { ...next, reason: known?.reason ?? next.reason };
  if (stall || stalls[key]) writeJson(stallsPath(context.root), { ...stalls, [key]: stall });

  if (stall && (stall.reason !== stalls[key]?.reason || (key.startsWith('runtime:') && stall.until))) {
    const task = key.startsWith('task:') ? key.slice('task:'.length) : undefined;
    record(context, {
      type: 'stalled',
      until: stall.until,
      task,
      text: `${stall.until ? `pauses until ${stall.until}` : 'cannot go on'}${task ? ` with ${task}` : ''}: ${stall.reason}${key.startsWith('runtime:') && stall.until ? '. `drover resume` lifts the pause' : ''}`,
    });
  }
}

/** A runtime's pause for a limit stays: starting again does not lift the limit. */
export function clearStalls(root: string): void {
  const stalls = Object.entries(readAll(root));
  const kept = stalls.filter(
    ([key, stall]) => key.startsWith('runtime:') && Date.parse(stall?.until ?? '') > Date.now(),
  );
  if (kept.length < stalls.length) writeJson(stallsPath(root), Object.fromEntries(kept));
}

function stallsPath(root: string): string {
  return livePath(root, 'stalls.json');
}
