/** How a pull request ends: merged or closed, by us or by a person. */

import type { GitHub } from '../../bridges/github/client.js';
import { Unavailable } from '../../bridges/github/client.js';
import type { Engine } from '../../engine/engine.js';
import { closeTask } from '../../engine/queue/close.js';
import { endRun } from '../../engine/runs/stop.js';
import { followLocally, freshTip, NETWORK } from '../../engine/worktrees/target.js';
import { isAncestor, resolveCommit, tryGit } from '../../platform/git/git.js';
import { isoTime } from '../../platform/time.js';
import { record } from '../../records/events/events.js';
import { DROVER } from '../../records/project.js';
import { readTask } from '../../records/tasks/backlog.js';
import { isFinished } from '../../records/tasks/graph.js';
import { appendNote } from '../../records/tasks/notes.js';
import { updateTask, withTasksLock } from '../../records/tasks/stored/store.js';
import type { Pull } from '../../records/work/pulls.js';
import { readPull, removePull } from '../../records/work/pulls.js';
import { readEntry, removeEntry } from '../../records/work/queue.js';
import { readRun } from '../../records/work/runs.js';
import { readWork } from '../../records/work/work.js';
import { amendmentsOf } from './amend.js';
import { pullBranch } from './head.js';
/** Follows a pull request that has been merged or closed, by anybody, and closes one whose task has gone. */
export async function followEnding(
  engine: Engine,
  { api, where }: GitHub,
  { task: id, number: pull_number, url, base }: Pull,
): Promise<boolean> {
  const { root, config } = engine;
  const task = readTask(root, id);
  const isGone = !task || isFinished(task.status);
  const data =
    pull_number === undefined
      ? undefined
      : (await api.request('GET /repos/{owner}/{repo}/pulls/{pull_number}', { ...where, pull_number })).data;
  if (task?.problem) return false;
  // The gates have seen it on the target alone.
  if (data && data.base.ref !== config.target) {
    if (!isGone) await hold(engine, id, `${url} has been pointed at ${data.base.ref}`);
    removePull(root, id);
    return true;
  }
  if (!isGone && data?.state !== 'closed') return false;

  if (data?.state === 'open')
    await api.request('PATCH /repos/{owner}/{repo}/pulls/{pull_number}', {
      ...where,
      pull_number: data.number,
      state: 'closed',
    });
  if (data?.merged && !isGone) await recordMerge(engine, id, data.merge_commit_sha ?? '', base);
  if (data && !data.merged && !isGone) await hold(engine, id, `${url} was closed without being merged`);

  await withTasksLock(root, () => {
    for (const amendment of amendmentsOf(root, id))
      if (!isFinished(amendment.status)) updateTask(root, amendment.id, { status: 'cancelled' });
  });
  if (data?.merged)
    await tryGit(
      root,
      [
        'push',
        '--quiet',
        `--force-with-lease=refs/heads/${pullBranch(id)}:${data.head.sha}`,
        '--',
        config.land.remote,
        `:refs/heads/${pullBranch(id)}`,
      ],
      NETWORK,
    );
  removePull(root, id);
  return true;
}

async function recordMerge(engine: Engine, id: string, landed: string, lastBase: string): Promise<void> {
  const { root, config } = engine;
  const tip = await freshTip(root, config);
  if (!(await resolveCommit(root, landed)) || !(await isAncestor(root, landed, tip)))
    throw new Unavailable(`the merge of ${id} is not on ${config.target} yet`);

  // It may have been merged while it was back with its agent. What that has done since goes to a rescue ref.
  const work = readWork(root, id);
  const run = readRun(root, work?.run);
  const { commit = landed } = readPull(root, id) ?? {};
  const entry = {
    task: id,
    agent: work?.agent ?? DROVER,
    branch: work?.branch ?? '',
    paths: [],
    submitted: isoTime(),
    ...readEntry(root, id),
    commit,
  };
  await closeTask(engine, entry, { base: (await resolveCommit(root, `${landed}^`)) ?? lastBase, landed });
  if (run) await endRun(root, run, 'its pull request was merged');
  await followLocally(root, config, tip);
}

function hold(engine: Engine, id: string, reason: string): Promise<void> {
  const { root } = engine;
  return withTasksLock(root, () => {
    updateTask(root, id, { status: 'held' });
    removeEntry(root, id);
    appendNote(engine, id, `${reason}.`);
    record(engine, { type: 'task.held', task: id, text: `holds ${id}: ${reason}` });
  });
}
