import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { checkoutAt } from '../disk/checkout.js';
import { git, tryGit } from './git.js';

/**
 * Checks out a worktree's submodules. One that the user has under `source` is cloned from there, which needs no
 * network and finds commits that have not been pushed.
 */
export async function updateSubmodules(top: string, source: string, force: boolean): Promise<void> {
  if (!existsSync(join(top, '.gitmodules'))) return;

  const key = '^submodule\\..*\\.path$';
  const { output } = await tryGit(top, ['config', '--file', '.gitmodules', '-z', '--get-regexp', key]);
  for (const [, name, path = ''] of output.matchAll(/submodule\.(.*)\.path\n([^\0]*)\0/g)) {
    // An agent's own changes in there are part of its work.
    if (!force && checkoutAt(join(top, path))) continue;

    const local = checkoutAt(join(source, path))?.top;
    const config: Record<string, string> = local
      ? { [`submodule.${name}.url`]: local, 'protocol.file.allow': 'always' }
      : {};
    const init = local ? [] : ['--init'];
    await git(top, ['submodule', '--quiet', 'update', ...init, ...(force ? ['--force'] : []), '--', path], { config });
    await updateSubmodules(join(top, path), join(source, path), force);
  }
}

/** Whether a repository's HEAD is a commit that its origin has, so that a pointer to it can be followed. */
export async function isPublished(top: string): Promise<boolean> {
  return (await git(top, ['for-each-ref', '--count=1', '--contains=HEAD', 'refs/remotes', 'refs/tags'])) !== '';
}
