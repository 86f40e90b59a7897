/** The rules for a task that has a run. */

import { timeAsleep } from '../../platform/process/sleeps.js';
import { formatDuration, isoTime, parseDuration } from '../../platform/time.js';
import { collisions, WAITING } from '../../records/claims/rules.js';
import { blockersOf } from '../../records/tasks/graph.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import { isReadOnly } from '../../records/tasks/terms.js';
import type { Signal } from '../../records/work/runs.js';
import type { Work } from '../../records/work/work.js';
import { correctionFor } from '../lifecycle/writes/repairing.js';
import { hasEnded, type RunState, WITHOUT_DONE } from '../runs/state.js';
import { STOP_GRACE_MS } from '../runs/stop.js';
import { runtimeOfRun } from '../runtimes/registry.js';
import type { Action } from './actions.js';
import { move } from './actions.js';
import { lostNeed } from './ahead.js';
import { overrunOf } from './budgets.js';
import type { Clock } from './clock.js';
import { type Snapshot, taskOfWork } from './snapshot.js';

/** How long an agent that has said it is done, or handed off, may take to write its last words. */
const LAST_WORDS_MS = 10_000;
/** How long an interface that has ignored its reminder may stay idle with nobody attached. Mail may yet wake it. */
const UNFINISHED_MS = 20_000;
/** Setting up, a tool call and a plain command can all be quiet for this many times `silence`. */
const PATIENCE = 4;

export function nextForRun(snapshot: Snapshot, work: Work, isStopping: boolean, clock: Clock): Action | undefined {
  const { task: id } = work;
  const task = taskOfWork(snapshot.backlog, id);
  const state = snapshot.runs.get(id);
  if (!state && snapshot.starting.has(id)) return undefined;

  const correction = state && correctionFor({ task, work, run: state });
  if (correction?.changes.status === 'held') return move(id, { type: 'correct' });

  // An invalid file may be half saved, and says nothing about what its author wants.
  if (!state || hasEnded(state)) return task?.problem ? undefined : { kind: 'settle', task: id, work, state };

  const { run, stop, finish } = state;
  if (stop) return clock.hasPassed(stop.at, STOP_GRACE_MS) ? { kind: 'kill', task: id, run } : undefined;

  const why = isStopping ? { reason: 'drover was stopped' } : reasonToStop(snapshot, task, work, state, clock);
  if (why) return { kind: 'stop', task: id, run, why };
  if (!task || task.problem || finish) return undefined;

  if (task.written === 'done' || task.status === 'landing') return { kind: 'finish', task: id, run };
  if (correction) return move(id, { type: 'correct' });
  return reclaim(snapshot, task, work) ?? wake(id, state) ?? handleSilence(snapshot, task, state, clock);
}

/** A need that was added after the work began, and is not done. */
export function newBlocker({ backlog }: Snapshot, task: Task, { needs }: Work): string | undefined {
  const added = needs === undefined ? [] : task.needs.filter((id) => !needs.includes(id) && backlog.get(id));
  return added.length === 0 ? undefined : blockersOf(backlog, task).find((id) => added.includes(id));
}

export function wake(key: string, state: RunState): Action | undefined {
  const { undelivered, woken, phase, dialog, run } = state;
  // Without hooks nothing says that it is idle. Its screen is looked at before any key is sent.
  const mayBeIdle = phase === 'idle' || runtimeOfRun(run).waking?.by === 'typing';
  return undelivered !== undefined && undelivered !== woken?.id && mayBeIdle && !dialog
    ? { kind: 'wake', task: key, state }
    : undefined;
}

/** How long this run may give no sign before it is nudged, and as long again before it is restarted. */
export function allowedSilence({ config }: Snapshot, { run, phase }: RunState): number {
  const isQuietByNature = phase === 'starting' || phase === 'waiting' || !runtimeOfRun(run).isModel;
  return (parseDuration(config.silence) ?? 0) * (isQuietByNature ? PATIENCE : 1);
}

