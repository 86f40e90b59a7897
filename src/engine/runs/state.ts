/** How a run stands: its process, its last sign of life, what it has said, and what is on its screen. */

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { readFrom, statOf } from '../../platform/disk/files.js';
import { type Sleep, sleepsOf, timeAsleep } from '../../platform/process/sleeps.js';
import { type Progress, progressOf } from '../../platform/process/supervised.js';
import { capturePane } from '../../platform/process/tmux.js';
import { readHeartbeat } from '../../records/agents/activity.js';
import { isDelivered, pushableMail } from '../../records/mail/inbox.js';
import { type Run, readRun, readSignals, runFolder, type Signals, type Usage } from '../../records/work/runs.js';
import { dialogOn } from '../runtimes/dialogs.js';
import { runtimeOfRun } from '../runtimes/registry.js';
import type { Trouble } from '../runtimes/runtime.js';

/** A runtime's last word is one line of its log, which can hold a whole answer. */
const VERDICT_BYTES = 1024 * 1024;
/** More than the cap that the supervisor keeps a log under. */
export const WHOLE_LOG_BYTES = 64 * 1024 * 1024;
const EARLY_ERROR_BYTES = 16_384;
const USAGE_BYTES = 256 * 1024 * 1024;

export const WITHOUT_DONE = 'it stopped without `drover done`';

export interface RunState extends Signals {
  run: Run;
  progress: Progress;
  lastSign: number;
  sleeps: Sleep[];
  /** Taken before `sleeps` is read, so that it has every sleep up to this moment. */
  seenAt: number;
  /** `starting` has given no sign yet, `waiting` is inside a tool call, and `idle` has ended its turn. */
  phase: 'starting' | 'working' | 'waiting' | 'idle';
  /** An error that retrying cannot fix, such as a failed login. */
  trouble?: Trouble;
  /** The question on its screen that only a person should answer. */
  dialog?: string;
  /** The newest message that no hook has handed over, for an interface that has to be woken from outside. */
  undelivered?: string;
  /** When a person last had its window open. */
  attendedAt?: number;
}

const usages = new Map<string, { size: number; usage: Usage }>();

/** Undefined for a run whose command never started. */
export function observeRun(root: string, id: string): RunState | undefined {
  const run = readRun(root, id);
  if (!run) return undefined;

  const folder = runFolder(root, id);
  const progress = progressOf(folder, run.process);
  if (progress.state === 'vanished' && existsSync(join(folder, 'unstarted'))) return undefined;

  const signals = readSignals(root, id);
  const endedAt = progress.state === 'exited' ? progress.at : progress.state === 'vanished' ? 0 : undefined;
  const state = {
    run,
    progress,
    seenAt: Date.now(),
    sleeps: sleepsOf(folder, endedAt),
    ...signals,
    ...signsOfLife(root, run),
  };
  if (progress.state !== 'alive') return state;

  const { explain, foresee, waking } = runtimeOfRun(run);
  const view = run.pane && waking ? (capturePane(run.pane) ?? { screen: '', attendedAt: 0 }) : undefined;
  const screen = view?.screen;
  const trouble =
    (signals.error && explain?.(signals.error.text)) || foresee?.(screen ?? readLog(root, id, EARLY_ERROR_BYTES));

  const asAgent = { root, actor: run.agent };
  const mail =
    screen !== undefined && waking?.by !== 'hook' ? pushableMail(asAgent).map(({ message }) => message.id) : [];
  const undelivered = mail.filter((each) => !isDelivered(asAgent, each)).sort();
  return {
    ...state,
    trouble,
    dialog: screen && dialogOn(screen),
    undelivered: undelivered.at(-1),
    attendedAt: view?.attendedAt,
  };
}

export function hasEnded({ progress }: RunState): boolean {
  return progress.state === 'exited' || progress.state === 'vanished';
}

/** How long the run has worked, less the time that the machine slept. */
export function secondsAwake({ run, progress, lastSign, sleeps, seenAt }: RunState): number {
  const began = Date.parse(run.started);
  const end = progress.state === 'exited' ? progress.at : progress.state === 'vanished' ? lastSign : seenAt;
  return Math.max(0, Math.round(end - began - timeAsleep(sleeps, began))) / 1000;
}

export function readLog(root: string, id: string, bytes: number = VERDICT_BYTES): string {
  return readFrom(join(runFolder(root, id), 'log'), -bytes).toString();
}

/** All that the runtime has recorded of the run. */
export function readTranscript(root: string, state: RunState): string {
  const { path, start } = transcriptOf(root, state);
  return path === undefined ? '' : readFrom(path, start).toString();
}

/** What the run has used so far, as its runtime reports it. */
export function usageOf(root: string, state: RunState): Usage {
  const { run } = state;
  const { usage } = runtimeOfRun(run);
  const { size } = transcriptOf(root, state);
  if (!usage || size === 0) return {};

  const known = usages.get(run.id);
  if (known?.size === size) return known.usage;

  const counted = usage(readTranscript(root, state), run.resumed?.usage ?? {});
  if (usages.size > 1000) usages.clear();
  usages.set(run.id, { size, usage: counted });
  return counted;
}

/** A headless run's log, or the run's part of the file that an interface keeps. */
function transcriptOf(root: string, { run, session }: RunState): { path?: string; start: number; size: number } {
  const isInterface = run.pane !== undefined && runtimeOfRun(run).waking !== undefined;
  const path = isInterface ? session?.transcript : join(runFolder(root, run.id), 'log');
  const size = path === undefined ? 0 : (statOf(path)?.size ?? 0);
  return { path, size, start: Math.max(size - USAGE_BYTES, isInterface ? (session?.offset ?? 0) : 0) };
}

function signsOfLife(root: string, run: Run): Pick<RunState, 'lastSign' | 'phase'> {
  const heartbeat = readHeartbeat(root, run.agent);
  const beat = heartbeat?.run === run.id ? heartbeat : undefined;
  const log = statOf(join(runFolder(root, run.id), 'log'));
  // An interface redraws itself while it is stuck, so its output counts only where no hook tells us better.
  const output = log?.size && !(run.pane && beat && runtimeOfRun(run).waking) ? log.mtimeMs : 0;
  const lastSign = Math.max(Date.parse(run.started), beat ? Date.parse(beat.at) : 0, output);

  const isSettingUp = run.setup_mark !== undefined && !existsSync(run.setup_mark);
  if (isSettingUp || (!beat && !output)) return { lastSign, phase: 'starting' };
  return { lastSign, phase: beat?.doing === 'PreToolUse' ? 'waiting' : beat?.doing === 'Stop' ? 'idle' : 'working' };
}
