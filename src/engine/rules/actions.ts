/** All that the reconciler can do. */

import type { Claim } from '../../records/claims/table.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import type { Entry } from '../../records/work/queue.js';
import type { Run, Signal } from '../../records/work/runs.js';
import type { StallKey } from '../../records/work/stalls.js';
import type { Work } from '../../records/work/work.js';
import type { TaskEvent } from '../lifecycle/table.js';
import type { Landed } from '../lifecycle/writes/queueing.js';
import type { Turn } from '../queue/order.js';
import type { Assignment } from '../runs/start.js';
import type { RunState } from '../runs/state.js';
import type { Target } from '../worktrees/target.js';
import type { FeatureAction } from './feature.js';
import type { Alert } from './snapshot.js';

/** `task` is what the action is about, of which each has one at a time: a task's id, or a key with a slash in it. */
export type Action = { task: string } & (
  | ({ kind: 'start' } & Assignment)
  /** The run's task was marked done by hand. */
  | { kind: 'finish'; run: Run }
  | { kind: 'stop'; run: Run; why: Signal<'stop'> }
  | { kind: 'kill'; run: Run }
  | { kind: 'nudge'; run: Run; quiet: string }
  | { kind: 'wake'; state: RunState }
  | { kind: 'retire'; state: RunState }
  | { kind: 'settle'; work: Work; state?: RunState }
  | { kind: 'submit'; work: Work }
  | { kind: 'enqueue'; seen: Task }
  | { kind: 'land'; batch: Turn[]; target: Target }
  /** Under `land.parallel`: runs the gates on a stack, for a later `land`. */
  | { kind: 'test'; batch: Turn[]; target: Target }
  /** Tries the gates on the target, before the first model starts. */
  | { kind: 'check' }
  | { kind: 'close'; landed: Landed }
  | { kind: 'clean'; work: Work }
  /** One row of the table of transitions, with nothing else to do. */
  | { kind: 'move'; event: TaskEvent }
  | { kind: 'release' }
  | { kind: 'tell'; entry: Entry; claims: Claim[] }
  | { kind: 'alert'; alert: Alert }
  /** The cause of an alert or of a stall has gone. */
  | { kind: 'unalert'; id: string }
  | { kind: 'unstall' }
  | ({ kind: 'feature' } & FeatureAction)
);

/** `local` only tends this machine. `task` changes a task that machines may share, and `commands` also runs the config's. */
export type Reach = 'local' | 'task' | 'commands';

export const QUEUE = 'queue/';
export const CHECK = 'check/';

export function reachOf(action: Action): Reach {
  if (action.kind === 'feature') return action.reach;
  if (['start', 'land', 'test', 'check'].includes(action.kind)) return 'commands';
  return ['move', 'submit', 'enqueue', 'close'].includes(action.kind) ? 'task' : 'local';
}

export function nameOf(action: Action): string {
  return action.kind === 'feature' ? action.name : action.kind === 'move' ? action.event.type : action.kind;
}

export function batchOf(action: Action | undefined): Turn[] {
  return (action && 'batch' in action && action.batch) || [];
}

export function stallKeyOf({ task }: Pick<Action, 'task'>): StallKey {
  return task === QUEUE ? 'queue' : `task:${task}`;
}

export function move(task: string, event: TaskEvent): Action {
  return { kind: 'move', task, event };
}
