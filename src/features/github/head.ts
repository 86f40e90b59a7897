/** A pull request's branch: the submitted work with the target merged in. It only ever moves forward. */

import type { Candidate } from '../../engine/queue/admit.js';
import { passesGates, reject } from '../../engine/queue/blame.js';
import { closeTask } from '../../engine/queue/close.js';
import type { Round } from '../../engine/queue/landing.js';
import { buildStack } from '../../engine/queue/stack.js';
import { NETWORK } from '../../engine/worktrees/target.js';
import { git, isAncestor, resolveCommit } from '../../platform/git/git.js';
import { commitTree, mergeTrees, treeOf } from '../../platform/git/trees.js';
import { listSome, toSafeName } from '../../platform/text/names.js';
import { isoTime } from '../../platform/time.js';
import { branchPrefix } from '../../records/config/places.js';
import type { Config } from '../../records/config/schema.js';
import { type Pull, readPull, writePull } from '../../records/work/pulls.js';

export function pullBranch(root: string, task: string): string {
  return `${branchPrefix(root)}pr/${toSafeName(task)}`;
}

/** Undefined if the work has been sent back, closed or held back instead. */
export async function bringUpToDate(
  round: Round,
  candidate: Candidate,
  isFirstInLine: boolean,
): Promise<Pull | undefined> {
  const { root, config, tip } = round;
  const { entry, task } = candidate;
  const known = readPull(root, task.id);
  const remote = await fetchBranch(root, config, pullBranch(root, task.id));
  // With no record, as after the pull request was closed, whatever is on its branch may be somebody else's.
  const ours = known?.heads.at(-1) ?? entry.commit;
  const isForeign =
    remote !== undefined &&
    !(await isAncestor(root, remote, ours)) &&
    (known !== undefined || !(await isAncestor(root, remote, tip)));
  const theirs = isForeign ? remote : known?.theirs;
  const isSameWork = known?.commit === entry.commit && !isForeign;

  let pull = known;
  if (!pull || !isSameWork || pull.base !== tip) {
    const head = await buildHead(round, candidate, theirs, remote);
    if (head === undefined) return undefined;
    const heads = [...(isSameWork ? known.heads : []), head];
    pull = { ...known, task: task.id, commit: entry.commit, heads, base: tip, theirs, pushed: isoTime() };
  }

  // New work is tested before anybody sees it, and each head before it is merged.
  const head = pull.heads.at(-1) ?? '';
  if (pull.gated !== head && (isFirstInLine || !isSameWork)) {
    if (!(await passesGates(round, [candidate], head))) return undefined;
    pull = { ...pull, gated: head };
  }

  writePull(root, pull);
  if (remote === head) return pull;

  await git(
    root,
    ['push', '--quiet', '--', config.land.remote, `${head}:refs/heads/${pullBranch(root, task.id)}`],
    NETWORK,
  );
  return writePull(root, { ...pull, pushed: isoTime() });
}

async function buildHead(
  round: Round,
  candidate: Candidate,
  theirs: string | undefined,
  remote: string | undefined,
): Promise<string | undefined> {
  const { root, target, tip } = round;
  const { entry, task } = candidate;
  let { commit } = entry;
  if (theirs !== undefined && !(await isAncestor(root, theirs, commit))) {
    const { tree, conflicts } = await mergeTrees(root, commit, theirs);
    const summary = `conflicts with what was pushed to its pull request, in ${listSome([...conflicts.keys()])}`;
    const output = `Run \`git merge ${theirs}\`, and keep both changes.`;
    if (conflicts.size > 0) return void (await reject(round, entry, { kind: 'rejected', summary, output }));
    commit = await commitTree(root, tree, [commit, theirs], `Merge what was pushed to ${pullBranch(root, task.id)}`);
  }

  // GitHub does any squashing, when it merges.
  const unsquashed = { ...round, target: { ...target, squash: false, linear: false } };
  const head = (await buildStack(unsquashed, [{ ...candidate, entry: { ...entry, commit } }])).layers[0]?.landed;
  if (head === tip && (await passesGates(round, [candidate], tip)))
    await closeTask(round, { entry, target: target.branch });
  if (head === undefined || head === tip) return undefined;

  if (remote === undefined || (await isAncestor(root, remote, head))) return head;
  const message = `Bring ${task.id} up to date with ${target.branch}`;
  return commitTree(root, await treeOf(root, head), [remote, head], message);
}

async function fetchBranch(root: string, { land }: Config, branch: string): Promise<string | undefined> {
  const source = ['--', land.remote, `refs/heads/${branch}`];
  const [commit] = (await git(root, ['ls-remote', ...source], NETWORK)).split('\t');
  if (commit && !(await resolveCommit(root, commit)))
    await git(root, ['fetch', '--quiet', '--no-tags', '--no-write-fetch-head', ...source], NETWORK);
  return commit || undefined;
}
