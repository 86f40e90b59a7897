/**
 * Finds actions that get nowhere. A subject that is acted on without a rest, and keeps coming back to the same state,
 * would be acted on for ever: by one action that changes nothing, or by two that undo each other.
 */

import type { Action } from './actions.js';
import { batchOf, nameOf, QUEUE } from './actions.js';
import type { Snapshot } from './snapshot.js';

export const MOST_REPEATS = 5;

/** For each subject that is being acted on, how often each action has been decided in each state. */
export type Repeats = Map<string, Map<string, number>>;

/** Counts a decision's actions, and gives those that have now been decided too often. */
export function countRepeats(
  repeats: Repeats,
  snapshot: Snapshot,
  actions: Action[],
  busy: Map<string, Action>,
): Action[] {
  const decided = new Set(actions.map(({ task }) => task));
  for (const [subject, counts] of repeats)
    if (!(busy.has(subject) || decided.has(subject)) || counts.size > 1000) repeats.delete(subject);

  return actions.filter((action) => {
    // These wait for something outside the files.
    if (action.kind === 'kill' || action.kind === 'wake' || (action.kind === 'feature' && action.polls)) return false;
    const counts = repeats.get(action.task) ?? new Map<string, number>();
    const state = stateOf(snapshot, action);
    const count = (counts.get(state) ?? 0) + 1;
    repeats.set(action.task, counts.set(state, count));
    return count > MOST_REPEATS;
  });
}

function stateOf({ backlog, queue, progress }: Snapshot, action: Action): string {
  const { task } = action;
  const records =
    task === QUEUE || action.kind === 'test'
      ? [batchOf(action), progress.suspects, progress.restacks]
      : [
          backlog.get(task),
          backlog.work.get(task),
          queue.find((entry) => entry.task === task),
          backlog.children(task).length,
        ];
  return JSON.stringify([nameOf(action), ...records]);
}
