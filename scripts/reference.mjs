// Prints docs/reference.md, from the definitions of the commands and the schema of the config.

import { GROUPS } from '../dist/lib/interfaces/commands/catalog.js';
import { flagsOf, GLOBAL_OPTIONS } from '../dist/lib/interfaces/definition/arguments.js';
import { loadGroup } from '../dist/lib/interfaces/definition/define.js';
import { ConfigSchema } from '../dist/lib/records/config/schema.js';
import { MEANINGS } from './config-meanings.mjs';

const code = (text) => (text.includes('`') ? `\`\` ${text} \`\`` : `\`${text}\``);
const row = (...cells) => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`;

function optionLines(options) {
  const positionals = Object.entries(options).filter(([, { isPositional }]) => isPositional);
  const flags = Object.entries(flagsOf(options)).filter(
    ([name]) => !name.endsWith('-file') || name.replaceAll('-', '_') in options,
  );
  return [
    ...positionals.map(([key, { help }]) => `- ${code(key.toUpperCase())}: ${help}`),
    ...flags.map(([name, { alias, valueHint, description }]) => {
      const typed = `${alias ? `-${alias}, ` : ''}--${name}${valueHint ? ` ${valueHint.toUpperCase()}` : ''}`;
      return `- ${code(typed)}: ${description}${options[name]?.isRequired && !options[name].isPositional ? ' (required)' : ''}`;
    }),
  ];
}

function commandLines({ name, summary, example, options }) {
  const words = Object.entries(options).flatMap(([key, { isPositional, isRequired, kind }]) => {
    const word = key.toUpperCase() + (kind === 'list' || kind === 'pairs' ? '...' : '');
    return isPositional ? (isRequired ? word : `[${word}]`) : [];
  });
  const list = optionLines(options);
  return [
    `### ${code([name, ...words].join(' '))}`,
    '',
    `${summary}: ${code(example)}`,
    '',
    ...list,
    ...(list.length > 0 ? [''] : []),
  ];
}

function settings(schema, path = [], fallback = undefined) {
  if (schema.wrapped) return settings(schema.wrapped, path, schema.default);
  if (schema.entries) return Object.entries(schema.entries).flatMap(([key, inner]) => settings(inner, [...path, key]));
  if (schema.value?.entries) return settings(schema.value, [...path, 'NAME']);

  const key = path.join('.');
  const meaning = MEANINGS[key] ?? MEANINGS[key.replace(/^budget\.\w+/, 'budget.*')];
  if (meaning === undefined) throw new Error(`${key} has no line in scripts/config-meanings.mjs`);
  const shown = typeof fallback === 'object' ? Object.values(fallback).join(', ') : String(fallback ?? '');
  return [row(code(key), shown && code(shown), meaning)];
}

const lines = [
  ...['# Reference', '', '`npm run reference` makes this page from the definitions. Every command also takes:', ''],
  ...optionLines(GLOBAL_OPTIONS),
  ...['', 'Each `TEXT` or `JSON` can be `-` for standard input, or come from a file, as in `--body-file PATH`.', ''],
];
let heading;
for (const group of Object.values(GROUPS)) {
  if (group.section !== heading) lines.push(`## ${group.section}`, '');
  heading = group.section;
  lines.push(...(await loadGroup(group)).flatMap(commandLines));
}
console.log(
  [...lines, '## Config keys', '', '| key | default | meaning |', '|---|---|---|', ...settings(ConfigSchema)].join(
    '\n',
  ),
);
