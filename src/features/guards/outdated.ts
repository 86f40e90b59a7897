/** Notices that a file which an agent has just claimed is older in its worktree than on the target. */

import { readTarget } from '../../engine/worktrees/target.js';
import { commonFolderOf, worktreeHolding } from '../../platform/disk/checkout.js';
import { tryGit } from '../../platform/git/git.js';
import { patternCovers } from '../../platform/globs/overlap.js';
import { listSome } from '../../platform/text/names.js';
import { diskOf } from '../../records/claims/paths.js';
import { readConfig } from '../../records/config/config.js';

/** What the agent must do before it edits these paths, if they have changed on the target. */
export async function adviseMerge(
  root: string,
  cwd: string,
  task: string | undefined,
  paths: string[],
): Promise<string | undefined> {
  const checkout = worktreeHolding(commonFolderOf(root), cwd);
  if (!checkout) return undefined;

  const { ref, branch } = readTarget({ root, config: readConfig(root) }, task ?? '');
  const { output } = await tryGit(checkout.top, ['diff', '--name-only', '--no-renames', '-z', `HEAD...${ref}`, '--']);
  const disk = diskOf(root);
  const changed = output.split('\0').filter((file) => file && paths.some((path) => patternCovers(path, file, disk)));
  if (changed.length === 0) return undefined;

  const merge = `git merge ${ref.replace(/^refs\/\w+\//, '')}`;
  return `${branch} has a newer ${listSome(changed)} than your worktree. To avoid a conflict, commit your work and run \`${merge}\` now`;
}
