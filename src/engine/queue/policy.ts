/**
 * The queue's rules, with no git in them.
 *
 * Entries are tested together, oldest first, and land together if they pass. If they fail they become suspects, and
 * the older half of the suspects is tested next. A half that passes lands, and the rest are still suspects; a half that
 * fails is the new suspects. Only an entry that has failed by itself, on the real tip, is ever blamed.
 */

import type { Entry } from '../../records/work/queue.js';
import type { TaskState } from '../lifecycle/writes/situation.js';

export interface GateDecision {
  land: string[];
  /** Unless the target turns out to fail without it. */
  blame?: string;
  suspects: string[];
}

export function nextBatch(waiting: string[], suspects: string[], size: number): string[] {
  const stillWaiting = waiting.filter((id) => suspects.includes(id));
  return stillWaiting.length > 0
    ? stillWaiting.slice(0, Math.min(size, Math.ceil(stillWaiting.length / 2)))
    : waiting.slice(0, size);
}

export function afterGates(batch: string[], suspects: string[], passed: boolean): GateDecision {
  if (passed) return { land: batch, suspects: suspects.filter((id) => !batch.includes(id)) };
  return batch.length === 1 ? { land: [], blame: batch[0], suspects: [] } : { land: [], suspects: batch };
}

/** Whether the entry that went to the gates is still the one that waits. `done` typed on it may come with new changes. */
export function isAsTested({ task, work, entry }: Pick<TaskState, 'task' | 'work' | 'entry'>, tested: Entry): boolean {
  return task?.status === 'landing' && !(task.written && work?.worktree) && entry?.commit === tested.commit;
}
