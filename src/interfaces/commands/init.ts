import { indent, table } from '../../platform/text/terminal.js';
import { CONFIG_FILE, requireRepository } from '../../records/project.js';
import { type Initialized, initProject } from '../../swarm/setup/init.js';
import { type Command, defineCommand } from './define.js';

export const init = defineCommand({
  name: 'init',
  summary: 'Set drover up in this repository; safe to repeat',
  example: 'drover init',
  options: {},
  run: async (_, { cwd, env, actor, narrate }) => {
    const initialized = await initProject({ root: requireRepository(cwd, env), actor }, env);
    for (const warning of initialized.warnings) narrate(`warning: ${warning}`);
    return initialized;
  },
  render: (initialized) =>
    `${renderChoices(initialized)}\nNext: \`drover task add TITLE\` and \`drover run\`, or \`drover run plan.md\`.`,
});

export const commands: Command[] = [init];

export function renderChoices({ root, created, target, runtime, gates, setup }: Initialized): string {
  const gateRows = Object.entries(gates).map(([name, command]) => [`gate ${name}`, command]);
  const rows = [
    ['target', target],
    ['runtime', runtime],
    ...(gateRows.length > 0 ? gateRows : [['gates', 'none']]),
    ...(setup ? [['setup', setup]] : []),
  ];
  return `drover is ${created ? 'now' : 'already'} set up in ${root}. From ${CONFIG_FILE}:\n${indent(table(rows))}`;
}
