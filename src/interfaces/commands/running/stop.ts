import { stopEverything } from '../../../swarm/reconciler/control.js';
import { type Command, defineCommand } from '../define.js';

export const stop = defineCommand({
  name: 'stop',
  summary: 'End the watcher and all that drover started, and keep all work',
  example: 'drover stop',
  isPassive: true,
  options: {},
  run: (_, call) => stopEverything(call),
  render: ({ reconciler, agents }) => {
    const ended = [...(reconciler ? [`process ${reconciler}`] : []), ...agents];
    return ended.length > 0
      ? `Stopped ${ended.join(', ')}. All work is kept, and \`drover run\` resumes it.`
      : 'Nothing was running.';
  },
});

export const commands: Command[] = [stop];
