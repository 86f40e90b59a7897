import { lstatSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { execa } from 'execa';
import * as v from 'valibot';
import { branchOf, checkoutAt } from '../disk/checkout.js';
import { readIfPresent, removeFile } from '../disk/files.js';
import { readJson, writeJson } from '../disk/json.js';
import { DroverError } from '../errors.js';
import { neutralEnvironment } from '../process/shell.js';
import { branchTip, git, pinnedVariables, tryGit } from './git.js';
import { clearIfAbandoned } from './stale-locks.js';
import { differences } from './trees.js';
import { gitFoldersOf, worktreeOn } from './worktree-list.js';
import { type Worktrees, withWorktreeLock } from './worktrees.js';

const ForwardSchema = v.object({
  top: v.string(),
  branch: v.string(),
  from: v.string(),
  to: v.string(),
  began: v.number(),
});

export type FastForward = { kind: 'done' } | { kind: 'moved' } | { kind: 'refused'; reason: string };

/**
 * Moves a branch from one commit to a descendant. Where the branch is checked out, its files move with it, and only
 * if git can do that without touching an edit, an untracked file or an ignored one.
 */
export async function fastForward(
  worktrees: Worktrees,
  branch: string,
  from: string,
  to: string,
): Promise<FastForward> {
  const { root } = worktrees;
  const checkout = await withWorktreeLock(worktrees, () => worktreeOn(root, branch));
  if ((await branchTip(root, branch)) !== from) return { kind: 'moved' };
  if (!checkout && isBeingRebased(root, branch)) return { kind: 'refused', reason: `${branch} is being rebased` };

  const errors = checkout
    ? await mergeDetached(worktrees, { top: checkout, branch, from, to })
    : (await tryGit(root, ['update-ref', '-m', 'drover: land', `refs/heads/${branch}`, to, from])).errors;

  const tip = await branchTip(root, branch);
  if (tip === to) return { kind: 'done' };
  return tip === from ? { kind: 'refused', reason: errors } : { kind: 'moved' };
}

/**
 * Finishes a fast-forward whose git was killed among the user's files. Those that it had written are whole copies of
 * what is landing, or beginnings of them, and nothing else is touched.
 */
export async function finishFastForward(worktrees: Worktrees): Promise<void> {
  const forward = readJson(markOf(worktrees), ForwardSchema);
  if (!forward) return;

  const { top, branch, from, to } = forward;
  const checkout = checkoutAt(top);
  const isUnfinished = checkout && branchOf(checkout.gitFolder) === branch && (await branchTip(top, branch)) === from;
  const locks = checkout
    ? [
        ...['index', 'HEAD', 'ORIG_HEAD'].map((name) => join(checkout.gitFolder, name)),
        join(checkout.commonFolder, 'refs/heads', branch),
      ]
    : [];
  for (const lock of locks) {
    if (checkout && !(await clearIfAbandoned(checkout, `${lock}.lock`)))
      throw new DroverError('locked', `${lock}.lock is held by a git that is still running`, 'Wait for it to end.');
  }

  for (const [path, blob] of isUnfinished ? await differences(top, to, from) : []) {
    const stats = lstatSync(join(top, path), { throwIfNoEntry: false });
    if (!blob || !stats || stats.ctimeMs < forward.began) continue;

    const isWhole =
      stats.isSymbolicLink() || (stats.isFile() && (await git(top, ['hash-object', '--', path])) === blob.id);
    if (isWhole) await git(top, ['update-index', '--add', '--replace', '--', path]);
    else if (
      stats.isFile() &&
      (await git(top, ['cat-file', 'blob', blob.id])).startsWith(readFileSync(join(top, path), 'utf8'))
    )
      removeFile(join(top, path));
  }
  if (isUnfinished) await mergeDetached(worktrees, forward);
  else removeFile(markOf(worktrees));
}

function markOf({ lock }: Worktrees): string {
  return join(dirname(dirname(lock)), 'forwarding.json');
}

/** In a process group of its own, so that a Ctrl-C or a kill of ours cannot leave the user's files half updated. */
async function mergeDetached(
  worktrees: Worktrees,
  forward: Omit<v.InferOutput<typeof ForwardSchema>, 'began'>,
): Promise<string> {
  const { top: cwd, to: commit } = forward;
  // A disk's clock can be a tick behind ours.
  writeJson(markOf(worktrees), { began: Date.now() - 50, ...forward });

  const options = ['--quiet', '--ff-only', '--no-overwrite-ignore', '--no-squash'];
  const result = await execa('git', ['merge', ...options, commit], {
    cwd,
    env: { ...neutralEnvironment(), ...pinnedVariables(), GIT_REFLOG_ACTION: 'drover: land' },
    extendEnv: false,
    detached: true,
    cleanup: false,
    reject: false,
    stdin: 'ignore',
  });
  if (result.isTerminated)
    throw new DroverError('git_failed', `git merge was killed in ${cwd}`, 'Run again, which finishes it.');
  removeFile(markOf(worktrees));
  return result.stderr.replace(/^(error: |Please .*|Aborting)/gm, '').trim();
}

export function isBeingRebased(root: string, branch: string): boolean {
  return gitFoldersOf(root).some((folder) =>
    ['rebase-merge', 'rebase-apply'].some(
      (state) => readIfPresent(join(folder, state, 'head-name'))?.trim() === `refs/heads/${branch}`,
    ),
  );
}
