/** The writes of work on its way through the queue. */

import { DroverError } from '../../../platform/errors.js';
import { oneLine } from '../../../platform/text/terminal.js';
import { isoTime } from '../../../platform/time.js';
import { DROVER, HUMAN } from '../../../records/project.js';
import { pathsToHold } from '../../../records/tasks/holding.js';
import type { Task } from '../../../records/tasks/stored/schema.js';
import type { Entry, Layer, Pin } from '../../../records/work/queue.js';
import type { Failure } from '../../../records/work/work.js';
import type { Planned, Situation, Write } from './situation.js';
import { logMove, overwrittenStatus, workFor } from './situation.js';
import type { RunEnd } from './working.js';
import { ANOTHER_RUN } from './working.js';

const FIRST_PAUSE_MS = 1000;
const LONGEST_PAUSE_MS = 5 * 60_000;
const RESUBMITTED = 'other work has been submitted since';

/** The work of a run, or work that was marked done by hand. The run leaves the record last, so a crash repeats this. */
export function submit(state: Situation, event: RunEnd & { pin: Pin; verdict?: Task['verdict'] }): Planned {
  const { id, work: before, now } = state;
  const { pin, verdict } = event;
  if (!before || before.run !== event.run) return ANOTHER_RUN;
  if (overwrittenStatus(state)) return `a person has stopped ${id}`;

  const work = { ...before, ...event.changes, changed: pathsToHold(state.task, pin.paths) };
  const { agent, model, branch } = work;
  return [
    { entry: { task: id, agent, model, branch, ...pin, submitted: isoTime(now) } },
    { task: { status: 'landing', verdict } },
    { log: { type: 'task.submitted', task: id, text: `submitted ${id}`, commit: pin.commit }, by: agent },
    { work: { ...work, run: undefined, interrupted: undefined } },
  ];
}

interface Enqueued {
  agent: string;
  branch: string;
  pin: Pin;
  /** Set by `drover done`, and absent for a branch that is queued as it is. */
  finished?: Pick<Task, 'verdict'>;
}

/** Work that exists already: a branch, or the commits of somebody who took the task by hand. */
export function enqueue(
  { id, task, work, actor, now }: Situation,
  { agent, branch, pin, finished }: Enqueued,
): Planned {
  if (work?.run)
    return new DroverError(
      'held',
      `${work.agent} is at work on ${branch}`,
      'It goes into the queue when that run ends.',
    );

  const { commit, paths } = pin;
  const queued_by = [HUMAN, DROVER, agent].includes(actor) ? undefined : actor;
  const model = finished ? undefined : work?.model;
  const said = finished ? { text: `submitted ${id}` } : { text: `queued ${branch} at ${commit.slice(0, 7)}`, paths };
  const changes = {
    agent,
    branch,
    base: work?.base ?? pin.base,
    changed: pathsToHold(task, paths),
    restoring: undefined,
  };
  return [
    { work: { ...workFor(work, { task: id, agent, branch }), ...changes, ...(!finished && { failure: undefined }) } },
    { entry: { task: id, agent, model, branch, ...pin, submitted: isoTime(now), queued_by } },
    { task: { status: 'landing', owner: agent, ...(finished && { ...finished, question: undefined }) } },
    { log: { type: 'task.submitted', task: id, ...said, commit } },
  ];
}

/** A new commit on the branch voids the approval, and is what the next approval will be of. */
export function repin({ id, task, work, entry, now }: Situation, { old, pin }: { old: string; pin: Pin }): Planned {
  if (entry?.commit !== old) return RESUBMITTED;
  const text = `found a new commit on ${entry.branch}, which needs its own approval`;
  return [
    { entry: { ...entry, ...pin, submitted: isoTime(now), approved_by: undefined } },
    work && { work: { ...work, changed: pathsToHold(task, pin.paths) } },
    { log: { type: 'task.submitted', task: id, text, commit: pin.commit } },
  ];
}

export function awaitApproval({ id, entry }: Situation): Planned {
  if (!entry || entry.approved_by !== undefined) return `${id} has nothing to approve`;
  return [{ task: { status: 'review' } }, logMove(id, 'review', 'it needs approval')];
}

/** An approval is of one commit, by somebody who did not make it. */
export function approve({ id, entry, actor }: Situation, { commit }: { commit: string }): Planned {
  if (entry?.commit !== commit)
    return new DroverError('not_ready', `${id} has just been submitted again`, `Look at \`drover diff ${id}\` again.`);
  if (entry.agent === actor || entry.queued_by === actor)
    return new DroverError(
      'forbidden',
      `${id} is ${actor}'s own work`,
      'Somebody else must approve it, with --as NAME.',
    );
  return [
    { entry: { ...entry, approved_by: actor } },
    { task: { status: 'landing' } },
    { log: { type: 'task.approved', task: id, text: `approved ${id} at ${commit.slice(0, 7)}`, commit } },
  ];
}

export interface SendBack extends Partial<RunEnd> {
  failure: Failure;
  /** The `submitted` of the queue entry that failed. Absent when a run failed. */
  submitted?: string;
  /** When the run had last been told to stop, as far as the caller knows. */
  stopped?: string;
  /** Paths on which the work met a conflict. */
  contested?: string[];
  /** The project's limit, for a task that has none of its own. */
  attempts: number;
  /** Some task that it has started ahead of has not landed. */
  isAhead?: boolean;
}

