import { DroverError } from '../../../platform/errors.js';
import { isRecord } from '../../../platform/text/values.js';
import { renderLines, renderValue } from '../../../platform/text/yaml-edit.js';
import { getSetting, readCurrentConfig, setSetting } from '../../../records/config/config.js';
import { type Command, defineCommand } from '../../definition/define.js';
import { positional, prose, required, word } from '../../definition/options.js';

export const get = defineCommand({
  name: 'config get',
  summary: 'Print one setting, or all of them, with defaults filled in',
  example: 'drover config get gates.test',
  audience: 'lead',
  isPassive: true,
  options: { key: positional(word('A key, with dots between its parts')) },
  run: ({ key }, { root }): unknown => (key === undefined ? readCurrentConfig(root) : (getSetting(root, key) ?? null)),
  render: (value) =>
    isRecord(value) ? renderLines(value).join('\n') : typeof value === 'string' ? value : renderValue(value ?? ''),
});

export const set = defineCommand({
  name: 'config set',
  summary: 'Change one setting',
  example: 'drover config set gates.lint "npm run lint"',
  options: {
    key: required(positional(word('A key with dots, such as gates.test or runtimes.NAME.command; or KEY=VALUE'))),
    value: positional(prose('Its value; an empty one puts the default back')),
  },
  run: async (input, call) => {
    const [, key = input.key, value = input.value] =
      (input.value === undefined && /^([^=]+)=(.*)$/s.exec(input.key)) || [];
    if (value === undefined)
      throw new DroverError('usage', `${key} needs a value`, `Try \`drover config set ${key} VALUE\`.`);
    return { key, value: (await setSetting(call, key, value)) ?? null };
  },
  render: ({ key, value }) => `${key}: ${value === null ? 'not set' : renderValue(value)}`,
});

export const commands: Command[] = [get, set];
