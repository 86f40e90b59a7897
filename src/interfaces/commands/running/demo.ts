import { resolve } from 'node:path';
import type { Summary } from '../../../engine/reconciler/run.js';
import { createDemo } from '../../../features/setup/demo.js';
import { binaryPath, renderTemplate } from '../../../platform/package.js';
import { findProgram, neutralEnvironment, quote } from '../../../platform/process/shell.js';
import { requireSupportedSystem } from '../../../platform/requirements.js';
import { type Command, defineCommand, invoke } from '../../definition/define.js';
import { positional, word } from '../../definition/options.js';
import { renderSummary } from '../../render/report.js';
import { exitStatusOf, run } from './run.js';

const options = { folder: positional(word('A new or empty folder for it; by default a temporary one')) };

export const demo = defineCommand<typeof options, Summary & { root: string }>({
  name: 'demo',
  summary: 'Make a small repository and run a plan on it, with scripted workers in place of models',
  example: 'drover demo',
  isPassive: true,
  isInterruptible: () => true,
  options,
  run: async ({ folder }, { cwd, env, narrate, signal, hasTerminal }) => {
    await requireSupportedSystem();
    const root = await createDemo(folder === undefined ? undefined : resolve(cwd, folder));
    narrate(`${renderTemplate('demo/opening.md', { root })}\n`);

    const inDemo = { cwd: root, env: neutralEnvironment(env), narrate, signal, hasTerminal };
    return { root, ...(await invoke(run, { plan: 'plan.md' }, inDemo)) };
  },
  render: (result) => {
    const drover = findProgram('drover', process.env) ? 'drover' : `node ${quote(binaryPath())}`;
    return `\n${renderSummary(result)}\n\n${renderTemplate('demo/closing.md', { root: quote(result.root), drover })}`;
  },
  exitStatus: exitStatusOf,
});

export const commands: Command[] = [demo];
