import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Checkout } from '../disk/checkout.js';
import { statOf } from '../disk/files.js';
import { listSome } from '../text/names.js';
import { git, gitList, identityEnvironment } from './git.js';

/** Why a worktree cannot be committed as it stands, if it cannot. */
export async function unfinishedBusiness({ top, gitFolder }: Checkout): Promise<string | undefined> {
  if (['rebase-merge', 'rebase-apply'].some((name) => existsSync(join(gitFolder, name))))
    return 'a rebase is unfinished';

  // During a merge, a file can be staged with its markers still in it.
  const scope = existsSync(join(gitFolder, 'MERGE_HEAD')) ? ['HEAD'] : ['--diff-filter=U'];
  const paths = new Set(await gitList(top, ['diff', '--name-only', '-z', ...scope, '--']));
  const marked = [...paths].filter((path) => hasConflictMarkers(join(top, path)));
  return marked.length > 0 ? `conflict markers are left in ${listSome(marked)}` : undefined;
}

/**
 * Commits whatever is uncommitted, but for new files under `leaveOut`, and gives HEAD.
 * The repository's commit hooks do not run: they must not keep work from being saved, and the gates judge it next.
 */
export async function commitAll(checkout: Checkout, message: string, leaveOut: string[]): Promise<string> {
  const { top, gitFolder } = checkout;
  await git(top, ['add', '--all']);

  const staged = (filter: string[]): Promise<string[]> =>
    gitList(top, ['diff', '--cached', '--name-only', '--no-renames', '-z', ...filter]);
  const unwanted = leaveOut.length > 0 ? await staged(['--diff-filter=A', '--', ...leaveOut]) : [];
  if (unwanted.length > 0) {
    const unstage = ['update-index', '--force-remove', '-z', '--stdin'];
    await git(top, unstage, { input: `${unwanted.join('\0')}\0` });
  }

  if (existsSync(join(gitFolder, 'MERGE_HEAD')) || (await staged([])).length > 0) {
    const env = await identityEnvironment(top);
    await git(top, ['commit', '--quiet', '--no-verify', '--cleanup=whitespace', '--file=-'], { env, input: message });
  }
  return git(top, ['rev-parse', 'HEAD']);
}

function hasConflictMarkers(path: string): boolean {
  if (!statOf(path)?.isFile()) return false;

  const text = readFileSync(path, 'latin1');
  return /^<{7} /m.test(text) && /^>{7} /m.test(text);
}
