/** All that is stored about one task, and the writes that can change it. */

import type { DroverError } from '../../../platform/errors.js';
import type { Agent } from '../../../records/agents/agents.js';
import type { NewEvent } from '../../../records/events/events.js';
import type { Outcome } from '../../../records/tasks/stored/outcome.js';
import type { Fields, Status, Task } from '../../../records/tasks/stored/schema.js';
import { STATUSES } from '../../../records/tasks/stored/schema.js';
import type { Entry } from '../../../records/work/queue.js';
import type { Signal, Signals } from '../../../records/work/runs.js';
import type { Work } from '../../../records/work/work.js';

export interface TaskState {
  id: string;
  /** Undefined for a task that was deleted or archived. Its work and its queue entry may still be there. */
  task?: Task;
  work?: Work;
  entry?: Entry;
  /** The signals and the exit status of the run that the work record names. */
  run: Signals & { exit?: number };
  /** How the task last ended, by which a stale copy of its file is recognised. */
  outcome?: Outcome;
  /** Those of the task's owner and its work's agent that drover launches. */
  launched: string[];
  /** A reviewer has sent the task back since it was last done. */
  wasReopened: boolean;
}

/** A state, with who acts on it and when. */
export interface Situation extends TaskState {
  actor: string;
  now: number;
}

/** A value of `undefined` removes the record. */
export type Write =
  | { task: Fields; body?: string }
  | { work: Work | undefined }
  | { entry: Entry | undefined }
  | { stop: Signal<'stop'> }
  | { question: string | undefined }
  | { claim: string[]; by: string; lasting: boolean; buildsOn?: string[] }
  | { unclaim: string[] }
  | { agent: Partial<Agent>; name: string }
  | { reopened: string | undefined }
  | { outcome: Task }
  | { note: string; by?: string }
  | { log: NewEvent; by?: string };

/** The writes in order, a refusal, or as text the reason why the event no longer applies. */
export type Planned = (Write | false | undefined)[] | DroverError | string;

/** Whether drover may still move the task. Any other status was set by a person, and stands. */
export function isUnderWay(task: Task | undefined): task is Task {
  return task?.status === 'in_progress' || task?.status === 'landing';
}

/** The status that a person gave a task whose run was then stopped, if the agent has since saved an old copy over it. */
export function overwrittenStatus({ task, run }: Pick<TaskState, 'task' | 'run'>): Status | undefined {
  const isStaleCopy = task?.status === 'in_progress' && task.written === undefined;
  return isStaleCopy ? STATUSES.find((status) => status === run.stop?.status) : undefined;
}

/** A queue entry can outlive its work record, which is kept on one machine only. */
export function workFor(
  work: Work | undefined,
  { task, agent, branch }: Pick<Work, 'task' | 'agent' | 'branch'>,
): Work {
  return work ?? { task, agent, branch, spent: 0, contested: [] };
}

export function logMove(id: string, status: Status, reason: string | undefined): Write | undefined {
  return reason === undefined
    ? undefined
    : { log: { type: 'task.moved', task: id, text: `set ${id} to ${status}: ${reason}`, status } };
}
