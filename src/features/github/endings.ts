/** How a pull request ends: merged or closed, by us or by a person. */

import { connect, type GitHub, Unavailable } from '../../bridges/github/client.js';
import type { Engine } from '../../engine/engine.js';
import { apply } from '../../engine/lifecycle/apply.js';
import { closeTask } from '../../engine/queue/close.js';
import { followLocally, type Round } from '../../engine/queue/landing.js';
import { endRun } from '../../engine/runs/stop.js';
import { withTrailers } from '../../engine/runs/submitting/attribution.js';
import { freshTip, NETWORK, projectTarget } from '../../engine/worktrees/target.js';
import { hasCode, toDroverError } from '../../platform/errors.js';
import type { FastForward } from '../../platform/git/fast-forward.js';
import { isAncestor, resolveCommit, tryGit } from '../../platform/git/git.js';
import { printable } from '../../platform/text/terminal.js';
import { isoTime } from '../../platform/time.js';
import { DROVER } from '../../records/project.js';
import { readTask } from '../../records/tasks/backlog.js';
import { isFinished } from '../../records/tasks/graph.js';
import { type Pull, readPull, removePull } from '../../records/work/pulls.js';
import { type Layer, readEntry } from '../../records/work/queue.js';
import { readRun } from '../../records/work/runs.js';
import { readWork } from '../../records/work/work.js';
import { amendmentsOf } from './amend.js';
import { pullBranch } from './head.js';

/** Merges the head that the gates have passed. `followEnding` then finds the commit that GitHub has made of it. */
export async function mergePull({ root, config, target, tip }: Round, [layer]: Layer[]): Promise<FastForward> {
  const entry = layer && readEntry(root, layer.task);
  if (!layer || !entry || (await freshTip(root, target)) !== tip) return { kind: 'moved' };

  const { api, where } = await connect(root, config);
  try {
    await api.request('PUT /repos/{owner}/{repo}/pulls/{pull_number}/merge', {
      ...where,
      pull_number: readPull(root, layer.task)?.number ?? 0,
      sha: layer.landed,
      merge_method: target.squash || target.linear ? 'squash' : 'merge',
      commit_message: printable(withTrailers('', entry).trim()),
    });
    return { kind: 'done' };
  } catch (error) {
    if (!hasCode(error, 'usage')) throw error;
    return { kind: 'refused', reason: toDroverError(error).reason };
  }
}

/** Follows a pull request that has been merged or closed, by anybody, and closes one whose task has gone. */
export async function followEnding(
  engine: Engine,
  { api, where }: GitHub,
  { task: id, number: pull_number, url, base }: Pull,
): Promise<boolean> {
  const { root, config } = engine;
  const task = readTask(root, id);
  const isGone = !task || isFinished(task.status);
  const route = '/repos/{owner}/{repo}/pulls/{pull_number}';
  const request = pull_number === undefined ? undefined : { ...where, pull_number };
  const data = request && (await api.request(`GET ${route}`, request)).data;
  if (task?.problem) return false;
  // The gates have tested the work only on the target, so it must not land on another branch.
  if (data && data.base.ref !== config.target) {
    if (!isGone) await hold(engine, id, `${url} has been pointed at ${data.base.ref}`);
    removePull(root, id);
    return true;
  }
  if (!isGone && data?.state !== 'closed') return false;

  if (data?.state === 'open')
    await api.request(`PATCH ${route}`, { ...where, pull_number: data.number, state: 'closed' });
  if (data?.merged && !isGone) await recordMerge(engine, id, data.merge_commit_sha ?? '', base);
  if (data && !data.merged && !isGone) await hold(engine, id, `${url} was closed without being merged`);

  for (const amendment of amendmentsOf(root, id))
    if (!isFinished(amendment.status)) await apply(engine, amendment.id, { type: 'cancel', seen: amendment.status });
  if (data?.merged) {
    const ref = `refs/heads/${pullBranch(root, id)}`;
    const ifUnchanged = `--force-with-lease=${ref}:${data.head.sha}`;
    await tryGit(root, ['push', '--quiet', ifUnchanged, '--', config.land.remote, `:${ref}`], NETWORK);
  }
  removePull(root, id);
  return true;
}

async function recordMerge(engine: Engine, id: string, landed: string, lastBase: string): Promise<void> {
  const { root, config } = engine;
  const target = projectTarget(config);
  const tip = await freshTip(root, target);
  if (!(await resolveCommit(root, landed)) || !(await isAncestor(root, landed, tip)))
    throw new Unavailable(`the merge of ${id} is not on ${config.target} yet`);

  // The pull request may have been merged while its agent was reworking it. The newer work goes to a rescue ref.
  const work = readWork(root, id);
  const run = readRun(root, work?.run);
  const { commit = landed } = readPull(root, id) ?? {};
  const defaults = { task: id, agent: work?.agent ?? DROVER, branch: work?.branch ?? '', paths: [] };
  const entry = { ...defaults, submitted: isoTime(), ...readEntry(root, id), commit };
  const base = (await resolveCommit(root, `${landed}^`)) ?? lastBase;
  await closeTask(engine, { entry, layer: { base, landed }, target: target.branch });
  if (run) await endRun(root, run, 'its pull request was merged');
  await followLocally(root, target, tip);
}

function hold(engine: Engine, id: string, reason: string): Promise<unknown> {
  return apply(engine, id, { type: 'hold', text: `holds ${id}: ${reason}`, note: `${reason}.` });
}
