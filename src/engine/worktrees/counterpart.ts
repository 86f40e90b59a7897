/** What a path into another checkout of the repository is in one worktree. */

import { existsSync } from 'node:fs';
import { isAbsolute, join, relative, sep } from 'node:path';
import type { Checkout } from '../../platform/disk/checkout.js';
import { isBare, realPathOf, worktreeHolding } from '../../platform/disk/checkout.js';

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

export function isVenv(folder: string): boolean {
  return existsSync(join(folder, 'pyvenv.cfg'));
}
