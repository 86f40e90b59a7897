/** Removes spare worktrees. Only the reconciler that made one knows what is in it, so no other ever uses it. */

import { basename, join } from 'node:path';
import * as v from 'valibot';
import { type Checkout, checkoutAt } from '../../platform/disk/checkout.js';
import { readCache } from '../../platform/disk/files.js';
import { gitFoldersOf, topOf } from '../../platform/git/worktree-list.js';
import { isSpare, pathOf, removeWorktree } from '../../platform/git/worktrees.js';
import { readExit, signalFamily } from '../../platform/process/supervised.js';
import { IdentitySchema } from '../../records/work/runs.js';
import { worktreesOf } from './worktree-paths.js';

const ProcessSchema = v.object({ ...IdentitySchema.entries, folder: v.string() });

/** Names the supervisor of the setup that runs in a spare. */
export function setupProcessFile({ gitFolder }: Checkout): string {
  return join(gitFolder, 'drover-process.json');
}

/** Also ends its setup, which a reconciler that was killed leaves running. */
export async function removeSpare(root: string, name: string): Promise<void> {
  const worktrees = worktreesOf(root);
  const checkout = checkoutAt(pathOf(worktrees, name));
  const setup = v.safeParse(ProcessSchema, checkout && readCache(setupProcessFile(checkout)));
  if (setup.success && readExit(setup.output.folder) === undefined)
    signalFamily(setup.output.folder, setup.output, 'SIGKILL');
  await removeWorktree(worktrees, { name }, 'HEAD');
}

/** The caller holds the reconciler's lock. */
export async function removeSpares(root: string): Promise<void> {
  const names = gitFoldersOf(root).map((gitFolder) => basename(topOf(gitFolder) ?? ''));
  for (const name of names.filter(isSpare)) await removeSpare(root, name);
}
