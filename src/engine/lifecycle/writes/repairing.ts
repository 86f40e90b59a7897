/** The writes that bring a task's records back into line with each other, or with what was decided elsewhere. */

import type { Fields, Status } from '../../../records/tasks/stored/schema.js';
import type { Work } from '../../../records/work/work.js';
import type { Planned, Situation, TaskState } from './situation.js';
import { logMove } from './situation.js';

type Correction = { changes: Fields & { status: Status }; reason: string };

/** What is wrong with a task's file, going by its run and its queue entry. */
export function correctionFor({
  task,
  work,
  entry,
  run,
}: Pick<TaskState, 'task' | 'work' | 'entry' | 'run'>): Correction | undefined {
  if (work?.run === undefined) {
    // Nobody is asked about an entry that lands nothing, unless the task itself says so.
    const isNeedless = task?.status === 'review' && entry?.paths.length === 0 && !task.approve && !work?.approve;
    const isBehind = entry && (task?.status === 'in_progress' || task?.status === 'done' || isNeedless);
    return isBehind ? { changes: { status: 'landing' }, reason: 'its work is in the queue' } : undefined;
  }

  if (task?.status !== 'in_progress' || run.finish) return undefined;
  if (run.question && task.written !== 'open')
    return { changes: { status: 'held', question: run.question.id }, reason: 'its question is open' };
  if (task.written === 'open' && !run.question && !run.stop)
    return { changes: { status: 'in_progress', owner: work.agent }, reason: `${work.agent} is running on it` };
  return undefined;
}

export function correct(state: Situation): Planned {
  const correction = correctionFor(state);
  if (!correction) return `the file of ${state.id} is right`;
  return [{ task: correction.changes }, logMove(state.id, correction.changes.status, correction.reason)];
}

/** Opens a task that nothing stands behind. A file that says so of a task that had ended is a stale copy. */
export function abandon({ id, task, work, outcome }: Situation, { reason }: { reason: string }): Planned {
  if (work?.run) return `${work.agent} is running on ${id}`;
  if (!outcome?.status || task?.written)
    return [{ task: { status: 'open', owner: undefined } }, logMove(id, 'open', reason)];
  return [{ task: outcome }, logMove(id, outcome.status, 'a stale copy was saved over it')];
}

/** A task that a person opens again still has the keys that its landing wrote. A copy from before its start has none. */
export function recallLanding({ id, task, outcome }: Situation): Planned {
  const isStaleCopy = task?.owner === undefined && task?.landed === undefined && outcome?.status === 'done';
  if (!isStaleCopy || outcome.landed === undefined) return `${id} has not landed`;
  return [
    { task: outcome },
    logMove(id, 'done', `it has landed already. To run it again: \`drover task set ${id} status=open\``),
  ];
}

/** Keys that another machine, an imported file or the history has decided. With `dropsWork`, the work here is void. */
export function copy(
  { id, task }: Situation,
  event: { changes?: Fields; reason?: string; dropsWork?: boolean },
): Planned {
  const { changes, reason, dropsWork } = event;
  const isWritten = changes !== undefined && task !== undefined && !task.problem;
  return [
    isWritten && { task: changes },
    isWritten && logMove(id, changes.status ?? 'open', reason),
    dropsWork && { entry: undefined },
    dropsWork && { work: undefined },
  ];
}

/** Work that comes back from a rescue ref or from another machine. */
export function restoreWork({ task }: Situation, { work, status }: { work: Work; status?: 'held' | 'open' }): Planned {
  const restored = { work: { ...work, created: task?.created, command: task?.run } };
  const moved = status && { task: { status, owner: undefined } };
  // Work on a task that is still `landing` would be submitted, so there the status goes first.
  return status === 'open' ? [moved, restored] : [restored, moved];
}

/** Bookkeeping that moves nothing. `told` are agents who have now been told that the entry crosses their claims. */
export function amend(
  { work, entry }: Situation,
  { changes, told, clashes }: { changes?: Partial<Work>; told?: string[]; clashes?: true },
): Planned {
  return [
    work && changes && { work: { ...work, ...changes } },
    entry && clashes && { entry: { ...entry, clashes } },
    entry && told && { entry: { ...entry, told: [...(entry.told ?? []), ...told] } },
  ];
}

/** The last step of a clean-up, once the worktree is gone. */
export function forgetWork({ id, work }: Situation): Planned {
  return work?.run ? `${work.agent} is running on ${id}` : [{ work: undefined }];
}