function reasonToStop(
  snapshot: Snapshot,
  task: Task | undefined,
  work: Work,
  state: RunState,
  clock: Clock,
): Signal<'stop'> | undefined {
  const { run, trouble, phase, lastSign } = state;
  if (!task) return { reason: 'the task was deleted' };
  if (['cancelled', 'draft', 'failed'].includes(task.status))
    return { reason: `the task was set to ${task.status}`, status: task.status };

  if (state.question && task.written === 'open') return { reason: 'the task was opened again' };

  const lastWord = state.finish ?? state.handoff;
  if (lastWord) {
    const hasEndedTurn = run.pane !== undefined && phase === 'idle' && lastSign > Date.parse(lastWord.at);
    return hasEndedTurn || clock.hasPassed(lastWord.at, LAST_WORDS_MS) ? { reason: 'it had finished' } : undefined;
  }

  if (trouble) return { kind: trouble.kind, reason: trouble.summary, hint: trouble.hint, reset: trouble.reset };

  const idleSince = isoTime(Math.max(lastSign, state.attendedAt ?? 0));
  const hasGivenUp = state.unfinished && phase === 'idle' && task.status === 'in_progress' && !state.undelivered;
  if (hasGivenUp && clock.hasPassed(idleSince, UNFINISHED_MS)) return { kind: 'unfinished', reason: WITHOUT_DONE };

  if (
    task.timeout !== undefined &&
    hasBeenAwakeFor(clock, state, Date.parse(run.started), parseDuration(task.timeout) ?? 0)
  )
    return { kind: 'timeout', reason: `ran out of its time of ${task.timeout}` };

  const blocker = newBlocker(snapshot, task, work);
  const lost = lostNeed(snapshot, work);
  if (lost !== undefined) return { reason: `it started ahead, and now waits for ${lost}` };
  const reason = blocker === undefined ? overrunOf(snapshot, task)?.reason : `it now needs ${blocker}`;
  return reason === undefined ? undefined : { reason };
}

/** Brings a run's claims into line with an edited `files`, once the new paths are free. */
function reclaim({ claims, rules }: Snapshot, task: Task, work: Work): Action | undefined {
  if (
    !claims ||
    work.files === undefined ||
    isReadOnly(work.terms ?? {}) ||
    work.files.join('\n') === task.files.join('\n')
  )
    return undefined;

  const isFree =
    rules.mode === 'warn' || collisions(claims, work.agent, task.files.map(rules.locate), rules).length === 0;
  const dropped = work.files.map(rules.locate).filter((path) => !task.files.map(rules.locate).includes(path));
  return isFree ? move(task.id, { type: 'change_files', files: task.files, dropped }) : undefined;
}

/** Nudge, then restart. `settleRun` asks a person if the restart goes silent too. */
function handleSilence(snapshot: Snapshot, task: Task, state: RunState, clock: Clock): Action | undefined {
  const { run, lastSign, nudge, dialog, progress } = state;
  const allowed = allowedSilence(snapshot, state);
  const waitsForClaim = snapshot.rows.some(({ agent, status }) => agent === run.agent && status === WAITING);
  // A run that waits for a person or a claim is not silent, and a run that we cannot see is not ours to end.
  if (
    task.status !== 'in_progress' ||
    dialog ||
    waitsForClaim ||
    progress.state === 'unknown' ||
    !hasBeenAwakeFor(clock, state, lastSign, allowed)
  )
    return undefined;

  const quiet = formatDuration(allowed);
  if (!nudge || Date.parse(nudge.at) < lastSign) return { kind: 'nudge', task: task.id, run, quiet };
  if (!clock.hasPassed(nudge.at, allowed) || !hasBeenAwakeFor(clock, state, lastSign, 2 * allowed)) return undefined;
  return {
    kind: 'stop',
    task: task.id,
    run,
    why: { kind: 'silent', reason: `gave no sign of life for ${quiet}, nor for as long after a nudge` },
  };
}

function hasBeenAwakeFor(clock: Clock, { sleeps }: RunState, since: number, durationMs: number): boolean {
  return clock.hasPassed(isoTime(since), durationMs + timeAsleep(sleeps, since));
}
