/** Fast-forwards one of our own worktrees, whose uncommitted edits stay. Nothing may be at work in it. */

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Checkout } from '../disk/checkout.js';
import { readIfPresent, removeFile } from '../disk/files.js';
import { git, gitList, isAncestor, resolveCommit, tryGit, WITHOUT_HOOKS } from './git.js';

/** git writes the files before it moves HEAD. After a kill in between, they would pass for the agent's own work. */
const MARK = 'drover-catching-up';

/** Does nothing for a branch with commits of its own, or where an edit is in the way. */
export async function catchUpWith(checkout: Checkout, tip: string): Promise<void> {
  const { top, gitFolder } = checkout;
  await finishCatchingUp(checkout);
  const head = await resolveCommit(top, 'HEAD');
  if (head === undefined || head === tip || !(await isAncestor(top, head, tip))) return;

  const edited = await gitList(top, ['status', '--porcelain', '--no-renames', '--untracked-files=all', '-z']);
  const arriving = new Set(await pathsBetween(top, head, tip));
  if (edited.some((line) => arriving.has(line.slice(3)))) return;

  writeFileSync(join(gitFolder, MARK), `${head} ${tip}`);
  await tryGit(top, [...WITHOUT_HOOKS, 'merge', '--quiet', '--ff-only', '--no-autostash', tip]);
  removeFile(join(gitFolder, MARK));
}

/** The paths that were arriving had no edits, so they can be written again. */
async function finishCatchingUp({ top, gitFolder }: Checkout): Promise<void> {
  const [head, tip] = readIfPresent(join(gitFolder, MARK))?.split(' ') ?? [];
  if (head && tip && (await resolveCommit(top, 'HEAD')) === head) {
    const input = (await pathsBetween(top, head, tip)).map((path) => `:(literal)${path}\0`).join('');
    const listed = ['--pathspec-from-file=-', '--pathspec-file-nul'];
    if (input) await git(top, ['reset', '--quiet', head, ...listed], { input });
    if (input)
      await git(top, [...WITHOUT_HOOKS, 'restore', `--source=${tip}`, '--staged', '--worktree', ...listed], { input });
    await git(top, ['update-ref', 'HEAD', tip, head]);
  }
  removeFile(join(gitFolder, MARK));
}

function pathsBetween(cwd: string, from: string, to: string): Promise<string[]> {
  return gitList(cwd, ['diff-tree', '-r', '-z', '--name-only', '--no-renames', from, to]);
}
