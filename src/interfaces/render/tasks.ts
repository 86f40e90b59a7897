import { listSome } from '../../platform/text/names.js';
import { indent, oneLine, paragraphs, table } from '../../platform/text/terminal.js';
import { renderValue } from '../../platform/text/yaml-edit.js';
import { describeProblem } from '../../records/tasks/problems.js';
import type { TaskDetail, TaskView } from '../../records/tasks/view.js';

const TITLE_LENGTH = 70;

export function renderTaskList(tasks: TaskView[]): string {
  return tasks.length > 0 ? table(tasks.map(toRow)) : 'No such tasks. `drover task add TITLE` adds one.';
}

export function renderTaskLine(task: TaskView): string {
  return table([toRow(task)]);
}

export function renderTaskDetail(task: TaskDetail): string {
  const { id, title, status: _status, ready: _ready, body, notes, failure, problem, warning, ...keys } = task;
  const rows = Object.entries({ status: stateOf(task), ...keys })
    .filter(([, value]) => value !== undefined && !(Array.isArray(value) && value.length === 0))
    .map(([key, value]) => [
      key,
      typeof value === 'string' ? value : Array.isArray(value) ? value.join(', ') : renderValue(value),
    ]);

  return paragraphs(
    `${id}: ${oneLine(title)}\n${indent(table(rows))}`,
    problem && `Problem: ${describeProblem(problem)}\n${problem.hint}`,
    warning && `Warning: ${describeProblem(warning)}\n${warning.hint}`,
    body,
    notes && `Notes:\n${notes}`,
    failure &&
      [`Last failure: ${failure.summary}`, indent(failure.output), failure.log && `Log: ${failure.log}`]
        .filter(Boolean)
        .join('\n'),
  );
}

function toRow(task: TaskView): string[] {
  const { id, priority, owner = '', title, problem, blocked_by: blockers } = task;
  const remark = problem ? describeProblem(problem) : blockers && `waits for ${listSome(blockers, 3)}`;
  return [id, stateOf(task), `P${priority}`, owner, oneLine(title, TITLE_LENGTH) + (remark ? ` (${remark})` : '')];
}

function stateOf({ status, ready, blocked_by: blockers }: TaskView): string {
  return ready ? 'ready' : blockers ? 'blocked' : status;
}
