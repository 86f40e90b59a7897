import { stopEverything } from '../../../features/upkeep/control.js';
import { type Command, defineCommand, othersFor } from '../../definition/define.js';

export const stop = defineCommand({
  name: 'stop',
  summary: 'End the watcher and all that drover started, and keep all work',
  example: 'drover stop',
  isPassive: true,
  options: {},
  run: async (_, call) => {
    const stopped = await stopEverything(call);
    for (const { name, root } of othersFor(call)) {
      const { reconciler, agents } = await stopEverything({ root, actor: call.actor });
      stopped.reconciler ??= reconciler;
      stopped.agents.push(...agents.map((agent) => `${name}:${agent}`));
    }
    return stopped;
  },
  render: ({ reconciler, agents }) => {
    const ended = [...(reconciler ? [`process ${reconciler}`] : []), ...agents];
    return ended.length > 0
      ? `Stopped ${ended.join(', ')}. All work is kept, and \`drover run\` resumes it.`
      : 'Nothing was running.';
  },
});

export const commands: Command[] = [stop];
