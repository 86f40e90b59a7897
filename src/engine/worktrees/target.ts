/** The branch that work lands on, and where it stands. */

import { join } from 'node:path';
import { commonFolderOf } from '../../platform/disk/checkout.js';
import { DroverError } from '../../platform/errors.js';
import { branchTip, gitFailure, resolveCommit, tryGit } from '../../platform/git/git.js';
import { oneLine } from '../../platform/text/terminal.js';
import type { Config } from '../../records/config/schema.js';
import { openGraph } from '../../records/tasks/backlog.js';
import type { Graph } from '../../records/tasks/graph.js';
import { ancestorsOf, collectorOf } from '../../records/tasks/graph.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import type { Engine } from '../engine.js';

export interface Target extends Pick<Config['land'], 'mode' | 'remote' | 'approve' | 'squash' | 'linear'> {
  branch: string;
  /** The local branch, or else the remote-tracking one. */
  ref: string;
}

export const NETWORK = { silenceMs: 5 * 60_000 };

export function projectTarget({ target: branch, land: { mode, remote, approve, squash, linear } }: Config): Target {
  const ref = mode === 'local' ? `refs/heads/${branch}` : `refs/remotes/${remote}/${branch}`;
  return { branch, ref, mode, remote, approve, squash, linear };
}

/** The steps of a plan with a `branch` land there. The project's approval, squash and push apply once, to the whole plan. */
export function targetOf(config: Config, graph: Graph, task: Task | undefined): Target {
  const branch =
    task && (task.lands_on ?? collectorOf(graph, task)?.branch ?? ancestorsOf(graph, task).at(-1)?.lands_on);
  if (branch === undefined || branch === config.target) return projectTarget(config);
  return {
    branch,
    ref: `refs/heads/${branch}`,
    mode: 'local',
    remote: config.land.remote,
    approve: false,
    squash: false,
    linear: config.land.linear,
  };
}

export function readTarget({ root, config }: Pick<Engine, 'root' | 'config'>, id: string): Target {
  const graph = openGraph(root);
  return targetOf(config, graph, graph.get(id));
}

/** Where the target was when it was last looked at. */
export async function targetTip(root: string, target: Target): Promise<string> {
  return (await resolveCommit(root, target.ref)) ?? freshTip(root, target);
}

export async function freshTip(root: string, { branch, ref, mode, remote }: Target): Promise<string> {
  if (mode === 'local') return branchTip(root, branch);

  const options = ['--quiet', '--no-tags', '--no-write-fetch-head'];
  const { status, errors } = await tryGit(
    root,
    ['fetch', ...options, '--', remote, `+refs/heads/${branch}:${ref}`],
    NETWORK,
  );
  const tip = status === 0 ? await resolveCommit(root, ref) : undefined;
  if (tip) return tip;
  const hint = `Check that \`git fetch ${remote} ${branch}\` works.`;
  throw new DroverError('git_failed', `cannot fetch ${branch} from ${remote}: ${oneLine(errors)}`, hint);
}

/** The tip of the branch that a task lands on. A plan's branch is begun here, from what that plan lands on in its turn. */
export function ensureTarget(root: string, config: Config, graph: Graph, task: Task): Promise<string> {
  const plan = task.lands_on === undefined ? collectorOf(graph, task) : undefined;
  return plan && plan.branch !== config.target
    ? ensurePlanBranch(root, config, graph, plan)
    : targetTip(root, targetOf(config, graph, task));
}

export async function ensurePlanBranch(root: string, config: Config, graph: Graph, plan: Task): Promise<string> {
  const ref = `refs/heads/${plan.branch}`;
  const tip = await resolveCommit(root, ref);
  if (tip) return tip;

  const args = ['update-ref', ref, await ensureTarget(root, config, graph, plan), ''];
  const result = await tryGit(root, args);
  // Two steps may begin at once.
  const made = await resolveCommit(root, ref);
  if (made) return made;
  throw gitFailure(root, args, result);
}

/** A file that changes whenever the target moves. */
export function targetFile(root: string, { ref }: Target): string {
  return join(commonFolderOf(root), ref);
}
