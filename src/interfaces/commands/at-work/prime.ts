import { buildPrompt } from '../../../engine/runs/launching/prompt.js';
import { readConfig } from '../../../records/config/config.js';
import { resolveId } from '../../../records/tasks/backlog.js';
import { currentTask } from '../../../records/tasks/holding.js';
import { type Command, defineCommand } from '../../definition/define.js';
import { positional, word } from '../../definition/options.js';

export const prime = defineCommand({
  name: 'prime',
  summary: 'Print your task, its context and the rules',
  example: 'drover prime',
  audience: 'worker',
  isPassive: true,
  options: { id: positional(word('The task; by default the one you hold')) },
  run: ({ id }, call) => {
    const task = id === undefined ? currentTask(call, call.env) : resolveId(call.root, id);
    return { agent: call.actor, task: task ?? null, text: buildPrompt(call, readConfig(call.root), task) };
  },
  render: ({ text }) => text,
});

export const commands: Command[] = [prime];
