import { handOff } from '../../../engine/runs/handoff.js';
import { DroverError } from '../../../platform/errors.js';
import { currentTask } from '../../../records/tasks/holding.js';
import { type Command, defineCommand } from '../../definition/define.js';
import { positional, prose, required } from '../../definition/options.js';

export const handoff = defineCommand({
  name: 'handoff',
  summary: 'Save a note, and go on with your task in a fresh context',
  example: 'drover handoff "The parser is done; the tests for dates are next"',
  audience: 'worker',
  options: { note: required(positional(prose('What is done, what is left, and what you have learned', 'm'))) },
  run: ({ note }, call) => {
    const task = currentTask(call, call.env);
    if (task === undefined)
      throw new DroverError('usage', `${call.actor} holds no task`, 'Take one with `drover task take`.');
    return { task, restarts: handOff(call, task, call.env.DROVER_RUN, note) };
  },
  render: ({ restarts }) =>
    restarts
      ? 'Saved. Stop now: a fresh agent goes on from here.'
      : 'Saved. In your next session, `drover prime` shows it.',
});

export const commands: Command[] = [handoff];
