import { resumeRuntimes } from '../../../engine/runs/pauses.js';
import { requireRuntime } from '../../../engine/runtimes/registry.js';
import { readConfig } from '../../../records/config/config.js';
import { type Command, defineCommand } from '../../definition/define.js';
import { positional, word } from '../../definition/options.js';

export const resume = defineCommand({
  name: 'resume',
  summary: 'Lift the pause of a runtime, after a limit, an outage or a lapsed login',
  example: 'drover resume claude',
  options: { runtime: positional(word('The runtime; by default each that is paused')) },
  run: ({ runtime }, call) => {
    if (runtime !== undefined) requireRuntime(readConfig(call.root), runtime);
    return { resumed: resumeRuntimes(call, runtime) };
  },
  render: ({ resumed }) =>
    resumed.length > 0
      ? `Resumed ${resumed.join(', ')}. If drover is not running: \`drover run\`.`
      : 'Nothing is paused.',
});

export const commands: Command[] = [resume];
