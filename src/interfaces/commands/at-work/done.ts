import { DroverError } from '../../../platform/errors.js';
import { readConfig } from '../../../records/config/config.js';
import { resolveId } from '../../../records/tasks/backlog.js';
import { currentTask } from '../../../records/tasks/holding.js';
import { finishTask } from '../../../swarm/runs/done.js';
import { type Command, defineCommand } from '../define.js';
import { positional, prose, word } from '../options.js';

export const done = defineCommand({
  name: 'done',
  summary: 'Submit your work to the gates',
  example: 'drover done --summary "Added the endpoint and its tests"',
  audience: 'worker',
  options: {
    id: positional(word('The task; by default the one you hold')),
    summary: prose('What you did; it becomes a note on the task', 'm'),
    unchanged: prose('Why the task needed no change'),
  },
  run: async ({ id, summary, unchanged }, call) => {
    const { root, cwd, env } = call;
    const task = id === undefined ? currentTask(call, env) : resolveId(root, id);
    if (task === undefined)
      throw new DroverError('usage', `${call.actor} holds no task`, 'Name one, or take one with `drover task take`.');

    const completion = { task, cwd, run: env.DROVER_RUN, summary, unchanged: unchanged?.trim() || undefined };
    return { id: task, outcome: await finishTask(call, readConfig(root), completion) };
  },
  render: ({ id, outcome }) =>
    outcome === 'done'
      ? `${id} is done.`
      : `${id} is submitted. \`drover run\` lands it if the gates pass. You can stop now.`,
});

export const commands: Command[] = [done];
