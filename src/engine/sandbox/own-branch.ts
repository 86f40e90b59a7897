/**
 * Lets an agent in the sandbox commit, and harm nobody else's history.
 *
 * git moves a branch through a lock file beside it, so whoever can move one branch can move its neighbours. The agent
 * therefore works on a detached HEAD, and its branch follows when the run is over. On Linux its new objects go into a
 * folder of its own. Elsewhere they go into the shared one, so what is there is first put into packs, which stay read-only.
 */

import { branchOf, type Checkout, checkoutAt } from '../../platform/disk/checkout.js';
import { withLock } from '../../platform/disk/lock.js';
import { isRebasing, returnToBranch } from '../../platform/git/commit.js';
import { git, tryGit } from '../../platform/git/git.js';
import { shareObjects } from '../../platform/git/own-objects.js';
import { lockPath } from '../../records/project.js';

const PACKING_MS = 10 * 60_000;

export async function leaveBranch(root: string, { top }: Checkout): Promise<void> {
  await git(top, ['update-ref', '--no-deref', 'HEAD', 'HEAD']);
  if (process.platform === 'linux') return;

  const repack = ['repack', '-d', '-n', '-q', '-l', '--no-write-bitmap-index'];
  const pack = async (): Promise<void> => {
    // Geometric packing keeps the packs few, and fails in a partial clone.
    if ((await tryGit(root, [...repack, '--geometric=2'])).status !== 0) await tryGit(root, repack);
  };
  await withLock(lockPath(root, 'repack'), pack, PACKING_MS);
}

export async function rejoinBranch(worktree: string, branch: string): Promise<void> {
  const checkout = checkoutAt(worktree);
  if (checkout) shareObjects(checkout);
  if (checkout && branchOf(checkout.gitFolder) === undefined && !isRebasing(checkout))
    await returnToBranch(checkout, branch);
}
