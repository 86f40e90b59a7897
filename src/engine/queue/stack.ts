/** Puts one entry on top of a commit, as it would land. No worktree is touched. */
import { git, isAncestor } from '../../platform/git/git.js';
import {
  type Blob,
  commitTree,
  differences,
  editTree,
  type Merge,
  mergeTrees,
  scratchCommit,
  treeOf,
  unionOf,
} from '../../platform/git/trees.js';
import { listSome } from '../../platform/text/names.js';
import { oneLine } from '../../platform/text/terminal.js';
import { rulesOf } from '../../records/claims/claims.js';
import { isShared } from '../../records/claims/rules.js';
import { COORDINATION_PATHS, HUMAN, isCoordinationFile } from '../../records/project.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import type { Entry } from '../../records/work/queue.js';
import type { Failure } from '../../records/work/work.js';
import type { Engine } from '../engine.js';
import { runChecks } from '../gates/checks.js';
import { withTrailers } from '../runs/submitting/attribution.js';
import { placeOf } from '../worktrees/worktree-paths.js';

export type Stacked =
  /** `commit` is the one underneath if the entry changes nothing there. */
  | { kind: 'stacked'; commit: string }
  | { kind: 'conflict'; paths: string[] }
  | { kind: 'refused'; failure: Omit<Failure, 'of'> };

const SQUASHED_TRAILER = 'Drover-Squashed';

export async function stackEntry(
  engine: Engine,
  onto: string,
  entry: Entry,
  task: Task,
  isOnTarget = true,
): Promise<Stacked> {
  const { root, config } = engine;
  if (entry.paths.length === 0) return { kind: 'stacked', commit: onto };

  // If the user has taken commits off the target since the work began, a plain merge would bring them back.
  const isRebuilt = entry.base !== undefined && entry.base !== onto && !(await isAncestor(root, entry.base, onto));
  const ours = isRebuilt && entry.base ? await scratchCommit(root, `${onto}^{tree}`, entry.base) : onto;
  const plain = await mergeTrees(root, ours, entry.commit);
  const squashed = plain.conflicts.size > 0 ? await squashedPartOf(root, onto, entry.commit) : undefined;
  const merge = squashed
    ? await mergeTrees(root, await scratchCommit(root, `${onto}^{tree}`, squashed), entry.commit)
    : plain;
  const { changes, conflicts } = await resolve(engine, onto, entry, merge);
  if (conflicts.length > 0) return { kind: 'conflict', paths: conflicts };

  const tree = changes.size > 0 ? await editTree(root, merge.tree, changes) : merge.tree;
  if (tree === (await treeOf(root, onto))) return { kind: 'stacked', commit: onto };

  const failure = await runChecks(engine, onto, tree);
  if (failure) return { kind: 'refused', failure };

  // What was committed and then taken out again would still land in the history, unless that is left behind.
  const title = oneLine(task.title);
  if (config.land.squash || isRebuilt || (await runChecks(engine, onto, entry.commit, 'history'))) {
    const subjects = isRebuilt
      ? ''
      : await git(root, [
          'log',
          '--reverse',
          '--no-merges',
          '--no-show-signature',
          '--format=- %s',
          `${onto}..${entry.commit}`,
        ]);
    const message = subjects.includes('\n') ? `${title}\n\n${subjects}` : title;
    const text = `${withTrailers(message, entry)}\n${SQUASHED_TRAILER}: ${entry.commit}`;
    return { kind: 'stacked', commit: await commitTree(root, tree, [onto], text) };
  }

  // Our agents' commits have their trailers. Anybody else's are left as they are, under a merge that has them.
  const canFastForward =
    isOnTarget &&
    entry.branch === placeOf(task.id).branch &&
    changes.size === 0 &&
    (await isAncestor(root, onto, entry.commit));
  const message = withTrailers(task.branch === undefined ? `Land ${task.id}: ${title}` : title, entry);
  return {
    kind: 'stacked',
    commit: canFastForward ? entry.commit : await commitTree(root, tree, [onto, entry.commit], message),
  };
}

export async function conflictFailure(
  { root, config }: Engine,
  tip: string,
  entry: Entry,
  paths: string[],
): Promise<Omit<Failure, 'of'>> {
  const literals = paths.slice(0, 50).map((path) => `:(literal)${path}`);
  const since = await git(root, [
    'log',
    '--no-show-signature',
    '--format=%h %s',
    '-10',
    `${entry.commit}..${tip}`,
    '--',
    ...literals,
  ]);
  const summary = `conflicts with ${config.target} in ${listSome(paths)}`;
  return { kind: 'conflict', summary, output: `Conflicts:\n${paths.join('\n')}\n\nLanded there since:\n${since}` };
}

/** The newest of a branch's commits that has landed as a squash. git does not know that, and would add it again. */
async function squashedPartOf(root: string, onto: string, head: string): Promise<string | undefined> {
  const format = `--format=%(trailers:key=${SQUASHED_TRAILER},valueonly)`;
  const landed = await git(root, ['log', '--no-show-signature', format, `${head}..${onto}`]);
  const own = await git(root, ['rev-list', '--topo-order', `${onto}..${head}`]);
  return own.split('\n').find((commit) => commit !== '' && landed.includes(commit));
}

/** The only two things that drover settles by itself, and in neither is there a side to pick. */
async function resolve(
  { root, config }: Engine,
  onto: string,
  entry: Entry,
  merge: Merge,
): Promise<{ changes: Map<string, Blob | undefined>; conflicts: string[] }> {
  // Where `.plans/` is committed, an agent's worktree has an old copy. The live one is in the primary checkout.
  const keepsPlans = entry.agent !== HUMAN && entry.paths.some(isCoordinationFile);
  const changes = keepsPlans
    ? await differences(root, onto, merge.tree, COORDINATION_PATHS)
    : new Map<string, Blob | undefined>();
  const conflicts: string[] = [];
  const rules = rulesOf(root, config);

  for (const [path, sides] of merge.conflicts) {
    if (keepsPlans && isCoordinationFile(path)) continue;

    const union = isShared(path, rules) ? await unionOf(root, sides) : undefined;
    if (union) changes.set(path, union);
    else conflicts.push(path);
  }
  return { changes, conflicts };
}
