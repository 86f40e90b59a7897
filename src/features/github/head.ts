/** A pull request's branch: the submitted work with the target merged in. It only ever moves forward. */

import type { Engine } from '../../engine/engine.js';
import { gatesFor } from '../../engine/gates/list.js';
import type { GateFault } from '../../engine/gates/run.js';
import { checkOutForGates, runGates } from '../../engine/gates/run.js';
import type { Candidate } from '../../engine/queue/admit.js';
import { reject, settleFault } from '../../engine/queue/blame.js';
import { closeTask } from '../../engine/queue/close.js';
import { conflictFailure, stackEntry } from '../../engine/queue/stack.js';
import { NETWORK } from '../../engine/worktrees/target.js';
import { git, isAncestor, resolveCommit } from '../../platform/git/git.js';
import { commitTree, mergeTrees, treeOf } from '../../platform/git/trees.js';
import { listSome, toSafeName } from '../../platform/text/names.js';
import { isoTime } from '../../platform/time.js';
import type { Config } from '../../records/config/schema.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import type { Pull } from '../../records/work/pulls.js';
import { readPull, writePull } from '../../records/work/pulls.js';

export function pullBranch(task: string): string {
  return `drover/pr/${toSafeName(task)}`;
}

/** Undefined if the work has been sent back, closed or held back instead. */
export async function bringUpToDate(
  engine: Engine,
  tip: string,
  { entry, task }: Candidate,
  isFirstInLine: boolean,
): Promise<Pull | undefined> {
  const { root, config } = engine;
  const known = readPull(root, task.id);
  const remote = await fetchBranch(root, config, pullBranch(task.id));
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
    const head = await buildHead(engine, tip, { entry, task }, theirs, remote);
    if (head === undefined) return undefined;
    pull = {
      ...known,
      task: task.id,
      commit: entry.commit,
      heads: [...(isSameWork ? known.heads : []), head],
      base: tip,
      theirs,
      pushed: isoTime(),
    };
  }

  // New work is tested before anybody sees it, and each head before it is merged.
  const head = pull.heads.at(-1) ?? '';
  if (pull.gated !== head && (isFirstInLine || !isSameWork)) {
    const fault = await runGatesOn(engine, head, task);
    if (fault) return void (await settleFault(engine, tip, fault, [entry], true));
    pull = { ...pull, gated: head };
  }

  writePull(root, pull);
  if (remote === head) return pull;

  await git(root, ['push', '--quiet', '--', config.land.remote, `${head}:refs/heads/${pullBranch(task.id)}`], NETWORK);
  return writePull(root, { ...pull, pushed: isoTime() });
}

async function runGatesOn(engine: Engine, commit: string, task: Task): Promise<GateFault | undefined> {
  const gates = gatesFor(engine.config, task);
  return gates.length > 0 ? runGates(engine, await checkOutForGates(engine, commit), gates) : undefined;
}

async function buildHead(
  engine: Engine,
  tip: string,
  { entry, task }: Pick<Candidate, 'entry' | 'task'>,
  theirs: string | undefined,
  remote: string | undefined,
): Promise<string | undefined> {
  const { root, config } = engine;
  let { commit } = entry;
  if (theirs !== undefined && !(await isAncestor(root, theirs, commit))) {
    const { tree, conflicts } = await mergeTrees(root, commit, theirs);
    const summary = `conflicts with what was pushed to its pull request, in ${listSome([...conflicts.keys()])}`;
    if (conflicts.size > 0)
      return void (await reject(engine, entry, {
        kind: 'rejected',
        summary,
        output: `Run \`git merge ${theirs}\`, and keep both changes.`,
      }));
    commit = await commitTree(root, tree, [commit, theirs], `Merge what was pushed to ${pullBranch(task.id)}`);
  }

  // GitHub does any squashing, when it merges.
  const unsquashed = { ...engine, config: { ...config, land: { ...config.land, squash: false } } };
  const stacked = await stackEntry(unsquashed, tip, { ...entry, commit }, task);
  if (stacked.kind === 'refused') return void (await reject(engine, entry, stacked.failure));
  if (stacked.kind === 'conflict')
    return void (await reject(engine, entry, await conflictFailure(engine, tip, entry, stacked.paths), stacked.paths));
  if (stacked.commit === tip) {
    const fault = task.gates && (await runGatesOn(engine, tip, task));
    return void (await (fault ? settleFault(engine, tip, fault, [entry], true) : closeTask(engine, entry, undefined)));
  }

  if (remote === undefined || (await isAncestor(root, remote, stacked.commit))) return stacked.commit;
  return commitTree(
    root,
    await treeOf(root, stacked.commit),
    [remote, stacked.commit],
    `Bring ${task.id} up to date with ${config.target}`,
  );
}

async function fetchBranch(root: string, { land }: Config, branch: string): Promise<string | undefined> {
  const [commit] = (await git(root, ['ls-remote', '--', land.remote, `refs/heads/${branch}`], NETWORK)).split('\t');
  if (commit && !(await resolveCommit(root, commit)))
    await git(
      root,
      ['fetch', '--quiet', '--no-tags', '--no-write-fetch-head', '--', land.remote, `refs/heads/${branch}`],
      NETWORK,
    );
  return commit || undefined;
}
