/** The only code that writes a task's status, its work record or its queue entry. */

import { join } from 'node:path';
import { removeFile, writeAtomic } from '../../platform/disk/files.js';
import { DroverError } from '../../platform/errors.js';
import { updateAgent } from '../../records/agents/agents.js';
import { acquireClaims, releaseClaims } from '../../records/claims/claims.js';
import { record } from '../../records/events/events.js';
import type { Context } from '../../records/project.js';
import { appendNote, REOPENED_FILE } from '../../records/tasks/notes.js';
import { noteOutcome } from '../../records/tasks/stored/outcome.js';
import { withTasksLock, writeTask } from '../../records/tasks/stored/store.js';
import { taskFolder } from '../../records/tasks/stored/task-file.js';
import { removeEntry, writeEntry } from '../../records/work/queue.js';
import { clearSignal, writeSignal } from '../../records/work/runs.js';
import { readAllWork, removeWork, writeWork } from '../../records/work/work.js';
import { settleClaims } from './claims.js';
import { readTaskState } from './state.js';
import type { TaskEvent, Transition } from './table.js';
import { statusWritten, transition } from './table.js';
import type { TaskState, Write } from './writes/situation.js';

/** Locks, reads the task again, and carries out what the table says. */
export function apply(context: Context, id: string, event: TaskEvent): Promise<Transition> {
  return withTasksLock(context.root, () => applyLocked(context, id, event));
}

/** For a caller that holds the tasks lock. `first` runs before the writes, and only if the table accepts the event. */
export async function applyLocked(
  context: Context,
  id: string,
  event: TaskEvent,
  first?: () => unknown,
): Promise<Transition> {
  const state = readTaskState(context.root, id);
  const result = transition({ ...state, actor: context.actor, now: Date.now() }, event);
  if (result.kind !== 'changed') return result;

  await first?.();
  if (endsWait(state, result)) {
    const { withdrawNotices } = await import('../../records/mail/task-mail.js');
    withdrawNotices(context.root, id, state.entry?.told);
  }
  if (event.type !== 'land' && takesWorkBack(state, result.writes))
    for (const { task, ahead } of readAllWork(context.root).values())
      if (ahead?.needs.includes(id)) await applyLocked(context, task, { type: 'amend', changes: { outdated: true } });
  for (const write of result.writes) {
    try {
      await perform(context, state, write);
      // A repeat is refused once the status is written, so the changed paths are claimed before that.
      if (event.type === 'enqueue' && 'work' in write) await settleClaims(context, id);
    } catch (error) {
      // A claim is always the first write, so nothing has changed when it is refused.
      if ('claim' in write && error instanceof DroverError && error.code === 'held') return { kind: 'refused', error };
      throw error;
    }
  }

  const mayFreePaths = result.writes.some((write) => 'work' in write || ('task' in write && 'status' in write.task));
  if (mayFreePaths && event.type !== 'take') await settleClaims(context, id);
  return result;
}

/** For a command, which must tell its caller when nothing was done. */
export function requireChange(result: Transition): void {
  if (result.kind === 'refused') throw result.error;
  if (result.kind === 'stale')
    throw new DroverError('not_ready', result.reason, '`drover task list --all` shows how each task stands.');
}

/** Whether a task goes on, or ends, after somebody may have been told that it waits. */
function endsWait({ task, work, entry }: TaskState, result: Transition): boolean {
  const waits = (status = ''): boolean => ['held', 'failed', 'review'].includes(status);
  const next = statusWritten(result);
  // A task that was opened by hand still has its question, or its failure.
  const hasWaited = waits(task?.status) || task?.question || work?.failure || entry?.told;
  return Boolean(hasWaited) && next !== undefined && !waits(next);
}

/** Whether the submitted commit leaves the queue, or gives way to another. */
function takesWorkBack({ entry }: TaskState, writes: Write[]): boolean {
  return entry !== undefined && writes.some((write) => 'entry' in write && write.entry?.commit !== entry.commit);
}

function perform(context: Context, { id, work }: TaskState, write: Write): unknown {
  const { root } = context;
  const author = { root, actor: ('by' in write && write.by) || context.actor };
  const run = work?.run;
  const reopenedFile = join(taskFolder(root, id), REOPENED_FILE);

  if ('task' in write) return writeTask(root, id, write.task, write.body);
  if ('work' in write) return write.work ? writeWork(root, write.work) : removeWork(root, id);
  if ('entry' in write) return write.entry ? writeEntry(root, write.entry) : removeEntry(root, id);
  if ('stop' in write) return run && writeSignal(root, run, 'stop', write.stop);
  if ('question' in write)
    return run && write.question
      ? writeSignal(root, run, 'question', { id: write.question })
      : clearSignal(root, run, 'question');
  if ('claim' in write)
    return acquireClaims(author, {
      task: id,
      paths: write.claim,
      lasting: write.lasting,
      buildsOn: write.buildsOn,
      takesOver: work !== undefined,
    });
  if ('unclaim' in write) return releaseClaims(author, ({ task, path }) => task === id && write.unclaim.includes(path));
  if ('agent' in write) return updateAgent(root, write.name, write.agent);
  if ('reopened' in write)
    return write.reopened ? writeAtomic(reopenedFile, `${write.reopened}\n`) : removeFile(reopenedFile);
  if ('outcome' in write) return noteOutcome(root, write.outcome);
  if ('note' in write) return appendNote(author, id, write.note);
  return record(author, write.log);
}
