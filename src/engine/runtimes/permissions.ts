import { binaryPath } from '../../platform/package.js';
import { quote } from '../../platform/process/shell.js';
import { LEAD } from '../../records/agents/agents.js';
import type { Launch } from './runtime.js';

const GIT_VERBS = ['status', 'diff', 'log', 'show', 'add', 'commit', 'merge', 'mv', 'rm', 'restore'];
/** Leaves out `task add`, `task set` and `config`, through which a model could have any command run. */
const DROVER_VERBS = [
  ...['prime', 'done', 'ask', 'say', 'handoff', 'status', 'log', 'claim', 'mail', 'memory', 'state'],
  ...['agent list', 'task show', 'task list', 'task note', 'task read', 'task wait', 'plan check'],
];
const WITHOUT_A_TASK = ['task take', 'task release'];
/** A lead may also use these verbs, which can run any command. Its job is to steer, and a person watches it. */
const LEAD_VERBS = ['plan', 'task', 'agent', 'queue', 'diff', 'stats', 'watch --detach'];

/** The shell commands that an agent may run, each with any further arguments. */
export function allowedCommands({ gates, task, role }: Launch): string[] {
  // The CLIs check each part of a compound command by itself. A star in a rule would widen it.
  const gateParts = gates.flatMap((gate) => gate.split(/&&|\|\||[;|\n]/)).map((part) => part.trim());
  return [
    ...GIT_VERBS.map((verb) => `git ${verb}`),
    ...[...DROVER_VERBS, ...(task ? [] : role === LEAD ? LEAD_VERBS : WITHOUT_A_TASK)].map((verb) => `drover ${verb}`),
    ...gateParts.filter((part) => part !== '' && !part.includes('*')),
  ];
}

export function hookCommand(args: string): string {
  return `${quote(process.execPath)} ${quote(binaryPath())} hook ${args}`;
}
