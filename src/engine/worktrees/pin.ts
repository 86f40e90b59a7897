/**
 * How a commit stands to the target: which of its ancestors came from there, and what it changes. A user may have
 * taken some of those ancestors off the target since, and a plain merge would bring them back.
 */

import { DroverError } from '../../platform/errors.js';
import { changedPaths, git, isAncestor, tryGit } from '../../platform/git/git.js';
import { mergeTrees, scratchCommit } from '../../platform/git/trees.js';
import type { Pin } from '../../records/work/queue.js';
import type { Work } from '../../records/work/work.js';
import type { Target } from './target.js';
import { targetTip } from './target.js';

/** What is known of where some work came from. */
export interface Origin {
  /** Commits at which the target has been seen. */
  tips: string[];
  /** The task or plan, where drover made the branch. On a person's branch, a commit from the target may be meant. */
  author?: string;
}

const REFLOG_ENTRIES = 200;

export function originOf(work: Work | undefined): Origin {
  const tips = [work?.base ?? [], work?.tips ?? []].flat();
  return { tips, author: work?.worktree === undefined ? undefined : work.task };
}

export function basesOf({ base, other_bases = [] }: Pin): string[] {
  return base === undefined ? [] : [base, ...other_bases];
}

/** `origin` may be the commit's bases themselves, where the caller has them. */
export async function pinCommit(root: string, target: Target, commit: string, origin: Origin | string[]): Promise<Pin> {
  const bases = Array.isArray(origin) ? origin : await findBases(root, target, commit, origin);
  const [base, ...others] = bases;
  if (base === undefined)
    throw new DroverError(
      'usage',
      `${commit.slice(0, 7)} shares no history with ${target.branch}`,
      'Rebase it onto the target.',
    );

  const side = await withRemovedCommits(root, await targetTip(root, target), bases);
  return {
    commit,
    base,
    other_bases: others.length > 0 ? others : undefined,
    // A diff would choose one of several bases, and count the others' changes as this work's.
    paths: await changedPaths(
      root,
      side,
      others.length > 0 ? await scratchCommit(root, (await mergeTrees(root, side, commit)).tree, side) : commit,
    ),
  };
}

/** The newest ancestors of a commit that are, or once were, on the target. */
export async function findBases(
  root: string,
  target: Target,
  commit: string,
  { tips, author }: Origin,
): Promise<string[]> {
  const tip = await targetTip(root, target);
  const basesAmong = async (others: string[]): Promise<string[] | undefined> => {
    const { status, output } = await tryGit(root, ['merge-base', '--all', commit, tip, ...others]);
    return status > 1 ? undefined : output.split('\n').filter(Boolean);
  };

  // The reflog also has what an agent merged from the target by itself.
  const logged = author === undefined ? undefined : await basesAmong([...tips, ...(await formerTips(root, target))]);
  if (logged?.length === 1 && (await isAncestor(root, logged[0] ?? '', tip))) return logged;
  // A user who merged this very work to try it, and then reset the target, has not refused it.
  const format = '--format=%(trailers:key=Drover-Task,valueonly)';
  const authors = logged?.length ? await git(root, ['log', '--no-walk', format, ...logged]) : '';
  if (logged && !authors.split('\n').some((id) => id === author || id.startsWith(`${author}.`))) return logged;
  return (await basesAmong(tips)) ?? (await basesAmong([])) ?? [];
}

async function formerTips(root: string, { ref }: Target): Promise<string[]> {
  const { output } = await tryGit(root, ['rev-list', '--walk-reflogs', `--max-count=${REFLOG_ENTRIES}`, ref, '--']);
  return output.split('\n').filter(Boolean);
}

/**
 * The side to merge or compare work against: `tip` itself, or if some of the work's bases are no longer under it, a
 * commit with the same files that has them as parents. To git, they have then been merged and taken out again.
 */
export async function withRemovedCommits(root: string, tip: string, bases: string[]): Promise<string> {
  const removed: string[] = [];
  for (const base of bases) if (!(await isAncestor(root, base, tip))) removed.push(base);
  return removed.length > 0 ? scratchCommit(root, `${tip}^{tree}`, tip, ...removed) : tip;
}
