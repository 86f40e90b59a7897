/** Every way in which a task's status, work record or queue entry can change. Nothing here reads the disk. */

import type { DroverError } from '../../platform/errors.js';
import type { Status, Task } from '../../records/tasks/stored/schema.js';
import { STATUSES } from '../../records/tasks/stored/schema.js';
import * as queueing from './writes/queueing.js';
import * as repairing from './writes/repairing.js';
import type { Planned, Situation, Write } from './writes/situation.js';
import * as steering from './writes/steering.js';
import * as working from './writes/working.js';

interface Row {
  /** The statuses that the event moves a task from, the usual one first. In any other, the event is stale. */
  from: readonly Task['status'][];
  /** The statuses that the event may write, the usual one first. */
  to: readonly Status[];
  /** The event applies in other statuses too, and there leaves the status as it is. */
  always?: true;
  writes: (state: Situation, event: never) => Planned;
}

const UNDER_WAY = ['in_progress', 'landing'] as const;
const UNFINISHED = ['in_progress', 'draft', 'open', 'review', 'landing', 'held', 'failed'] as const;
const FINISHABLE = ['in_progress', 'open', 'review', 'held', 'failed'] as const;
const ANY = STATUSES;

export const TABLE = {
  take: { from: ['open'], to: ['in_progress'], writes: working.take },
  start: { from: ['open'], to: ['in_progress'], writes: working.start },
  ask: { from: ['in_progress'], to: ['held'], writes: working.ask },
  answer: { from: ['held'], to: ['in_progress', 'open'], writes: working.answer },
  release: { from: ['in_progress'], to: ['open'], writes: working.release },
  put_back: {
    from: UNDER_WAY,
    to: ['open', 'held', 'failed', 'draft', 'cancelled'],
    always: true,
    writes: working.putBack,
  },
  skip: { from: ['open', ...UNDER_WAY], to: ['done'], writes: working.skip },
  finish: { from: FINISHABLE, to: ['done'], writes: working.finish },
  take_again: { from: [...FINISHABLE, 'landing'], to: ['in_progress'], writes: working.takeAgain },

  submit: { from: UNDER_WAY, to: ['landing'], writes: queueing.submit },
  enqueue: { from: ['open', ...ANY], to: ['landing'], writes: queueing.enqueue },
  await_approval: { from: ['landing'], to: ['review'], writes: queueing.awaitApproval },
  approve: { from: ['review', 'landing'], to: ['landing'], writes: queueing.approve },
  send_back: {
    from: ['landing', 'in_progress', 'review'],
    to: ['open', 'failed', 'in_progress'],
    writes: queueing.sendBack,
  },
  land: { from: ['landing', ...ANY], to: ['done'], always: true, writes: queueing.land },
  drop: { from: ['landing', ...ANY], to: ['held', 'cancelled'], always: true, writes: queueing.drop },

  set: { from: ANY, to: ANY, writes: steering.set },
  hold: { from: UNFINISHED, to: ['held'], writes: steering.hold },
  retry: { from: ['failed', 'held', 'cancelled', 'open', 'done'], to: ['open'], writes: steering.retry },
  cancel: { from: ['open', ...ANY], to: ['cancelled'], writes: steering.cancel },
  complete: { from: ['open', 'cancelled', 'done'], to: ['done'], writes: steering.complete },
  reopen: { from: ['done', 'cancelled', 'in_progress'], to: ['open'], writes: steering.reopen },

  correct: { from: ['in_progress', 'review', 'done'], to: ['held', ...UNDER_WAY], writes: repairing.correct },
  abandon: { from: UNDER_WAY, to: ['open', 'done', 'held', 'failed', 'draft', 'cancelled'], writes: repairing.abandon },
  recall_landing: { from: ['open'], to: ['done'], writes: repairing.recallLanding },
  copy: { from: ANY, to: ANY, always: true, writes: repairing.copy },
  restore_work: { from: ['cancelled', ...ANY], to: ['held', 'open'], writes: repairing.restoreWork },

  repin: { from: [], to: [], always: true, writes: queueing.repin },
  withdraw: { from: [], to: [], always: true, writes: queueing.withdraw },
  change_files: { from: [], to: [], always: true, writes: working.changeFiles },
  give_way: { from: [], to: [], always: true, writes: working.giveWay },
  amend: { from: [], to: [], always: true, writes: repairing.amend },
  forget_work: { from: [], to: [], always: true, writes: repairing.forgetWork },
} as const satisfies Record<string, Row>;

type Details<Writes> = Writes extends (state: Situation, event: infer Event) => Planned ? Event : never;

/** An event with `seen` is stale unless the task still has that status. */
export type TaskEvent = {
  [Type in keyof typeof TABLE]: { type: Type; seen?: Task['status'] } & Details<(typeof TABLE)[Type]['writes']>;
}[keyof typeof TABLE];

export type Transition =
  { kind: 'changed'; writes: Write[] } | { kind: 'stale'; reason: string } | { kind: 'refused'; error: DroverError };

export function transition(state: Situation, event: TaskEvent): Transition {
  const row: Row = TABLE[event.type];
  const status = state.task?.status;
  const mayMove = status !== undefined && row.from.includes(status);
  if ((event.seen ?? status) !== status || !(mayMove || row.always))
    return { kind: 'stale', reason: `${state.id} is ${status ?? 'gone'}` };

  const planned = row.writes(state, event as never);
  if (typeof planned === 'string') return { kind: 'stale', reason: planned };
  if (!Array.isArray(planned)) return { kind: 'refused', error: planned };

  const writes = planned.filter((write) => write !== false && write !== undefined);
  for (const write of writes) {
    const next = 'task' in write ? write.task.status : undefined;
    if (next !== undefined && !(mayMove && row.to.includes(next)))
      throw new Error(`the table does not let ${event.type} move a task from ${status} to ${next}`);
  }
  return { kind: 'changed', writes };
}

export function statusWritten(result: Transition): Status | undefined {
  const writes = result.kind === 'changed' ? result.writes : [];
  return writes.flatMap((write) => ('task' in write && write.task.status) || []).at(-1);
}
