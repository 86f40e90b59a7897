import { oneLine, table } from '../../../platform/text/terminal.js';
import { getState, listState, setState } from '../../../records/state/state.js';
import { type Command, defineCommand } from '../../definition/define.js';
import { count, json, positional, required, word } from '../../definition/options.js';

const key = required(positional(word('The key')));

export const get = defineCommand({
  name: 'state get',
  summary: 'Print a shared value and its version; one that was never set is null at version 0',
  example: 'drover state get api-contract --json',
  audience: 'lead',
  isPassive: true,
  options: { key },
  run: (input, { root }) => getState(root, input.key),
  render: ({ value, version }) => `${JSON.stringify(value, null, 2)}\nversion ${version}`,
});

export const set = defineCommand({
  name: 'state set',
  summary: 'Set a shared value; exits 3 if the version has moved',
  example: `drover state set api-contract '{"port": 8080}' --if-version 3`,
  audience: 'lead',
  options: {
    key,
    value: required(positional(json('Any JSON value'))),
    if_version: count(0, Number.MAX_SAFE_INTEGER, 'Only if it is still at this version; 0 means that it is new'),
  },
  run: (input, call) => setState(call, input.key, input.value ?? null, input.if_version),
  render: (entry) => `${entry.key} is at version ${entry.version}.`,
});

export const listAll = defineCommand({
  name: 'state list',
  summary: 'List the shared values',
  example: 'drover state list',
  audience: 'lead',
  isPassive: true,
  options: {},
  run: (_, { root }) => listState(root),
  render: (entries) =>
    table(entries.map((entry) => [entry.key, `version ${entry.version}`, oneLine(JSON.stringify(entry.value), 80)])) ||
    'No values.',
});

export const commands: Command[] = [get, set, listAll];
