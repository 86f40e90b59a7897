/** The writes by which a person, or a rule about other tasks, moves a task. */

import { oneLine } from '../../../platform/text/terminal.js';
import { renderValue } from '../../../platform/text/yaml-edit.js';
import { HUMAN } from '../../../records/project.js';
import type { Fields, PlainFields, Status } from '../../../records/tasks/stored/schema.js';
import { limitsOf } from '../../../records/tasks/terms.js';
import type { Terms } from '../../../records/work/work.js';
import type { Planned, Situation, Write } from './situation.js';
import { logMove } from './situation.js';

/** With a `reason`, the move is logged. `changes` are other keys of the task, written with its status. */
interface Move {
  reason?: string;
  changes?: PlainFields;
}

/** `task set`. `terms` are given when a key that they come from has changed. */
export function set(
  state: Situation,
  { changes, body, terms }: { changes: Fields; body?: string; terms?: Terms },
): Planned {
  const { id, work, actor } = state;
  // The work record keeps what the task began with, so that its agent cannot loosen it. A person can.
  const loosened = actor === HUMAN && {
    ...('gates' in changes && { gates: changes.gates }),
    ...('approve' in changes && { approve: changes.approve }),
    ...(terms && work?.terms && { terms }),
  };
  const amended = { ...loosened, ...(work?.restoring && 'status' in changes && { restoring: undefined }) };
  const described = Object.entries(changes).map(([key, value]) => `${key}=${oneLine(renderValue(value ?? ''), 80)}`);
  return [
    ...('status' in changes ? overruleRun(state, changes.status ?? 'open') : []),
    { task: changes, body },
    work && Object.keys(amended).length > 0 && { work: { ...work, ...amended } },
    work?.run !== undefined && amended.terms && { agent: { limits: limitsOf(id, amended.terms) }, name: work.agent },
    { log: { type: 'task.changed', task: id, text: `set ${described.join(' ') || 'the body'} on ${id}` } },
  ];
}

/** Gives fresh attempts. The task's work and its last failure stay. */
export function retry(state: Situation): Planned {
  const { id, work, actor } = state;
  const loosened = actor === HUMAN && { gates: undefined, approve: undefined, terms: undefined };
  return [
    ...overruleRun(state, 'open'),
    work && { work: { ...work, ...loosened, spent: 0, retry_at: undefined, handoffs: undefined } },
    { task: { status: 'open', owner: undefined, question: undefined } },
    { log: { type: 'task.retried', task: id, text: `reopened ${id}` } },
  ];
}

export function hold({ id, entry }: Situation, { text, note }: { text: string; note?: string }): Planned {
  return [
    { task: { status: 'held' } },
    entry && { entry: undefined },
    note !== undefined && { note },
    { log: { type: 'task.held', task: id, text } },
  ];
}

export function cancel({ id }: Situation, { reason, changes }: Move): Planned {
  return [{ task: { status: 'cancelled', ...changes } }, logMove(id, 'cancelled', reason)];
}

/** For a task with no work of its own, such as a parent whose children are done. */
export function complete({ id, task }: Situation, { reason, changes, isPlan }: Move & { isPlan?: boolean }): Planned {
  return [
    { task: { status: 'done', ...changes } },
    logMove(id, 'done', reason),
    isPlan && { log: { type: 'plan.done', task: id, text: `finished the plan ${id}: ${task?.title}` } },
  ];
}

/** What the task has landed stays on the target. `why` is for its next agent. */
export function reopen({ id }: Situation, { reason, changes, why }: Move & { why?: string }): Planned {
  return [
    why !== undefined && { reopened: why },
    { task: { status: 'open', ...changes } },
    logMove(id, 'open', reason),
  ];
}

/**
 * A run that is stopping, has failed or has asked a question is about to move its task. A new status is the later
 * word, so the run is marked as merely stopped, and its end then neither spends an attempt nor submits anything.
 */
function overruleRun({ run, task }: Situation, status: Status): Write[] {
  const { stop, question, exit } = run;
  const isEnding = stop || exit || (question && status !== 'held');
  if (!isEnding || (status === task?.status && !task.written)) return [];
  const stands = ['cancelled', 'draft', 'failed', 'held'].includes(status);
  return [
    { stop: { reason: `the task was set to ${status}`, status: stands ? status : undefined } },
    { question: undefined },
  ];
}
