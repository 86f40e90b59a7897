/** Unlanded work on the remote, under `refs/drover/work/`, from which another machine can go on. */

import { fetchFrom } from '../../bridges/remote/transport.js';
import type { Engine } from '../../engine/engine.js';
import { runChecks } from '../../engine/gates/checks.js';
import { apply } from '../../engine/lifecycle/apply.js';
import type { Snapshot } from '../../engine/rules/snapshot.js';
import { hasEnded } from '../../engine/runs/state.js';
import { withTrailers } from '../../engine/runs/submitting/attribution.js';
import { removeTaskWorktree } from '../../engine/worktrees/clean.js';
import { projectTarget, targetTip } from '../../engine/worktrees/target.js';
import { placeOf, worktreePath, worktreesOf } from '../../engine/worktrees/worktree-paths.js';
import { git, resolveCommit } from '../../platform/git/git.js';
import { snapshot as treeOfFiles, uncommittedPaths } from '../../platform/git/provided-files.js';
import { rescue } from '../../platform/git/rescue.js';
import { commitTree, treeOf } from '../../platform/git/trees.js';
import { isWhole } from '../../platform/git/worktree-list.js';
import { ownCheckout } from '../../platform/git/worktrees.js';
import { toSafeName } from '../../platform/text/names.js';
import { acquireClaims } from '../../records/claims/claims.js';
import { record } from '../../records/events/events.js';
import type { Lease, Saved } from '../../records/hosts/ledger.js';
import { DROVER } from '../../records/project.js';
import { openGraph } from '../../records/tasks/backlog.js';
import { isFinished } from '../../records/tasks/graph.js';
import { isReadOnly } from '../../records/tasks/terms.js';
import { readWork, type Work } from '../../records/work/work.js';

export function workRef(task: string): string {
  return `refs/drover/work/${toSafeName(task)}`;
}

/** What a lease should point to now. Worktrees are looked at only when `isThorough`, since that takes time. */
export async function saveWork(
  engine: Engine,
  snapshot: Snapshot,
  id: string,
  lease: Lease,
  isThorough: boolean,
): Promise<Saved | undefined> {
  const saved = await latestOf(engine, snapshot, id, lease, isThorough);
  if (!saved || saved.commit === lease.saved?.commit) return saved;

  // What the built-in gates would keep off the target, such as a secret, must not reach the remote this way either.
  const base = saved.base ?? (await targetTip(engine.root, projectTarget(engine.config)));
  return (await runChecks(engine, base, saved.commit, 'history')) ? undefined : saved;
}

async function latestOf(
  engine: Engine,
  { backlog, queue, runs }: Snapshot,
  id: string,
  { host, saved: before }: Lease,
  isThorough: boolean,
): Promise<Saved | undefined> {
  const [task, work, entry] = [backlog.get(id), backlog.work.get(id), queue.find((each) => each.task === id)];
  if (!task || work?.closed || isFinished(task.status)) return undefined;

  const { agent = entry?.agent ?? DROVER, spent = 0, approve, gates, terms, base } = work ?? {};
  const about = { host, agent, spent, approve, gates, terms, base };
  if (entry) return { ...about, commit: entry.commit, submitted: true };

  if (task.branch !== undefined && backlog.children(id).length > 0) {
    const commit = await resolveCommit(engine.root, `refs/heads/${task.branch}`);
    return commit === undefined || (before && before.host !== host) ? before : { ...about, commit };
  }
  if (!work || isReadOnly(work.terms ?? {})) return before;

  const run = runs.get(id);
  const isBeingSubmitted = task.run !== undefined && run !== undefined && hasEnded(run);
  // An agent at work can make git fail for a moment, and the next beat tries again.
  const trySaving = () => commitOf(engine, work, task.run === undefined, before).catch(() => undefined);
  const commit = isThorough && !isBeingSubmitted ? await trySaving() : undefined;
  if (commit !== undefined) return commit === base ? undefined : { ...about, commit };
  return before?.submitted ? undefined : before;
}

/** Uncommitted edits are saved for a model, which can continue them. A command would redo them, so it gets none. */
async function commitOf({ root }: Engine, work: Work, withEdits: boolean, before?: Saved): Promise<string | undefined> {
  const checkout = ownCheckout(worktreesOf(root), worktreePath(root, work.task));
  const head = checkout && isWhole(checkout) ? await resolveCommit(checkout.top, 'HEAD') : undefined;
  if (!checkout || !head || !withEdits || (await uncommittedPaths(checkout)).length === 0) return head;

  const tree = await treeOfFiles(checkout);
  if (before && tree === (await treeOf(root, before.commit).catch(() => ''))) return before.commit;
  return commitTree(root, tree, [head], withTrailers(`Save unfinished work on ${work.task}`, work));
}

/** Sets up a task taken over from another machine, as if this machine's own work on it had been interrupted. */
export async function adoptWork(engine: Engine, remote: string, id: string, saved: Saved): Promise<void> {
  const { root } = engine;
  const graph = openGraph(root);
  const task = graph.get(id);
  if (!task || task.problem || isFinished(task.status) || readWork(root, id)) return;

  const isLanding = task.status === 'landing' && saved.submitted === true;
  if (saved.submitted && !isLanding && task.run !== undefined) return;

  const isPlan = task.branch !== undefined && graph.children(id).length > 0;
  const place = placeOf(root, id);
  const ref = `refs/heads/${isPlan ? task.branch : place.branch}`;
  await fetchFrom(root, remote, [`+${workRef(id)}*:refs/drover/remotes/${remote}/work/${place.name}*`]);
  if (!(await resolveCommit(root, saved.commit))) return;

  if (isPlan) await rescue({ root, safeRef: saved.commit }, place.name, undefined, await resolveCommit(root, ref));
  else await removeTaskWorktree(engine, place, id);
  await git(root, ['update-ref', ref, saved.commit]);

  if (!isPlan) {
    const { agent, spent, approve, gates, terms, base } = saved;
    const stored = { task: id, branch: place.branch, worktree: worktreePath(root, id), contested: [] };
    const work = { ...stored, agent, spent, approve, gates, terms, base, interrupted: !isLanding || undefined };
    // Submitted work is not started again, which is when files are claimed, and must keep them until it lands.
    if (isLanding)
      await acquireClaims({ root, actor: agent }, { task: id, paths: task.files, lasting: true, onlyFree: true });
    const status = task.status === 'landing' && !isLanding ? 'open' : undefined;
    await apply(engine, id, { type: 'restore_work', work, status });
  }
  record(engine, { type: 'task.taken_over', task: id, text: `took ${id} over from ${saved.host}, with its work` });
}
