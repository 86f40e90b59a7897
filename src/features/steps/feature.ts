import type { Feature } from '../../engine/rules/feature.js';
import { actOnStep } from './act.js';
import { dueAt, nextForStep } from './rules.js';
import { rejectSteps, stepsToReopen } from './verdict.js';

/** The keys that make a task a step of a workflow: conditions, fan-out, reviews, milestones and recurrence. */
export const steps: Feature = {
  stepsToReopen,
  rejectSteps,
  observe: (_, { backlog }) => ({
    dueAt: backlog.tasks.reduce<number | undefined>((first, task) => {
      const time = dueAt(task) ?? 0;
      return time > Date.now() ? Math.min(first ?? time, time) : first;
    }, undefined),
    rules: (moment) => ({
      forTask: (task) => {
        const step = nextForStep(moment, task);
        return (
          step && {
            kind: 'feature',
            name: step.kind,
            task: task.id,
            reach: 'commands',
            perform: (engine) => actOnStep(engine, task.id, step),
          }
        );
      },
    }),
  }),
};
