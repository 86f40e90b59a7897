import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { type Checkout, checkoutAt } from '../disk/checkout.js';
import { listFolder, readFrom } from '../disk/files.js';
import { git, gitList, tryGit } from './git.js';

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

/** The paths at which the index points to a commit of another repository, whether or not `.gitmodules` lists them. */
export async function linkPaths(checkout: Checkout): Promise<string[]> {
  const entries = mayHaveLinks(checkout) ? await gitList(checkout.top, ['ls-files', '--stage', '-z']) : [];
  return entries.filter((entry) => entry.startsWith('160000')).map((entry) => entry.slice(entry.indexOf('\t') + 1));
}

/** An index has each mode as four bytes, so without those of a link it has none. A split one is in two files. */
function mayHaveLinks({ gitFolder }: Checkout): boolean {
  const index = readFrom(join(gitFolder, 'index'), 0);
  return (
    index.includes(Buffer.from([0, 0, 0xe0, 0])) || listFolder(gitFolder).some((name) => name.startsWith('sharedindex'))
  );
}
