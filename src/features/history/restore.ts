/** Brings `.plans/` back from its history, after `git clean -fdx` or in a fresh clone. */

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { git, resolveCommit } from '../../platform/git/git.js';
import { readTree, withScratchFolder } from '../../platform/git/trees.js';
import { historyRef } from '../../records/config/places.js';
import { CONFIG_FILE } from '../../records/project.js';
import { hasHistory } from './files.js';

/** The local branch, or else a remote's. */
export async function findHistory(root: string): Promise<string | undefined> {
  if (await resolveCommit(root, historyRef(root))) return historyRef(root);

  // Without a config, the prefix of the branch is unknown. drover is the committer on it.
  const listed = await git(root, [
    'for-each-ref',
    '--format=%(refname) %(committeremail)',
    'refs/heads',
    'refs/remotes',
  ]);
  const refs = [...listed.matchAll(/^(\S+\/drover\/plans(?= )|\S+plans(?= <drover@drover>))/gm)].map(([ref]) => ref);
  return refs.find(isLocalRef) ?? refs.find((ref) => ref.startsWith('refs/remotes/origin/')) ?? refs[0];
}

export function isLocalRef(ref: string): boolean {
  return ref.startsWith('refs/heads/');
}

/** Replaces no file that is there. The config comes last, so that a kill leaves the project still to be restored. */
export async function restoreFrom(root: string, ref: string): Promise<number> {
  const local = ref.replace(/^refs\/remotes\/[^/]+\//, 'refs/heads/');
  if (ref !== local) await git(root, ['update-ref', local, ref, '']);
  const paths = [...(await readTree(root, local)).keys()];
  const missing = paths.filter((path) => hasHistory(path) && !existsSync(join(root, path)));
  const ordered = missing.sort((a, b) => Number(a === CONFIG_FILE) - Number(b === CONFIG_FILE));
  if (ordered.length > 0) await writeFilesFrom(root, local, ordered);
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
