/**
 * A stall is trouble that is nobody's failed attempt: a gate that cannot run, a login that has lapsed.
 * It keeps the reconciler off one task or runtime until its time is up or a person starts `drover run` again.
 */
import * as v from 'valibot';
import { removeFile } from '../../platform/disk/files.js';
import { readJson, writeJson } from '../../platform/disk/json.js';
import { record } from '../events/events.js';
import { type Context, livePath } from '../project.js';

const StallSchema = v.object({
  reason: v.string(),
  hint: v.string(),
  /** For a task, the one kind of action that is held back. */
  action: v.optional(v.string()),
  /** How many times in a row. */
  count: v.number(),
  /** Without one, it waits for a person. */
  until: v.optional(v.string()),
});

export type Stall = v.InferOutput<typeof StallSchema>;
export type StallKey = `task:${string}` | `runtime:${string}` | 'setup';
export type Stalls = Partial<Record<StallKey, Stall>>;

export function readStalls(root: string): Stalls {
  return readJson(stallsPath(root), v.record(v.string(), StallSchema)) ?? {};
}

/** Only the reconciler writes stalls, so they need no lock of their own. */
export function setStall(context: Context, key: StallKey, stall: Stall | undefined): void {
  const stalls = readStalls(context.root);
  if (stall || stalls[key]) writeJson(stallsPath(context.root), { ...stalls, [key]: stall });

  if (stall && stall.reason !== stalls[key]?.reason) {
    const task = key.startsWith('task:') ? key.slice('task:'.length) : undefined;
    record(context, { type: 'stalled', task, text: `cannot go on${task ? ` with ${task}` : ''}: ${stall.reason}` });
  }
}

export function clearStalls(root: string): void {
  removeFile(stallsPath(root));
}

function stallsPath(root: string): string {
  return livePath(root, 'stalls.json');
}
