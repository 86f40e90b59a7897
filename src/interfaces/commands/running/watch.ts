import type { Summary } from '../../../engine/reconciler/run.js';
import { modelRuntimes } from '../../../engine/reconciler/run.js';
import { detachWatcher } from '../../../features/upkeep/control.js';
import { runEverywhere } from '../../../features/workspace/run.js';
import { DroverError } from '../../../platform/errors.js';
import { nameOfRepo } from '../../../records/workspace/repos.js';
import { trust } from '../../definition/consent.js';
import { type Command, defineCommand } from '../../definition/define.js';
import { flag } from '../../definition/options.js';
import { renderSummary } from '../../render/report.js';
import { askIfRed, declined } from './preflight.js';
import { engineOptions, prepare, reconcilerOptions } from './run.js';

const options = {
  once: flag('Do what can be done now and return; agents that it starts go on'),
  detach: flag('Go on in the background; `drover stop` ends it'),
  ...engineOptions,
  trust,
};

export const watch = defineCommand<typeof options, Summary | { pid: number; log: string }>({
  name: 'watch',
  summary: 'Stay up, and follow the files: start what is ready and land what passes',
  example: 'drover watch --detach --jobs 6',
  isPassive: true,
  isInterruptible: ({ detach }) => !detach,
  options,
  run: async ({ once, detach, trust: isTrusted, ...overrides }, call) => {
    if (once && detach) throw new DroverError('usage', '--once and --detach do not go together', 'Give one of them.');

    await prepare(call, isTrusted);
    if (detach)
      return detachWatcher(
        call.root,
        Object.entries({ ...overrides, ...(call.isNarrowed ? { repo: nameOfRepo(call.root) } : {}) }).map(
          ([name, value]) => `--${name}=${value}`,
        ),
      );

    const check = await askIfRed(call, () => modelRuntimes(call.root, { overrides }).length > 0);
    if (check === 'declined') return declined(call.root);
    return runEverywhere(
      call.root,
      {
        mode: once ? 'once' : 'watch',
        recurs: true,
        isTargetChecked: check === 'checked',
        overrides,
        ...reconcilerOptions(call, once ? undefined : 'Watching. Ctrl-C stops the agents and keeps their work.'),
      },
      call.isNarrowed,
    );
  },
  render: (result) =>
    'pid' in result
      ? `Watching, as process ${result.pid}. Its log is ${result.log}. \`drover stop\` ends it.`
      : renderSummary(result),
});

export const commands: Command[] = [watch];
