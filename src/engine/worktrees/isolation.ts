/** Keeps what runs in a worktree from finding the code of the user's checkout in place of its own. */

import { existsSync } from 'node:fs';
import { delimiter } from 'node:path';
import type { Checkout } from '../../platform/disk/checkout.js';
import type { Environment } from '../../platform/process/shell.js';
import type { Config } from '../../records/config/schema.js';
import { counterpartOf } from './counterpart.js';
import { lendPython } from './python.js';

const SEARCH_PATH = /PATH$|^(PERL5|RUBY)LIB$/;

/** `env` with each path into another checkout of the repository leading into the worktree instead. */
export function isolate(root: string, config: Config, checkout: Checkout, env: Environment): Environment {
  const moved = Object.entries(env).map(([name, value]) => {
    if (value === undefined || name === 'HOME' || name.startsWith('DROVER_')) return [name, value];
    const entries = value.split(delimiter).map((entry) => {
      const path = counterpartOf(entry, checkout);
      // A search path never falls back on the checkout. Other variables may name the user's data or keys there.
      const isSearched = SEARCH_PATH.test(name) && root !== env.HOME;
      return path !== undefined && (isSearched || existsSync(path)) ? path : entry;
    });
    return [name, entries.join(delimiter)];
  });
  const isolated = Object.fromEntries(moved);
  return { ...isolated, ...lendPython(root, config, checkout, isolated) };
}
