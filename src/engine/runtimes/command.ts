/** The two runtimes that are just a command: a task's own `run`, and one from the config. */
import { DroverError } from '../../platform/errors.js';
import { quote } from '../../platform/process/shell.js';
import type { Usage } from '../../records/work/runs.js';
import { jsonLines, judgeByExit, type Runtime, sum, TRY_LATER } from './runtime.js';
import { rateLimit } from './trouble.js';

export const shell: Runtime = {
  isModel: false,
  launch: ({ task }) => {
    if (task?.run !== undefined) return { command: ['/bin/sh', '-c', task.run] };
    throw new DroverError(
      'invalid',
      'the shell runtime needs a task with a command',
      'Give it one: `drover task set ID run=COMMAND`.',
    );
  },
  judge: judgeByExit,
};

export const custom: Runtime = {
  isModel: true,
  launch: ({ settings: { command = [], args = [] } }) => {
    if (typeof command !== 'string') return { command: [...command, ...args] };
    if (quote(command) === command) return { command: [command, ...args] };
    return { command: ['/bin/sh', '-c', [command, ...args.map(quote)].join(' ')] };
  },
  judge: (exit, log) => {
    if (exit !== TRY_LATER) return judgeByExit(exit);
    return rateLimit('the runtime is rate limited', { text: log.slice(-2000) });
  },
  usage: (log) => {
    const reports = jsonLines<Usage & { type?: string }>(log).filter(({ type }) => type === 'usage');
    const total = (key: 'cost_usd' | 'input_tokens' | 'output_tokens'): number | undefined => {
      const numbers = reports.map((report) => report[key]).filter((value) => typeof value === 'number');
      return numbers.length > 0 ? sum(numbers) : undefined;
    };
    return { cost_usd: total('cost_usd'), input_tokens: total('input_tokens'), output_tokens: total('output_tokens') };
  },
};
