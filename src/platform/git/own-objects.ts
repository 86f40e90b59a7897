/** A worktree's own folder of git objects, which stands in for the shared one inside the sandbox. */

import { existsSync, linkSync, mkdirSync, renameSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Checkout } from '../disk/checkout.js';
import { listFolder, removeFile, unlessMissing } from '../disk/files.js';

const OBJECT_FILE = /^[0-9a-f]{2}\/[0-9a-f]{38,62}$|^pack\/pack-[0-9a-f]+\.(pack|idx|promisor)$/;

export function ownObjectsOf({ gitFolder }: Checkout): string {
  return join(gitFolder, 'drover-objects');
}

/** Moves the worktree's own objects to the shared folder. Each is in at least one of the two at every instant. */
export function shareObjects(checkout: Checkout): void {
  const own = ownObjectsOf(checkout);
  const all = listFolder(own).flatMap((folder) => listFolder(join(own, folder)).map((name) => `${folder}/${name}`));
  // git writes a pack's index last, and reads a pack as soon as the index is there.
  const present = new Set(all);
  const files = all
    .filter((file) => OBJECT_FILE.test(file) && present.has(file.replace(/\.(pack|promisor)$/, '.idx')))
    .sort((a, b) => Number(a.endsWith('.idx')) - Number(b.endsWith('.idx')));

  for (const file of files) unlessMissing(() => addFile(join(own, file), join(checkout.commonFolder, 'objects', file)));
  for (const file of files.toReversed()) removeFile(join(own, file));
}

/** Never replaces a file. */
function addFile(from: string, to: string): void {
  mkdirSync(dirname(to), { recursive: true });
  try {
    linkSync(from, to);
  } catch {
    // The object is there already, or this file system has no hard links.
    if (!existsSync(to)) renameSync(from, to);
  }
}
