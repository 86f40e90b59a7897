import { oneLine } from '../../../platform/text/terminal.js';
import { updateAgent } from '../../../records/agents/agents.js';
import { type Command, defineCommand } from '../../definition/define.js';
import { positional, prose, required } from '../../definition/options.js';

export const say = defineCommand({
  name: 'say',
  summary: 'Set your one-line status',
  example: 'drover say "Writing the migration"',
  audience: 'worker',
  options: { text: required(positional(prose('What you are doing; empty text clears it', 'm'))) },
  run: ({ text }, { root, actor }) => updateAgent(root, actor, { say: oneLine(text, 200) || undefined }),
  render: ({ name, say: text = '' }) => `${name}: ${text}`,
});

export const commands: Command[] = [say];
