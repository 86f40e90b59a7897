/** On Linux, lets a confined command add git objects although it cannot change or remove any of the repository's. */

import { mkdirSync, watch, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Checkout } from '../../platform/disk/checkout.js';
import { ownObjectsOf, shareObjects } from '../../platform/git/own-objects.js';
import { quote } from '../../platform/process/shell.js';

const SHARE_EVERY_MS = 1000;

/**
 * A script that runs a bubblewrap command line with two more mounts: the worktree's own objects in the place of the
 * shared ones, and those as a read-only alternate. GIT_OBJECT_DIRECTORY would also reach the repositories that tests make.
 */
export function withOwnObjects(line: string, checkout: Checkout, temporary: string): string {
  const shared = join(checkout.commonFolder, 'objects');
  const own = ownObjectsOf(checkout);
  const alternate = join(temporary, 'objects');
  for (const folder of [alternate, join(own, 'info'), join(own, 'pack')]) mkdirSync(folder, { recursive: true });
  writeFileSync(join(own, 'info', 'alternates'), `${alternate}\n`);

  const mounts = [
    ...['--ro-bind', shared, alternate],
    ...['--bind', own, shared],
    ...['--ro-bind', join(own, 'info'), join(shared, 'info')],
  ];
  // The library has no setting for mounts. They must follow its own, so they go just before the first `--`.
  return `set -- ${line}; added=
    for word do
      shift
      if [ "$word$added" = -- ]; then added=yes; set -- "$@" ${mounts.map(quote).join(' ')}; fi
      set -- "$@" "$word"
    done
    exec "$@"`;
}

/** Outside, the worktree's HEAD and index are broken until their objects are shared, so each change there does it. */
export function keepSharingObjects(checkout: Checkout): () => void {
  const share = (): void => {
    try {
      shareObjects(checkout);
    } catch {
      // The objects stay where they are. The end of the run shares them again, and reports a failure.
    }
  };
  setInterval(share, SHARE_EVERY_MS);
  try {
    watch(checkout.gitFolder, share).on('error', () => {});
  } catch {
    // This machine has no watches left, and the timer is enough.
  }
  return share;
}
