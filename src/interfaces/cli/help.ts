import { type ArgsDef, renderUsage } from 'citty';
import { groupBy } from '../../platform/text/lists.js';
import { indent, stripEscapes, table } from '../../platform/text/terminal.js';
import { GROUPS } from '../commands/catalog.js';
import { flagsOf, GLOBAL_OPTIONS } from '../definition/arguments.js';
import type { Command } from '../definition/define.js';

export function renderOverview(): string {
  const groups = Object.entries(GROUPS);
  const width = Math.max(...groups.map(([name]) => name.length));
  const sections = [...groupBy(groups, ([, group]) => group.section)].map(([section, members]) => {
    const rows = members.map(([name, { summary }]) => `  ${name.padEnd(width)}  ${summary}`);
    return [section, ...rows].join('\n');
  });

  return [
    'drover runs many coding agents on one git repository without letting them collide.',
    ...sections,
    '`drover COMMAND --help` says more. Every command takes --json and --as NAME.\nNew here? Try `drover demo`.',
  ].join('\n\n');
}

export function renderGroupHelp(name: string, commands: Command[]): string {
  const rows = commands.map((command) => [`drover ${command.name}`, command.summary]);
  return `${indent(table(rows))}\n\n\`drover ${name} COMMAND --help\` says more.`;
}

export async function renderCommandHelp({ name, summary, example, options }: Command): Promise<string> {
  const args: ArgsDef = {};
  for (const [key, { isPositional, isRequired, help }] of Object.entries(options)) {
    if (isPositional) args[key.toUpperCase()] = { type: 'positional', description: help, required: isRequired };
  }

  const meta = { name: `drover ${name}`, description: summary };
  const usage = await renderUsage({ meta, args: { ...args, ...flagsOf({ ...options, ...GLOBAL_OPTIONS }) } });
  return `${stripEscapes(usage).replace(/ +$/gm, '').trimEnd()}\n\nEXAMPLE\n\n  ${example}`;
}
