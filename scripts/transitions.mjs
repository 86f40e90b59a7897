// Prints docs/architecture.md with its diagram and table made again from the table of transitions.
import { readFileSync } from 'node:fs';
import { TABLE } from '../dist/lib/engine/lifecycle/table.js';
import { STATUSES } from '../dist/lib/records/tasks/stored/schema.js';

const isAny = (statuses) => STATUSES.every((status) => statuses.includes(status));
const listed = (statuses) => (isAny(statuses) ? 'any' : statuses.join(', '));
const rows = Object.entries(TABLE).filter(([, { to }]) => to.length > 0);

const arrows = new Map();
for (const [event, { from, to }] of rows.filter(([, row]) => !isAny(row.to))) {
  for (const status of to.slice(0, to.length > 3 ? 1 : 3).filter((each) => each !== from[0])) {
    const arrow = `${from[0]} --> ${status}`;
    arrows.set(arrow, [...(arrows.get(arrow) ?? []), event]);
  }
}

const others = Object.keys(TABLE).filter((event) => TABLE[event].to.length === 0);
const section = [
  '```mermaid',
  'stateDiagram-v2',
  '  [*] --> open',
  ...[...arrows].map(([arrow, events]) => `  ${arrow}: ${events.join(', ')}`),
  '```',
  '',
  '| event | from | to |',
  '|---|---|---|',
  ...rows.map(([event, { from, to }]) => `| \`${event}\` | ${listed(from)} | ${listed(to)} |`),
  `| ${others.map((event) => `\`${event}\``).join(', ')} | any | the same |`,
];
const page = readFileSync('docs/architecture.md', 'utf8');
process.stdout.write(page.replace(/^```mermaid\n[\s\S]*?\| the same \|$/m, () => section.join('\n')));
