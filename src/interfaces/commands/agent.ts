import { table } from '../../platform/text/terminal.js';
import { formatDuration } from '../../platform/time.js';
import { joinAgent, viewAgents } from '../../swarm/agents/roster.js';
import { type Command, defineCommand } from './define.js';
import { list, positional, required, word } from './options.js';

export const join = defineCommand({
  name: 'agent join',
  summary: 'Make an agent known that drover did not launch; in a linked worktree, also guard its commits',
  example: 'drover agent join ada --role reviewer --can typescript,sql',
  options: {
    name: required(positional(word('Its name, which it then gives as --as or DROVER_AGENT'))),
    role: word('Its role, for mail to @ROLE; a lead gets questions and more MCP tools'),
    can: list('What it is good at'),
  },
  run: (joining, { root, cwd }) => joinAgent(root, cwd, joining),
  render: ({ name, guarded }) =>
    `${name} has joined.${guarded ? ' Commits in this worktree are checked against claims.' : ''} In its shell: export DROVER_AGENT=${name}`,
});

export const listAll = defineCommand({
  name: 'agent list',
  summary: 'List the agents, what each holds and when it was last seen',
  example: 'drover agent list',
  audience: 'lead',
  isPassive: true,
  options: {},
  run: (_, { root }) => viewAgents(root),
  render: (agents) => {
    const ago = (time: string | undefined): string =>
      time ? `seen ${formatDuration(Date.now() - Date.parse(time))} ago` : '';
    const rows = agents.map(({ name, role = '', state, task = '', seen, say = '' }) => [
      name,
      role,
      state,
      task,
      ago(seen),
      say,
    ]);
    return table(rows) || 'No agents yet.';
  },
});

export const commands: Command[] = [join, listAll];