/**
 * Spends an attempt. The task goes back to its author with the failure, or fails if that was its last. The count is
 * stored first, and the run and the entry go last, so that a crash repeats this and counts nothing twice.
 */
export function sendBack({ id, task, work: stored, entry, run, launched, now }: Situation, event: SendBack): Planned {
  const { failure, submitted, contested = [] } = event;
  if (submitted !== undefined && entry?.submitted !== submitted) return RESUBMITTED;
  const work = entry ? workFor(stored, entry) : stored;
  if (!work || work.run !== event.run) return ANOTHER_RUN;
  if (event.stopped !== run.stop?.at) return `${id} has been moved since its run ended`;

  const limit = task?.attempts ?? event.attempts;
  // A failure on top of work that was faulty, or may yet prove so, is free. It is free once, since the task then waits.
  const isFree = Boolean((work.outdated || event.isAhead) && ['run', 'gate', 'conflict'].includes(failure.kind));
  const spent = isFree || work.failure?.of === failure.of ? work.spent : work.spent + 1;
  const isLast = spent >= limit;
  const counted = {
    ...work,
    ...event.changes,
    spent,
    failure,
    tried: isFree ? work.tried : [...(work.tried ?? []).slice(0, Math.max(0, spent - 1)), failure.summary],
    waits: work.waits || isFree || undefined,
    interrupted: undefined,
    contested: [...new Set([...work.contested, ...contested])],
  };
  const pause = Math.min(FIRST_PAUSE_MS * 2 ** (spent - 1), LONGEST_PAUSE_MS);
  const retry_at = failure.kind === 'run' && !isLast && !isFree ? isoTime(now + pause) : undefined;
  const staysWithAuthor = !isLast && !launched.includes(work.agent);
  const cost = isFree
    ? 'at no attempt, since it began before its needs had landed'
    : `after attempt ${spent} of ${limit}`;
  const text = `${isLast ? `gave up on ${id}` : `sent ${id} back`} ${cost}: ${oneLine(failure.summary, 200)}`;
  return [
    { work: counted },
    { task: staysWithAuthor ? { status: 'in_progress' } : { status: isLast ? 'failed' : 'open', owner: undefined } },
    // A failed task starts afresh when a person opens it, by command or by hand.
    { work: { ...counted, run: undefined, retry_at, spent: isLast ? 0 : spent } },
    { entry: undefined },
    {
      log: {
        type: isLast ? 'task.failed' : 'task.returned',
        task: id,
        text,
        kind: failure.kind,
        attempt: spent,
        free: isFree || undefined,
      },
    },
  ];
}

export interface Landed {
  entry: Entry;
  /** The branch that holds the work now. */
  target: string;
  /** Absent, or with equal ends, if the work changed nothing. */
  layer?: Partial<Pick<Layer, 'base' | 'landed'>>;
}

/** Brings the records into line with a target that holds the entry's work. The entry goes last. */
export function land(
  { id, task, work, entry: stored, wasReopened }: Situation,
  { entry, target, layer }: Landed,
): Planned {
  const { agent, paths, commit, outside, weakens } = entry;
  const { base, landed } = (layer?.base !== layer?.landed && layer) || {};
  if (!landed && stored?.commit !== commit && stored?.submitted !== entry.submitted) return RESUBMITTED;

  const closing = { work: { ...workFor(work, entry), closed: { commit, base, landed } } };
  if (task?.problem) return [closing];
  // A step that was looked at again and needed no change is still the author of what it landed before.
  const landing = landed || !wasReopened ? { landed, landed_on: base } : {};
  const log = landed
    ? {
        type: 'task.landed',
        text: `landed ${id} on ${target} at ${landed.slice(0, 7)}`,
        commit: landed,
        base,
        target,
        paths,
        outside,
        weakens,
      }
    : { type: 'task.done', text: `closed ${id}: nothing to land` };
  return [
    closing,
    task && { task: { status: 'done', ...landing } },
    { reopened: undefined },
    { entry: undefined },
    { log: { task: id, agent, ...log } },
  ];
}

/** `queue drop`. A task with work of its own is held, so that the work is kept. */
export function drop({ id, task, entry }: Situation): Planned {
  if (!entry && !(task?.branch && task.status === 'failed'))
    return new DroverError('not_found', `${id} is not in the queue`, 'See `drover queue list`.');
  if (task?.problem) return new DroverError('invalid', task.problem.message, task.problem.hint, task.problem);
  return [task && { task: { status: task.branch === undefined ? 'held' : 'cancelled' } }, ...leaveQueue(id)];
}

/** Removes the entry of a task that has been given a status in which nothing lands. */
export function withdraw({ id, task, entry }: Situation): Planned {
  const status = task?.status ?? 'gone';
  return entry && !['in_progress', 'review', 'landing'].includes(status) ? leaveQueue(id) : `${id} is ${status}`;
}

function leaveQueue(id: string): Write[] {
  return [{ entry: undefined }, { log: { type: 'task.withdrawn', task: id, text: `took ${id} out of the queue` } }];
}
