import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Checkout } from '../disk/checkout.js';
import { removeFile } from '../disk/files.js';
import { DroverError } from '../errors.js';
import { isoTime } from '../time.js';
import { git, gitList, identityEnvironment, isAncestor, resolveCommit } from './git.js';
import { stageWork, uncommittedPaths } from './given.js';

interface Repository {
  root: string;
  safeRef: string;
}

/**
 * Saves a worktree's commits, edits and untracked files, and a branch's tip, under `refs/drover/rescue/`.
 * Gives the ref, or undefined if `safeRef` holds all of it already. Ignored files are not work and are not saved.
 */
export async function rescue(
  { root, safeRef }: Repository,
  name: string,
  checkout: Checkout | undefined,
  branchTip: string | undefined,
): Promise<string | undefined> {
  const head = checkout && (await resolveCommit(checkout.top, 'HEAD'));
  const parents = [...new Set([head, branchTip])].filter((commit) => commit !== undefined);
  if (checkout) await refuseNestedRepositories(checkout, false);

  const isDirty = checkout !== undefined && (await uncommittedPaths(checkout)).length > 0;
  const areSafe = await Promise.all(parents.map((commit) => isAncestor(root, commit, safeRef)));
  if (!isDirty && areSafe.every(Boolean)) return undefined;

  const tree = isDirty ? await snapshot(checkout) : `${parents[0]}^{tree}`;
  const lineage = parents.flatMap((parent) => ['-p', parent]);
  const commit = await git(root, ['commit-tree', '--no-gpg-sign', ...lineage, '-m', `Rescue ${name}`, tree], {
    env: await identityEnvironment(root),
  });

  const ref = `refs/drover/rescue/${name}/${isoTime().replace(/[-:.]/g, '')}`;
  await git(root, ['update-ref', ref, commit, '']);
  if ((await resolveCommit(root, ref)) !== commit) {
    throw new DroverError(
      'git_failed',
      `could not verify ${ref}`,
      'The worktree is kept. Check the repository with `git fsck`.',
    );
  }
  return ref;
}

/** The working files as a tree, made with a private index so that the worktree's own stays as it is. */
async function snapshot(checkout: Checkout): Promise<string> {
  const index = join(checkout.gitFolder, 'drover-rescue-index');
  const env = { GIT_INDEX_FILE: index };
  removeFile(`${index}.lock`);

  await git(checkout.top, ['read-tree', 'HEAD'], { env });
  await stageWork(checkout, { env });
  await refuseNestedRepositories(checkout, true);
  return git(checkout.top, ['write-tree'], { env });
}

/** A tree holds only a pointer to a repository inside it, so removing that one would lose its commits. */
async function refuseNestedRepositories(checkout: Checkout, inSnapshot: boolean): Promise<void> {
  const env = inSnapshot ? { GIT_INDEX_FILE: join(checkout.gitFolder, 'drover-rescue-index') } : {};
  const nested = (await gitList(checkout.top, ['ls-files', '--stage', '-z'], { env }))
    .filter((entry) => entry.startsWith('160000'))
    .map((entry) => join(checkout.top, entry.slice(entry.indexOf('\t') + 1)))
    .find((path) => existsSync(join(path, '.git')));

  if (nested) {
    throw new DroverError(
      'exists',
      `${nested} is a repository of its own, so its worktree is kept`,
      'Move or delete it, then run again.',
    );
  }
}
