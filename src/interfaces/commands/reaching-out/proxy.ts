import { serveProxy, usesProxy } from '../../../features/proxy/proxy.js';
import { DroverError } from '../../../platform/errors.js';
import { readConfig } from '../../../records/config/config.js';
import { type Command, defineCommand } from '../../definition/define.js';
import { flag } from '../../definition/options.js';

export const proxy = defineCommand({
  name: 'proxy',
  summary: 'Serve the gateway through which agents use services without their credentials; it also starts by itself',
  example: 'drover proxy',
  isPassive: true,
  isInterruptible: () => true,
  options: { while_needed: flag('Leave once no agent is running') },
  run: async ({ while_needed = false }, { root, signal, narrate }) => {
    if (!usesProxy(readConfig(root)))
      throw new DroverError('usage', 'no service is set up', 'Try `drover config set proxy.NAME.url https://HOST`.');
    await serveProxy(root, signal, (url) => narrate(`The gateway is at ${url}. Ctrl-C ends it.`), while_needed);
    return {};
  },
  render: () => '',
});

export const commands: Command[] = [proxy];
