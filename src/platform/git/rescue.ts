import { existsSync } from 'node:fs';
import { join, sep } from 'node:path';
import { type Checkout, checkoutAt } from '../disk/checkout.js';
import { DroverError } from '../errors.js';
import { toSafeName } from '../text/names.js';
import { printable } from '../text/terminal.js';
import { isoTime } from '../time.js';
import { git, identityEnvironment, isAncestor, resolveCommit } from './git.js';
import { shareObjects } from './own-objects.js';
import { snapshot, uncommittedPaths } from './provided-files.js';
import { linkPaths } from './submodules.js';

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
  if (checkout) shareObjects(checkout);
  const head = checkout && (await resolveCommit(checkout.top, 'HEAD'));
  const parents = [...new Set([head, branchTip])].filter((commit) => commit !== undefined);
  const changes = checkout ? await uncommittedPaths(checkout) : [];
  const ref = `refs/drover/rescue/${name}/${isoTime().replace(/[-:.]/g, '')}`;
  if (checkout) await rescueSubmodules(root, ref, checkout, changes);

  const areSafe = await Promise.all(parents.map((commit) => isAncestor(root, commit, safeRef)));
  if (changes.length === 0 && areSafe.every(Boolean)) return undefined;

  const tree = checkout && changes.length > 0 ? await snapshot(checkout) : `${parents[0]}^{tree}`;
  const commit = await commitRescue(root, tree, parents, name);
  await git(root, ['update-ref', ref, commit, '']);
  await verify(root, ref, commit);
  return ref;
}

/**
 * A tree holds only a pointer to a repository inside it. A submodule's own commits and edits are fetched into
 * `<ref>-<path>`. Any other repository may have more to it than we know how to save, and stops the removal.
 */
async function rescueSubmodules(root: string, ref: string, outer: Checkout, changes: string[]): Promise<void> {
  const paths = [...(await linkPaths(outer)), ...changes.filter((path) => path.endsWith('/'))];

  for (const path of paths.filter((each) => existsSync(join(outer.top, each, '.git')))) {
    const inner = checkoutAt(join(outer.top, path));
    if (!inner?.gitFolder.startsWith(join(outer.gitFolder, 'modules') + sep)) {
      throw new DroverError(
        'exists',
        `${join(outer.top, path)} is a repository of its own, so its worktree is kept`,
        'Move or delete it, then run again.',
      );
    }

    const innerRef = `${ref}-${toSafeName(path)}`;
    const edits = await uncommittedPaths(inner);
    await rescueSubmodules(root, innerRef, inner, edits);

    const unpublished = (await git(inner.top, ['rev-list', 'HEAD', '--branches', '--not', '--remotes', '--tags']))
      .split('\n')
      .filter(Boolean);
    if (edits.length === 0 && unpublished.length === 0) continue;

    const tips = (await git(inner.top, ['rev-parse', 'HEAD', '--branches'])).split('\n');
    const commit = await commitRescue(inner.top, await snapshot(inner), [...new Set(tips)], path);
    await git(inner.top, ['update-ref', 'refs/drover/saved', commit]);
    await git(root, [
      'fetch',
      '--quiet',
      '--no-tags',
      '--no-write-fetch-head',
      inner.top,
      `refs/drover/saved:${innerRef}`,
    ]);
    await verify(root, innerRef, commit);
  }
}

async function commitRescue(cwd: string, tree: string, parents: string[], name: string): Promise<string> {
  const lineage = parents.flatMap((parent) => ['-p', parent]);
  return git(cwd, ['commit-tree', '--no-gpg-sign', ...lineage, '-m', `Rescue ${printable(name)}`, tree], {
    env: await identityEnvironment(cwd),
  });
}

async function verify(root: string, ref: string, commit: string): Promise<void> {
  if ((await resolveCommit(root, ref)) === commit) return;
  throw new DroverError(
    'git_failed',
    `could not verify ${ref}`,
    'The worktree is kept. Check the repository with `git fsck`.',
  );
}
