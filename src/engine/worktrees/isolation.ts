import { existsSync } from 'node:fs';
import { delimiter, isAbsolute, join, relative, sep } from 'node:path';
import type { Checkout } from '../../platform/disk/checkout.js';
import { isBare, realPathOf, worktreeHolding } from '../../platform/disk/checkout.js';
import type { Environment } from '../../platform/process/shell.js';
import type { Config } from '../../records/config/schema.js';
import { isVenv, lendPython } from './python.js';

/** Keeps what runs in a worktree from finding the code of the user's checkout in place of its own. */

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

/** Undefined for a path in no other checkout, and for tools that are installed in one: in a hidden folder or a Python's. */
export function counterpartOf(path: string, { top, commonFolder }: Checkout): string | undefined {
  const real = isAbsolute(path) ? realPathOf(path) : undefined;
  const source = real && worktreeHolding(commonFolder, real)?.top;
  if (!real || !source || source === top || isBare(source)) return undefined;

  const inner = relative(source, real);
  const folders = inner.split(sep).map((_, index, parts) => join(source, ...parts.slice(0, index + 1)));
  const isTools = folders.some((folder) => isVenv(folder) || existsSync(join(folder, 'conda-meta')));
  return inner.startsWith('.') || isTools ? undefined : join(top, inner);
}
