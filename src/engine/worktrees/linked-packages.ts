import { existsSync, lstatSync, mkdirSync, readdirSync, realpathSync, symlinkSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import type { Checkout } from '../../platform/disk/checkout.js';
import { realPathOf } from '../../platform/disk/checkout.js';
import { listFolder, removeFile } from '../../platform/disk/files.js';
import { counterpartOf } from './counterpart.js';
/**
 * Makes packages that are linked to the user's checkout lead into the worktree. They come from `npm link`, or from a
 * setup that links the checkout's whole `node_modules`, which then becomes a folder of links.
 */
export function relinkPackages(checkout: Checkout): void {
  for (const folder of packageFolders(checkout.top)) relinkIn(folder, checkout);
}

/** The `node_modules` folders of a tree, down to `depth` folders below its top. */
export function packageFolders(top: string, depth = 2): string[] {
  const entries = readdirSync(top, { withFileTypes: true });
  return entries.flatMap((entry) => {
    const path = join(top, entry.name);
    if (entry.name === 'node_modules') return existsSync(path) ? [path] : [];
    return depth > 0 && entry.isDirectory() && !entry.name.startsWith('.') ? packageFolders(path, depth - 1) : [];
  });
}

function relinkIn(folder: string, checkout: Checkout): void {
  const wrong = packagesIn(folder).flatMap((name) => {
    const real = realPathOf(join(folder, name));
    const own = real.split(sep).includes('node_modules') ? undefined : counterpartOf(real, checkout);
    return own === undefined ? [] : [{ name, own }];
  });

  for (const { name, own } of wrong) {
    for (const parent of [folder, dirname(join(folder, name))]) unfoldLink(parent);
    removeFile(join(folder, name));
    symlinkSync(own, join(folder, name));
  }
}

function packagesIn(folder: string): string[] {
  return listFolder(folder).flatMap((name) =>
    name.startsWith('@') || name === '.bin' ? listFolder(join(folder, name)).map((inner) => join(name, inner)) : name,
  );
}

function unfoldLink(folder: string): void {
  if (!lstatSync(folder).isSymbolicLink()) return;
  const real = realpathSync(folder);
  removeFile(folder);
  mkdirSync(folder);
  for (const name of listFolder(real)) symlinkSync(join(real, name), join(folder, name));
}
