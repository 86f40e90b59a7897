import { addClaudeFiles, type Merged, removeClaudeFiles } from '../../../features/setup/claude-files.js';
import { type Initialized, initProject } from '../../../features/setup/init.js';
import { findProgram } from '../../../platform/process/shell.js';
import { requireSupportedSystem } from '../../../platform/requirements.js';
import { indent, printable, table } from '../../../platform/text/terminal.js';
import { CONFIG_FILE, requireRepository } from '../../../records/project.js';
import { type Command, defineCommand } from '../../definition/define.js';
import { flag } from '../../definition/options.js';

const options = {
  claude: flag(
    "Also add drover's hooks, MCP server, /swarm command, skill and agents to this project's Claude Code files",
  ),
  remove: flag('Take out what --claude added, and do nothing else'),
};

export const init = defineCommand<typeof options, Partial<Initialized> & { claude?: Merged }>({
  name: 'init',
  summary: 'Set drover up in this repository; safe to repeat',
  example: 'drover init --claude',
  isPassive: true,
  options,
  run: async ({ claude, remove }, { cwd, env, actor, narrate }) => {
    const root = requireRepository(cwd, env);
    if (remove) {
      narrate('Tasks, worktrees and branches stay. `drover uninstall` removes those too.');
      return { root, claude: removeClaudeFiles(root) };
    }

    await requireSupportedSystem();
    const initialized = await initProject({ root, actor, cwd }, env);
    for (const warning of initialized.warnings) narrate(`warning: ${warning}`);
    if (claude && !findProgram('drover', env))
      narrate('warning: the hooks and the MCP server do nothing until `drover` is on PATH.');
    return { ...initialized, claude: claude ? addClaudeFiles(root) : undefined };
  },
  render: ({ claude, ...initialized }) => {
    const files = claude ? [`Claude Code files changed: ${claude.changed.join(', ') || 'none'}.`] : [];
    const kept = claude?.kept.length
      ? [`Left as they are, since they differ from drover's: ${claude.kept.join(', ')}.`]
      : [];
    if (initialized.target === undefined) return [...files, ...kept].join('\n');

    const next = 'Next: `drover task add TITLE` and `drover run`, or `drover run plan.md`.';
    return [renderChoices(initialized as Initialized), ...files, ...kept, next].join('\n');
  },
});

export const commands: Command[] = [init];

export function renderChoices(initialized: Initialized): string {
  const { root, created, restored, target, runtime, gates, setup, suggestions } = initialized;
  const gateRows = Object.entries(gates).map(([name, command]) => [`gate ${name}`, command]);
  const rows = [
    ['target', target],
    ['runtime', runtime],
    ...(gateRows.length > 0 ? gateRows : [['gates', 'none']]),
    ...(setup ? [['setup', setup]] : []),
  ];
  const how = restored
    ? `restored from ${restored}, as the last \`run\` or \`watch\` left it,`
    : `${created ? 'now' : 'already'} set up`;
  const suggest = (prefix: string, heading: string): string[] => {
    const lines = suggestions.filter(({ key }) => key.startsWith(prefix)).map(({ command }) => printable(command));
    return lines.length > 0 ? [heading, indent(lines.join('\n'))] : [];
  };
  return [
    `drover is ${how} in ${root}. From ${CONFIG_FILE}:`,
    indent(table(rows)),
    ...suggest('worktree.', 'Worktrees lack the files that git ignores. If the tests need these, have them copied:'),
    ...suggest('gates.', 'To require these checks too before work lands:'),
    ...suggest('sandbox', 'This machine can keep agents from your other files and from the network:'),
  ].join('\n');
}
