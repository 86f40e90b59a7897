/** The shape in which an entry joins the target's history: as it is, under a merge, replayed, or as one commit. */

import { git, isAncestor } from '../../platform/git/git.js';
import { commitTree, mergeTrees, scratchCommit, treeOf } from '../../platform/git/trees.js';
import { oneLine } from '../../platform/text/terminal.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import type { Entry } from '../../records/work/queue.js';
import { readWork } from '../../records/work/work.js';
import { runChecks } from '../gates/checks.js';
import { withTrailers } from '../runs/submitting/attribution.js';
import { fitMessage, lastSubject } from '../worktrees/commit-message.js';
import { basesOf } from '../worktrees/pin.js';
import { placeOf } from '../worktrees/worktree-paths.js';
import type { Round } from './landing.js';

interface Merged {
  entry: Entry;
  task: Task;
  onto: string;
  /** The files of `onto` with the entry's change. */
  tree: string;
  /** The entry is built on commits that are not on the target: the user has taken them off, or it started ahead. */
  isRebuilt: boolean;
  /** drover has settled a conflict, or left out the entry's copy of `.plans/`. */
  isEdited: boolean;
}

/** Names the original of work that has landed under another commit id. */
export const SQUASHED_TRAILER = 'Drover-Squashed';
const MOST_REPLAYED = 200;

export async function commitLayer(round: Round, merged: Merged): Promise<string> {
  const { root, target, tip } = round;
  const { entry, task, onto, tree, isRebuilt, isEdited } = merged;
  const title = oneLine(task.title);
  const draft = { task: task.id, title, borrowed: () => lastSubject(root, entry.commit, onto) };

  // What was committed and then taken out again would still land in the history, unless that is left behind.
  const isReplayable = !isRebuilt || readWork(root, task.id)?.ahead !== undefined;
  const keepsCommits = !target.squash && isReplayable && !(await runChecks(round, onto, entry.commit, 'history'));
  if (keepsCommits && !target.linear && !isRebuilt) {
    // Our agents' commits have their trailers. Anybody else's are left as they are, under a merge that has them.
    const isOurs = entry.branch === placeOf(root, task.id).branch;
    if (onto === tip && isOurs && !isEdited && (await isAncestor(root, onto, entry.commit))) return entry.commit;

    const subject = task.branch === undefined ? `Land ${task.id}: ${title}` : title;
    const message = await fitMessage(round, { ...draft, subject, compose: (line) => withTrailers(line, entry) });
    return commitTree(root, tree, [onto, entry.commit], message);
  }

  const replayed = keepsCommits ? await replay(root, merged) : undefined;
  if (replayed) return replayed;

  const range = `${onto}..${entry.commit}`;
  const subjects = isRebuilt ? '' : await git(root, ['log', '--reverse', '--no-merges', '--format=- %s', range]);
  const body = subjects.includes('\n') ? `\n\n${subjects}` : '';
  const compose = (line: string): string => `${withTrailers(line + body, entry)}\n${SQUASHED_TRAILER}: ${entry.commit}`;
  return commitTree(root, tree, [onto], await fitMessage(round, { ...draft, compose }));
}

/** The entry's commits one by one on top of `onto`, as after a rebase. Undefined unless that gives the merged tree. */
async function replay(root: string, { entry, onto, tree }: Merged): Promise<string | undefined> {
  const format = '--format=%H%x00%P%x00%an%x00%ae%x00%aI%x00%B';
  const fields = (
    await git(root, ['log', '-z', '--reverse', format, entry.commit, '--not', onto, ...basesOf(entry)])
  ).split('\0');
  if (fields.length > 6 * MOST_REPLAYED) return undefined;

  let head = onto;
  for (let index = 0; index + 5 < fields.length; index += 6) {
    const [id = '', parent = '', name, email, date, message = ''] = fields.slice(index, index + 6);
    if (!/^\w+$/.test(parent)) return undefined;
    if (parent === head) {
      head = id;
      continue;
    }

    // With the commit's parent under it, `head` merges with just that one commit's change.
    const picked = await mergeTrees(root, await scratchCommit(root, `${head}^{tree}`, parent), id);
    if (picked.conflicts.size > 0) return undefined;
    if (picked.tree === (await treeOf(root, head))) continue;

    const credited = /^Drover-Task: /m.test(message) ? message.trimEnd() : withTrailers(message, entry);
    const author = { GIT_AUTHOR_NAME: name, GIT_AUTHOR_EMAIL: email, GIT_AUTHOR_DATE: date };
    head = await commitTree(root, picked.tree, [head], `${credited}\n${SQUASHED_TRAILER}: ${id}`, author);
  }
  return (await treeOf(root, head)) === tree ? head : undefined;
}
