import { isAncestor } from '../../platform/git/git.js';
import { commitTree, mergeTrees, treeOf } from '../../platform/git/trees.js';
import type { Entry } from '../../records/work/queue.js';
import { basesOf, withRemovedCommits } from './pin.js';

/** The commit on which a task starts ahead: the target with the submitted work of its needs. */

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
