import { join } from 'node:path';
import { execa } from 'execa';
import { checkoutAt } from '../disk/checkout.js';
import { listFolder, readIfPresent } from '../disk/files.js';
import { withLock } from '../disk/lock.js';
import { neutralEnvironment } from '../process/shell.js';
import { branchTip, tryGit } from './git.js';
import { worktreeOn, type Yard } from './worktrees.js';

export type FastForward = { kind: 'done' } | { kind: 'moved' } | { kind: 'refused'; reason: string };

/**
 * Moves a branch from one commit to a descendant. Where the branch is checked out, its files move with it, and only
 * if git can do that without touching an edit, an untracked file or an ignored one.
 */
export async function fastForward(yard: Yard, branch: string, from: string, to: string): Promise<FastForward> {
  const { root } = yard;
  const checkout = await withLock(yard.lock, () => worktreeOn(root, branch), 30 * 60_000);
  if ((await branchTip(root, branch)) !== from) return { kind: 'moved' };
  if (!checkout && isBeingRebased(root, branch)) return { kind: 'refused', reason: `${branch} is being rebased` };

  const errors = checkout
    ? await mergeDetached(checkout, to)
    : (await tryGit(root, ['update-ref', '-m', 'drover: land', `refs/heads/${branch}`, to, from])).errors;

  const tip = await branchTip(root, branch);
  if (tip === to) return { kind: 'done' };
  return tip === from ? { kind: 'refused', reason: errors } : { kind: 'moved' };
}

/** In a process group of its own, so that a Ctrl-C or a kill of ours cannot leave the user's files half updated. */
async function mergeDetached(cwd: string, commit: string): Promise<string> {
  const options = ['--quiet', '--ff-only', '--no-autostash', '--no-overwrite-ignore', '--no-squash'];
  const result = await execa('git', ['merge', ...options, commit], {
    cwd,
    env: { ...neutralEnvironment(), GIT_REFLOG_ACTION: 'drover: land' },
    extendEnv: false,
    detached: true,
    cleanup: false,
    reject: false,
    stdin: 'ignore',
  });
  return result.stderr.replace(/^(error: |Please .*|Aborting)/gm, '').trim();
}

function isBeingRebased(root: string, branch: string): boolean {
  const common = checkoutAt(root)?.commonFolder ?? root;
  const gitFolders = [common, ...listFolder(join(common, 'worktrees')).map((name) => join(common, 'worktrees', name))];

  return gitFolders.some((folder) =>
    ['rebase-merge', 'rebase-apply'].some(
      (state) => readIfPresent(join(folder, state, 'head-name'))?.trim() === `refs/heads/${branch}`,
    ),
  );
}
