import { listFolder } from '../../../platform/disk/files.js';
import { DroverError } from '../../../platform/errors.js';
import { renderTemplate } from '../../../platform/package.js';
import { isSafeName } from '../../../platform/text/names.js';
import { oneOf } from '../../../platform/text/values.js';
import { findRoot } from '../../../records/project.js';
import { tasksFolder } from '../../../records/tasks/stored/task-file.js';
import { flagsOf, GLOBAL_OPTIONS } from '../../definition/arguments.js';
import { type Call, type Command, defineCommand, type Group, loadGroup } from '../../definition/define.js';
import { positional, typed, word } from '../../definition/options.js';

type Groups = Record<string, Group>;

const TASK_FLAGS = ['--needs', '--parent', '--task'];
const TAKES_A_TASK = /^(task (?!add|list)|done|diff|undo|queue (retry|drop))/;

/** The shell scripts call drover for each completion, so they never go out of date. They fall back on files. */
export function completionOver(groups: Groups): Command {
  return defineCommand({
    name: 'completion',
    summary: 'Print the script that completes commands, flags and task ids',
    example: 'eval "$(drover completion bash)"',
    isPassive: true,
    options: {
      shell: positional(typed(oneOf(['bash', 'zsh', 'fish']), 'bash, zsh or fish')),
      line: word('Print what may end this command line instead; the scripts call this'),
    },
    run: async ({ shell, line }, call): Promise<string[]> => {
      if (shell !== undefined) return renderTemplate(`completion/drover.${shell}`, {}).split('\n');
      if (line === undefined) throw new DroverError('usage', 'SHELL is missing', 'Give bash, zsh or fish.');

      const words = line.trimStart().split(/\s+/).slice(1);
      const begun = words.pop() ?? '';
      return (await candidates(groups, words, begun, call)).filter((each) => each.startsWith(begun));
    },
    render: (lines) => lines.join('\n'),
  });
}

async function candidates(groups: Groups, before: string[], begun: string, call: Call): Promise<string[]> {
  const [name, verb] = before.filter(
    (each, index) => !each.startsWith('-') && !/^--(as|repo)$/.test(before[index - 1] ?? ''),
  );
  if (name === undefined) return Object.keys(groups);

  const group = Object.hasOwn(groups, name) ? groups[name] : undefined;
  const commands = group ? await loadGroup(group) : [];
  const command = commands.find((each) => each.name === name || each.name === `${name} ${verb}`);
  if (!command) return verb === undefined ? commands.map((each) => each.name.slice(name.length + 1)) : [];

  const flags = flagsOf({ ...command.options, ...GLOBAL_OPTIONS });
  if (begun.startsWith('-')) return Object.keys(flags).map((flag) => `--${flag}`);

  const last = before.at(-1) ?? '';
  const isValue = last.startsWith('--') && flags[last.slice(2)]?.type === 'string';
  const takesTask = isValue ? TASK_FLAGS.includes(last) : TAKES_A_TASK.test(command.name);
  const root = takesTask ? findRoot(call.cwd, call.env) : undefined;
  return root === undefined ? [] : listFolder(tasksFolder(root)).filter(isSafeName).sort();
}
