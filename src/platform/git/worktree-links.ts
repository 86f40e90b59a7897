/** A worktree and git's record of it name each other by full paths, which a moved or renamed folder breaks. */

import { readFileSync, rmSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { checkoutAt, submodulePaths } from '../disk/checkout.js';
import { listFolder, readIfPresent, removeFile, statOf, writeAtomic } from '../disk/files.js';
import { gitFoldersOf, isWhole, topOf } from './worktree-list.js';
import type { Worktrees } from './worktrees.js';

interface Broken {
  gitFolder: string;
  /** Where the worktree is now. Absent if it belongs to another repository, of which this one is a copy. */
  top?: string;
}

/** Our worktrees that are in their folder or where they were, and have lost their link to the repository. */
export function brokenLinks({ root, folder }: Worktrees): Broken[] {
  const ours = gitFoldersOf(root).filter((gitFolder) => isWhole({ gitFolder }));
  return ours.flatMap((gitFolder): Broken[] => {
    const was = topOf(gitFolder) ?? '';
    if (!was || checkoutAt(was)?.gitFolder === gitFolder) return [];

    // The folder of worktrees may have kept its name while both it and the repository were moved.
    const places = [join(folder, basename(was)), was, join(dirname(folder), basename(dirname(was)), basename(was))];
    const original = checkoutAt(was)?.gitFolder;
    const top = places.find((place) => {
      const link = /^gitdir: (.*)/.exec(
        statOf(join(place, '.git'))?.isFile() ? readFileSync(join(place, '.git'), 'utf8') : '',
      )?.[1];
      const leadsTo = checkoutAt(place)?.gitFolder;
      const isLost = leadsTo === undefined || leadsTo === gitFolder || (leadsTo === original && place !== was);
      return link !== undefined && basename(link) === basename(gitFolder) && isLost;
    });
    return top || original ? [{ gitFolder, top }] : [];
  });
}

/** `git worktree repair` would also take over the worktrees of the original, in a repository that is a copy. */
export function repairLink({ gitFolder, top }: Broken): void {
  if (top === undefined) {
    rmSync(gitFolder, { recursive: true, force: true });
    return;
  }

  relinkSubmodules(top, gitFolder);
  writeAtomic(join(top, '.git'), `gitdir: ${gitFolder}\n`);
  // What a setup has made may hold the old paths too.
  for (const name of listFolder(gitFolder).filter((each) => each.startsWith('drover-setup')))
    removeFile(join(gitFolder, name));
  writeAtomic(join(gitFolder, 'gitdir'), `${join(top, '.git')}\n`);
}

function relinkSubmodules(top: string, gitFolder: string): void {
  for (const folder of submodulePaths(top).map((path) => join(top, path))) {
    const inner = /\/worktrees\/[^/]+\/(modules\/.*)/.exec(readIfPresent(join(folder, '.git')) ?? '')?.[1];
    if (inner === undefined) continue;

    const config = join(gitFolder, inner, 'config');
    writeAtomic(
      config,
      readFileSync(config, 'utf8').replace(/^\s*worktree = .*/m, () => `\tworktree = ${JSON.stringify(folder)}`),
    );
    writeAtomic(join(folder, '.git'), `gitdir: ${join(gitFolder, inner)}\n`);
    relinkSubmodules(folder, gitFolder);
  }
}
