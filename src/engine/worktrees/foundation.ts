/** The commit on which a task starts ahead: the target with the submitted work of its needs. */

import { git, isAncestor, tryGit } from '../../platform/git/git.js';
import { commitTree, mergeTrees, treeOf } from '../../platform/git/trees.js';
import type { Entry } from '../../records/work/queue.js';
import { basesOf, withRemovedCommits } from './pin.js';

/** Gives the entry that conflicts, if one does. Each entry brings only its own changes, as it will when it lands. */
export async function layFoundation(
  root: string,
  tip: string,
  entries: Entry[],
  task: string,
): Promise<string | Entry> {
  let head = tip;
  for (const entry of entries.filter(({ paths }) => paths.length > 0)) {
    if (await isAncestor(root, entry.commit, head)) continue;

    const side = await withRemovedCommits(root, head, basesOf(entry));
    if (side === head && (await isAncestor(root, head, entry.commit))) {
      head = entry.commit;
      continue;
    }

    const { tree, conflicts } = await mergeTrees(root, side, entry.commit);
    if (conflicts.size > 0) return entry;
    if (tree !== (await treeOf(root, head)))
      head = await commitTree(root, tree, [head, entry.commit], `Merge ${entry.task} for ${task}`);
  }
  return head;
}

/**
 * An amend, a rebase or a soft reset keeps the files of a foundation and drops its commit, so that its changes would
 * pass for the task's own. This gives a commit with the files of `head` that has such a foundation as a parent again.
 */
export async function withFoundations(root: string, head: string, bases: string[], message: string): Promise<string> {
  let commit = head;
  for (const base of bases.toReversed()) {
    if (await isAncestor(root, base, commit)) continue;

    // After a hard reset the foundation's changes are gone too, and to add its commit would be to revert them.
    const { output: fork } = await tryGit(root, ['merge-base', base, commit]);
    if (fork && (await distance(root, base, commit)) < (await distance(root, fork, commit)))
      commit = await commitTree(root, await treeOf(root, commit), [commit, base], message);
  }
  return commit;
}

/** How many files and lines differ between two commits. */
async function distance(root: string, from: string, to: string): Promise<number> {
  const counts = (await git(root, ['diff-tree', '-r', '--shortstat', from, to])).match(/\d+/g) ?? [];
  return counts.reduce((sum, count) => sum + Number(count), 0);
}
