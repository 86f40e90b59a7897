import { joinAgent, viewAgents } from '../../../features/agents/roster.js';
import { spawnAgent } from '../../../features/agents/spawn.js';
import { attachTo, logOf, peekAt, nudge as sendNudge, stopAgent } from '../../../features/agents/steer.js';
import { DroverError } from '../../../platform/errors.js';
import { table } from '../../../platform/text/terminal.js';
import { formatDuration } from '../../../platform/time.js';
import { LEAD, readAgent } from '../../../records/agents/agents.js';
import { resolveId } from '../../../records/tasks/backlog.js';
import { type Command, defineCommand } from '../../definition/define.js';
import { count, list, positional, prose, required, word } from '../../definition/options.js';
import { renderSent } from '../../render/mail.js';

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
    const rows = agents.map(({ name, role = '', state, task = '', seen, say = '' }) => {
      return [name, role, state, task, ago(seen), say];
    });
    return table(rows) || 'No agents yet.';
  },
});

const name = required(positional(word('The agent')));

export const spawn = defineCommand({
  name: 'agent spawn',
  summary: 'Start an agent in a tmux window, on a task or free to find its own',
  example: 'drover agent spawn lead',
  audience: 'lead',
  options: {
    name: positional(word("Its name; by default the runtime's with a number. A role's name gives it that role")),
    task: word('A ready task for it'),
    runtime: word('The runtime'),
    model: word('The model'),
    role: word('Its role, if it has no task'),
    prompt: prose('What to tell it first, if it has no task'),
  },
  run: async (spawning, call) => {
    const task = spawning.task === undefined ? undefined : resolveId(call.root, spawning.task);
    if (task !== undefined && (spawning.role ?? spawning.prompt) !== undefined) {
      const reason = '--role and --prompt are for an agent without a task';
      throw new DroverError('usage', reason, 'Put them in the task instead.');
    }

    const { agent, id, runtime, pane } = await spawnAgent(call, { ...spawning, task }, call.signal);
    if (task === undefined && readAgent(call.root, agent)?.role === LEAD && call.hasTerminal?.())
      await attachTo(call.root, agent);
    return { name: agent, run: id, runtime, task, socket: pane?.socket, pane: pane?.id };
  },
  render: (agent) =>
    `${agent.name} is running. \`drover agent attach ${agent.name}\` shows it; \`drover run\` or \`watch\` lands its work.`,
});

export const attach = defineCommand({
  name: 'agent attach',
  summary: "Open an agent's tmux window, or all of them tiled; Ctrl-B D leaves",
  example: 'drover agent attach claude-1',
  isPassive: true,
  options: { name: positional(word('The agent; by default all')) },
  run: (input, { root }) => attachTo(root, input.name),
  render: () => '',
});

export const peek = defineCommand({
  name: 'agent peek',
  summary: "Show an agent's screen, or the end of its log in readable form",
  example: 'drover agent peek claude-1 --lines 20',
  audience: 'lead',
  isPassive: true,
  options: { name, lines: count(1, 10_000, 'How many; 50 by default') },
  run: (input, { root }) => peekAt(root, input.name, input.lines ?? 50),
  render: ({ text }) => text,
});

export const logs = defineCommand({
  name: 'agent logs',
  summary: "Print the log of an agent's last run",
  example: 'drover agent logs claude-1',
  isPassive: true,
  options: { name },
  run: (input, { root }) => logOf(root, input.name),
  render: ({ text }) => text,
});

export const nudge = defineCommand({
  name: 'agent nudge',
  summary: 'Send an agent urgent mail, and wake it if it is idle',
  example: 'drover agent nudge claude-1 "Leave the docs; finish the tests"',
  audience: 'lead',
  options: { name, text: positional(prose('What to say', 'm')) },
  run: (input, call) => sendNudge(call, input.name, input.text ?? 'How is it going? Answer with `drover say`.'),
  render: (sent) => `${renderSent(sent)} \`drover mail log\` shows when it has arrived.`,
});

export const stop = defineCommand({
  name: 'agent stop',
  summary: 'End an agent, keep its work and hold its task',
  example: 'drover agent stop claude-1',
  audience: 'lead',
  options: { name },
  run: (input, call) => stopAgent(call, input.name),
  render: ({ agent, task }) =>
    `${agent} is stopped, and its work is kept.${task ? ` To go on: \`drover task retry ${task}\`.` : ''}`,
});

export const commands: Command[] = [join, listAll, spawn, attach, peek, logs, nudge, stop];
