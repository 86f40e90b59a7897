import { engineFor } from '../../../engine/engine.js';
import { undoTask } from '../../../features/history/undo.js';
import { DroverError } from '../../../platform/errors.js';
import { type Command, defineCommand } from '../../definition/define.js';
import { flag, positional, required, word } from '../../definition/options.js';

export const undo = defineCommand({
  name: 'undo',
  summary: 'Revert a landed task or plan through the queue, or restore a worktree or a task file',
  example: 'drover undo add-login',
  audience: 'lead',
  options: {
    id: required(
      positional(word("The task. Without a flag: a deleted one's file, a cancelled one's worktree, else its landing")),
    ),
    worktree: flag('Bring its removed worktree back from the newest rescue ref'),
    file: flag('Put its task.md back to the version before'),
    to: word('With --file, the version at this time or commit'),
  },
  run: async ({ id: name, worktree, file, to }, call) => {
    if (worktree && (file || to))
      throw new DroverError('usage', '--worktree and --file do not go together', 'Undo one at a time.');

    return undoTask(engineFor(call), name, { worktree, file, to });
  },
  render: (result) => {
    if (result.undone === 'landing')
      return `Queued ${result.queued}, which reverts ${result.reverts.join(', ')}. \`drover run\` lands it if the gates pass.`;
    if (result.undone === 'file') return `Restored ${result.task} as it was at ${result.from.slice(0, 7)}.`;
    return `Restored ${result.worktree}. The task is held; \`drover task retry ${result.task}\` goes on with it.`;
  },
});

export const commands: Command[] = [undo];
