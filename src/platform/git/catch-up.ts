/** Brings a commit into one of our own worktrees, whose uncommitted edits stay. Nothing may be at work in it. */

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Checkout } from '../disk/checkout.js';
import { isMerging } from '../disk/checkout.js';
import { readIfPresent, removeFile } from '../disk/files.js';
import { git, gitList, identityEnvironment, isAncestor, resolveCommit, tryGit, WITHOUT_HOOKS } from './git.js';
import { mergeTrees } from './trees.js';

/** git writes the files before it moves HEAD. After a kill in between, they would pass for the agent's own work. */
const MARK = 'drover-catching-up';

/**
 * Does nothing where an edit is in the way. `merges` is for a branch with commits of its own. With `always`, a conflict
 * stays in the worktree, for its agent.
 */
export async function catchUpWith(
  checkout: Checkout,
  tip: string,
  merges: 'never' | 'cleanly' | 'always' = 'never',
): Promise<void> {
  const { top, gitFolder } = checkout;
  await takeBackUnfinished(checkout);
  const head = await resolveCommit(top, 'HEAD');
  if (head === undefined || head === tip || isMerging(checkout)) return;
  const isBehind = await isAncestor(top, head, tip);
  if (!isBehind && merges === 'never') return;

  const merge = isBehind ? undefined : await mergeTrees(top, head, tip);
  if (merge && merge.conflicts.size > 0 && merges === 'cleanly') return;
  const result = merge?.tree ?? tip;
  const edited = await gitList(top, ['status', '--porcelain', '--no-renames', '--untracked-files=all', '-z']);
  const arriving = new Set(await pathsBetween(top, head, result));
  if (edited.some((line) => arriving.has(line.slice(3)))) return;

  const options = ['--quiet', '--no-edit', '--no-squash', '--commit', isBehind ? '--ff-only' : '--ff'];
  const env = await identityEnvironment(top);
  writeFileSync(join(gitFolder, MARK), `${head} ${result}`);
  await tryGit(top, [...WITHOUT_HOOKS, 'merge', ...options, tip], { env });
  removeFile(join(gitFolder, MARK));
}

/** The paths that were arriving had no edits, so they can be put back as HEAD has them. */
async function takeBackUnfinished(checkout: Checkout): Promise<void> {
  const { top, gitFolder } = checkout;
  const [head, result] = readIfPresent(join(gitFolder, MARK))?.split(' ') ?? [];
  const isUnfinished = head && result && (await resolveCommit(top, 'HEAD')) === head && !isMerging(checkout);
  const paths = isUnfinished ? await pathsBetween(top, head, result) : [];

  if (result && paths.length > 0) {
    const listed = ['--pathspec-from-file=-', '--pathspec-file-nul'];
    const input = paths.map((path) => `:(literal)${path}\0`).join('');
    // Only a file that the index knows is removed.
    await git(top, ['reset', '--quiet', result, ...listed], { input });
    await git(top, [...WITHOUT_HOOKS, 'restore', '--source=HEAD', '--staged', '--worktree', ...listed], { input });
  }
  removeFile(join(gitFolder, MARK));
}

function pathsBetween(cwd: string, from: string, to: string): Promise<string[]> {
  return gitList(cwd, ['diff-tree', '-r', '-z', '--name-only', '--no-renames', from, to]);
}
