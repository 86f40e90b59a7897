/** Brings `.plans/` back from its history, after `git clean -fdx` or in a fresh clone. */

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { git, resolveCommit } from '../../platform/git/git.js';
import { readTree, withScratchFolder } from '../../platform/git/trees.js';
import { CONFIG_FILE } from '../../records/project.js';
import { HISTORY_BRANCH, HISTORY_REF } from './branch.js';
import { hasHistory } from './files.js';

/** The local branch, or else a remote's. */
export async function findHistory(root: string): Promise<string | undefined> {
  if (await resolveCommit(root, HISTORY_REF)) return HISTORY_REF;

  const refs = await git(root, ['for-each-ref', '--format=%(refname)', `refs/remotes/*/${HISTORY_BRANCH}`]);
  const remotes = refs.split('\n').filter(Boolean);
  return remotes.find((ref) => ref.startsWith('refs/remotes/origin/')) ?? remotes[0];
}

/** Replaces no file that is there. The config comes last, so that a kill leaves the project still to be restored. */
export async function restoreFrom(root: string, ref: string): Promise<number> {
  if (ref !== HISTORY_REF) await git(root, ['update-ref', HISTORY_REF, ref, '']);
  const paths = [...(await readTree(root, HISTORY_REF)).keys()];
  const missing = paths.filter((path) => hasHistory(path) && !existsSync(join(root, path)));
  const ordered = missing.sort((a, b) => Number(a === CONFIG_FILE) - Number(b === CONFIG_FILE));
  if (ordered.length > 0) await writeFilesFrom(root, HISTORY_REF, ordered);
  return ordered.length;
}

/** Writes files as a commit has them, through a private index. */
export function writeFilesFrom(root: string, commit: string, paths: string[], replaces = false): Promise<void> {
  return withScratchFolder(async (folder) => {
    const options = { env: { GIT_INDEX_FILE: join(folder, 'index') }, config: { 'core.autocrlf': 'false' } };
    const input = paths.map((path) => `${path}\0`).join('');
    await git(root, ['read-tree', commit], options);
    await git(root, ['checkout-index', ...(replaces ? ['--force'] : []), '-z', '--stdin'], { ...options, input });
  });
}
