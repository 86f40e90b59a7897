import type { Engine } from '../../engine/engine.js';
import type { Action } from '../../engine/rules/actions.js';
import type { Feature, Moment } from '../../engine/rules/feature.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import { actOnStep } from './act.js';
import { dueAt, nextForStep } from './rules.js';
import { rejectSteps, stepsToReopen } from './verdict.js';

/** The keys that make a task a step of a workflow: conditions, fan-out, reviews, milestones and recurrence. */
export const steps: Feature = {
  stepsToReopen,
  rejectSteps,
  observe: (_, { backlog }) => ({
    dueAt: nextRecurrence(backlog.tasks),
    rules: (moment) => ({ forTask: (task) => actionFor(moment, task) }),
  }),
};

function nextRecurrence(tasks: Task[]): number | undefined {
  const times = tasks.map((task) => dueAt(task) ?? 0).filter((time) => time > Date.now());
  return times.length > 0 ? Math.min(...times) : undefined;
}

function actionFor(moment: Moment, task: Task): Action | undefined {
  const step = nextForStep(moment, task);
  if (!step) return undefined;

  const perform = (engine: Engine): Promise<void> => actOnStep(engine, task.id, step);
  return { kind: 'feature', name: step.kind, task: task.id, reach: 'commands', perform };
}
