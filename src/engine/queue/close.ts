import type { Context } from '../../records/project.js';
import { readTask } from '../../records/tasks/backlog.js';
import { appendNote } from '../../records/tasks/notes.js';
import { withTasksLock } from '../../records/tasks/stored/store.js';
import { applyLocked } from '../lifecycle/apply.js';
import type { Transition } from '../lifecycle/table.js';
import type { Landed } from '../lifecycle/writes/queueing.js';

/** Marks a task done once the target holds its work, and whatever that work reverts as undone. */
export function closeTask(context: Context, landed: Landed): Promise<Transition> {
  const { task: id } = landed.entry;
  const markReverted = async (): Promise<void> => {
    for (const undone of readTask(context.root, id)?.reverts ?? []) await markUndone(context, undone, id, true);
  };
  return withTasksLock(context.root, () => applyLocked(context, id, { type: 'land', ...landed }, markReverted));
}

/** An undone task is cancelled, so that nothing starts it again or builds on it. Undoing an undo does the reverse. */
async function markUndone(context: Context, id: string, by: string, isReverted: boolean): Promise<void> {
  const verb = isReverted ? 'reverted' : 'brought back';
  const move = isReverted
    ? ({ type: 'cancel', seen: 'done' } as const)
    : ({ type: 'complete', seen: 'cancelled' } as const);
  if ((await applyLocked(context, id, { ...move, reason: `it was ${verb}` })).kind !== 'changed') return;

  appendNote(context, id, `Its landing was ${verb} by ${by}.`);
  for (const each of readTask(context.root, id)?.reverts ?? []) await markUndone(context, each, by, !isReverted);
}
