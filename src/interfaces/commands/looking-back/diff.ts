import { diffOfTask, diffSince } from '../../../features/history/diff.js';
import { DroverError } from '../../../platform/errors.js';
import { findId } from '../../../records/tasks/backlog.js';
import { type Command, defineCommand } from '../../definition/define.js';
import { positional, word } from '../../definition/options.js';

export const diff = defineCommand({
  name: 'diff',
  summary: 'Show the code of a task or plan, or how the coordination files have changed',
  example: 'drover diff --since 2h',
  audience: 'lead',
  isPassive: true,
  options: {
    what: positional(word('A task or plan, in flight or landed; or the same as --since')),
    since: word('A span such as 2h, a time in UTC, or a commit; 24h by default'),
  },
  run: ({ what, since }, { root }) => {
    if (what !== undefined && since !== undefined)
      throw new DroverError('usage', 'give a task or --since, not both', 'See `drover diff --help`.');

    const task = what === undefined ? undefined : findId(root, what);
    return task === undefined ? diffSince(root, what ?? since ?? '24h') : diffOfTask(root, task);
  },
  render: ({ patch }) => patch || 'No changes.',
});

export const commands: Command[] = [diff];
