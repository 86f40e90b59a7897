import { existsSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { branchOf, type Checkout, checkoutAt, isMerging, submodulePaths } from '../disk/checkout.js';
import { statOf } from '../disk/files.js';
import { listSome } from '../text/names.js';
import { printable } from '../text/terminal.js';
import { git, gitList, identityEnvironment, resolveCommit, WITHOUT_HOOKS } from './git.js';
import { stageWork, uncommittedPaths } from './provided-files.js';
import { rescue } from './rescue.js';
import { isPublished, linkPaths } from './submodules.js';

export interface Leftovers {
  paths: string[];
  /** Why they cannot be committed as they stand. */
  obstacle?: string;
}

/** With `bases`, the revisions that the work builds on, pointers to other repositories in its commits are checked too. */
export async function leftoversIn(checkout: Checkout, bases: string[] = []): Promise<Leftovers> {
  const paths = await uncommittedPaths(checkout);
  const links = bases.length > 0 ? await linksNotIn(checkout, bases) : [];
  return { paths, obstacle: await findObstacle(checkout, paths, links) };
}

/** The pointers to other repositories that differ from those in every one of `bases`. */
async function linksNotIn(checkout: Checkout, bases: string[]): Promise<string[]> {
  const diff = ['diff', '--cached', '--name-only', '--no-renames', '--ignore-submodules=none', '-z'];
  let links = await linkPaths(checkout);
  for (const base of bases) {
    if (links.length === 0 || !(await resolveCommit(checkout.top, base))) continue;
    links = await gitList(checkout.top, [...diff, base, '--', ...links.map((path) => `:(literal)${path}`)]);
  }
  return links;
}

/**
 * Commits the leftovers and gives HEAD. The repository's hooks do not run: they must not keep work from being saved,
 * and the gates judge it next. No branch but `branch` ever moves, whichever the agent has switched to.
 */
export async function commitAll(
  checkout: Checkout,
  branch: string,
  { paths }: Leftovers,
  message: string,
): Promise<string> {
  const { top } = checkout;
  if (branchOf(checkout.gitFolder) !== branch) await returnToBranch(checkout, branch);

  if (paths.length > 0 || isMerging(checkout)) {
    await stageWork(checkout);
    const commit = ['commit', '--quiet', '--allow-empty', '--cleanup=whitespace', '--file=-'];
    await git(top, [...WITHOUT_HOOKS, ...commit], { env: await identityEnvironment(top), input: printable(message) });
  }
  return (await resolveCommit(top, 'HEAD')) ?? git(top, ['rev-parse', 'HEAD']);
}

/** The agent has finished on another branch or none. What it left behind on `branch` goes to a rescue ref. */
export async function returnToBranch({ top }: Checkout, branch: string): Promise<void> {
  const ref = `refs/heads/${branch}`;
  await git(top, ['update-ref', '--no-deref', 'HEAD', 'HEAD']);
  await rescue(
    { root: top, safeRef: 'HEAD' },
    `${basename(branch)}+abandoned`,
    undefined,
    await resolveCommit(top, ref),
  );
  await git(top, ['update-ref', ref, 'HEAD']);
  await git(top, ['symbolic-ref', 'HEAD', ref]);
}

export function isRebasing({ gitFolder }: Checkout): boolean {
  return ['rebase-merge', 'rebase-apply'].some((name) => existsSync(join(gitFolder, name)));
}

async function findObstacle(checkout: Checkout, paths: string[], links: string[]): Promise<string | undefined> {
  const { top } = checkout;
  if (isRebasing(checkout)) return 'a rebase is unfinished';

  // git lists an untracked folder as a whole only when it is a repository, of which it would commit just a pointer.
  const nested = paths.find((path) => path.endsWith('/'));
  if (nested) return `${nested} is a git repository of its own; delete its .git, or make it a submodule`;

  const declared = submodulePaths(top);
  const stray = links.find((path) => !declared.includes(path) && existsSync(join(top, path)));
  if (stray)
    return `${stray} was added as a pointer to a git repository, without its files; run \`git rm --cached\` on it and delete its .git, or make it a submodule`;

  for (const path of [...paths, ...links]) {
    const submodule = checkoutAt(join(top, path));
    if (submodule && ((await uncommittedPaths(submodule)).length > 0 || !(await isPublished(submodule.top)))) {
      return `the submodule ${path} has changes that its own repository lacks, and nobody could follow a pointer to them`;
    }
  }

  const suspects = paths.filter((path) => hasConflictMarkers(join(top, path)));
  if (suspects.length === 0) return undefined;

  // During a merge, a file can be staged with its markers still in it. At other times they may be meant, as in a test.
  const unmerged = isMerging(checkout)
    ? suspects
    : await gitList(top, ['diff', '--name-only', '--diff-filter=U', '-z']);
  const marked = suspects.filter((path) => unmerged.includes(path));
  return marked.length > 0 ? `conflict markers are left in ${listSome(marked)}` : undefined;
}

function hasConflictMarkers(path: string): boolean {
  const stats = statOf(path);
  if (!stats?.isFile() || stats.size > 8_000_000) return false;

  const text = readFileSync(path, 'latin1');
  return /^<{7} /m.test(text) && /^>{7} /m.test(text);
}
