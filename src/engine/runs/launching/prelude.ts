/** What runs in a worktree before its agent: `worktree.setup`, and then the task's conditions. */

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Checkout } from '../../../platform/disk/checkout.js';
import { setupListOf } from '../../../platform/git/provided-files.js';
import { packagePath } from '../../../platform/package.js';
import { quote } from '../../../platform/process/shell.js';
import { shortHash } from '../../../platform/text/names.js';
import { openGraph } from '../../../records/tasks/backlog.js';
import type { Task } from '../../../records/tasks/stored/schema.js';
import { conditionsOn } from '../../../records/tasks/suitability.js';
import { unmetMark } from '../../../records/work/runs.js';
import { type Engine, hookOf } from '../../engine.js';
import { setupMark } from '../../worktrees/worktree-paths.js';

interface Start {
  task?: Task;
  checkout: Checkout;
  run: string;
  /** Makes a shell command run in the sandbox, where that is on. */
  confined: (command: string) => string;
}

/** `words` go before the agent's command. `setupMark` is a file that exists once the setup has passed. */
export function preludeOf(engine: Engine, start: Start): { words: string[]; setupMark?: string } {
  const { checkout, confined } = start;
  const { setup } = engine.config.worktree;
  const conditions = conditionWords(engine.root, start);
  if (setup === undefined) return { words: conditions };

  const mark = setupMark(checkout, setup);
  if (existsSync(mark)) return { words: conditions, setupMark: mark };

  const command = confined(hookOf(engine, 'shorterSetup')?.(engine, checkout) ?? setup);
  const relink = [process.execPath, packagePath('dist', 'relink.cjs')].map(quote).join(' ');
  const words = ['/bin/sh', packagePath('templates', 'setup.sh'), command, mark, setupListOf(checkout, setup), relink];
  return { words: [...words, ...conditions], setupMark: mark };
}

/** A condition is a command, and so runs where and as the task's own would. Once met, it is not asked again. */
function conditionWords(root: string, { task, checkout, run, confined }: Start): string[] {
  return (task ? conditionsOn(openGraph(root), task) : []).flatMap((condition) => {
    if (condition.kind !== 'command') return [];
    const met = join(checkout.gitFolder, `drover-when-${shortHash(condition.command)}`);
    return existsSync(met)
      ? []
      : ['/bin/sh', packagePath('templates', 'when.sh'), confined(condition.command), met, unmetMark(root, run)];
  });
}
