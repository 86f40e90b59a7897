/** When a runtime, and not a task, is what keeps failing. The counts are on disk, so a restart resets no bound. */

import * as v from 'valibot';
import { readJson, writeJson } from '../../platform/disk/json.js';
import { isoTime, parseDuration } from '../../platform/time.js';
import { record } from '../../records/events/events.js';
import type { Context } from '../../records/project.js';
import { livePath } from '../../records/project.js';
import type { Run } from '../../records/work/runs.js';
import { readStalls, setStall } from '../../records/work/stalls.js';
import type { Engine } from '../engine.js';
import type { Trouble } from '../runtimes/runtime.js';

/** Pauses in a row, after which a limit that never clears goes to a person. */
const MOST_PAUSES = 8;
const LONGEST_PAUSE_MS = 2 * 3_600_000;
/** After this many launches in a row crash within `YOUNG_MS`, on more than one task, the runtime is stopped. */
const MOST_CRASHES = 6;
const YOUNG_MS = 60_000;

const StreaksSchema = v.record(v.string(), v.object({ pauses: v.number(), crashes: v.array(v.string()) }));
type Streak = v.InferOutput<typeof StreaksSchema>[string];

export function noteTrouble(engine: Engine, { runtime }: Run, { kind, summary: reason, hint, reset }: Trouble): void {
  const key = `runtime:${runtime}` as const;
  if (kind === 'unavailable') {
    setStall(engine, key, { reason, hint, count: 1 });
    return;
  }

  // Runs that meet one limit together make one pause.
  const current = readStalls(engine.root)[key];
  if (current && (current.until === undefined || Date.parse(current.until) > Date.now())) return;

  const { pauses: count } = changeStreak(engine, runtime, (streak) => ({ ...streak, pauses: streak.pauses + 1 }));
  const backoff = Math.min((parseDuration(engine.config.pause) ?? 0) * 2 ** (count - 1), LONGEST_PAUSE_MS);
  const until = reset !== undefined && Date.parse(reset) > Date.now() ? reset : isoTime(Date.now() + backoff);
  if (count > MOST_PAUSES) setStall(engine, key, { reason: `${reason} (after ${MOST_PAUSES} pauses)`, hint, count });
  else setStall(engine, key, { reason, hint, count, until });
}

export function noteCrash(engine: Engine, { runtime, task, started }: Run, summary: string): void {
  const isYoung = Date.now() - Date.parse(started) < YOUNG_MS;
  const { crashes } = changeStreak(engine, runtime, (streak) => ({
    ...streak,
    crashes: isYoung ? [...streak.crashes, task].slice(-MOST_CRASHES) : [],
  }));
  if (crashes.length < MOST_CRASHES || new Set(crashes).size === 1) return;

  const reason = `${MOST_CRASHES} launches of ${runtime} in a row failed at once, so no more are made; the last ${summary}`;
  const hint = `Read \`drover task show ${task}\`, and fix the runtime.`;
  setStall(engine, `runtime:${runtime}`, { reason, hint, count: 1 });
}

export function noteSuccess(engine: Engine, { runtime }: Run): void {
  if (readJson(streaksPath(engine), StreaksSchema)?.[runtime]) changeStreak(engine, runtime, () => undefined);
}

/** Lifts the pause of one runtime, or of all. Gives their names. */
export function resumeRuntimes(context: Context, name?: string): string[] {
  const paused = Object.keys(readStalls(context.root)).flatMap((key) => /^runtime:(.*)/.exec(key)?.[1] ?? []);
  const chosen = paused.filter((runtime) => (name ?? runtime) === runtime);
  for (const runtime of chosen) {
    changeStreak(context, runtime, () => undefined);
    setStall(context, `runtime:${runtime}`, undefined);
    record(context, { type: 'runtime.resumed', text: `lifted the pause of ${runtime}`, runtime });
  }
  return chosen;
}

function changeStreak<Next extends Streak | undefined>(
  context: Context,
  runtime: string,
  change: (streak: Streak) => Next,
): Next {
  const streaks = readJson(streaksPath(context), StreaksSchema) ?? {};
  const next = change(streaks[runtime] ?? { pauses: 0, crashes: [] });
  writeJson(streaksPath(context), { ...streaks, [runtime]: next });
  return next;
}

function streaksPath({ root }: Context): string {
  return livePath(root, 'streaks.json');
}
