/** Three ways back: revert what landed, bring a removed worktree back, or restore an earlier task file. */

import type { Engine } from '../../engine/engine.js';
import { apply, applyLocked } from '../../engine/lifecycle/apply.js';
import { addBranch } from '../../engine/queue/branches.js';
import { withTrailers } from '../../engine/runs/submitting/attribution.js';
import { fitMessage } from '../../engine/worktrees/commit-message.js';
import { projectTarget, targetTip } from '../../engine/worktrees/target.js';
import { placeOf, worktreePath, worktreesOf } from '../../engine/worktrees/worktree-paths.js';
import { DroverError } from '../../platform/errors.js';
import { git, resolveCommit, tryGit } from '../../platform/git/git.js';
import { commitTree, mergeTrees, scratchCommit } from '../../platform/git/trees.js';
import { userCheckout } from '../../platform/git/worktree-list.js';
import { ensureWorktree } from '../../platform/git/worktrees.js';
import { unique } from '../../platform/text/lists.js';
import { listSome, shortHash, toSafeName } from '../../platform/text/names.js';
import { oneLine } from '../../platform/text/terminal.js';
import { branchPrefix, historyBranch, historyRef } from '../../records/config/places.js';
import { record } from '../../records/events/events.js';
import { DROVER, HUMAN } from '../../records/project.js';
import { familyOf } from '../../records/tasks/archive.js';
import { findId, openGraph, readBacklog, readTask, resolveId } from '../../records/tasks/backlog.js';
import { collectorOf, isFinalStep, isFinished } from '../../records/tasks/graph.js';
import { withTasksLock } from '../../records/tasks/stored/store.js';
import { refuseInvalid, taskFileName } from '../../records/tasks/stored/task-file.js';
import { readWork } from '../../records/work/work.js';
import { pointInHistory } from './diff.js';
import { bringHistoryUpToDate } from './historian.js';
import { changesOnTarget } from './landed-commits.js';
import { writeFilesFrom } from './restore.js';

export type Undone =
  | { undone: 'landing'; task: string; reverts: string[]; queued: string }
  | { undone: 'worktree'; task: string; worktree: string; from: string }
  | { undone: 'file'; task: string; from: string };

/** Where nothing is asked for: a deleted task's file, a cancelled one's worktree, and else its landing. */
export async function undoTask(
  engine: Engine,
  name: string,
  { worktree, file, to }: { worktree?: boolean; file?: boolean; to?: string },
): Promise<Undone> {
  const { root } = engine;
  const id = findId(root, name) ?? name;
  const task = readTask(root, id);
  if (!worktree && (file || to || !task)) return restoreFile(engine, id, to);

  const isRescued = readWork(root, id)?.restoring || (task?.status === 'cancelled' && (await latestRescue(root, id)));
  return worktree || isRescued ? restoreWorktree(engine, id) : revertLanding(engine, id);
}

/** Queues the reverse of a task's change, or of a whole plan's. It faces the gates like any other. */
async function revertLanding(engine: Engine, id: string): Promise<Undone> {
  const { root, config, actor } = engine;
  const family = familyOf(root, id);
  const tip = await targetTip(root, projectTarget(config));
  const { tasks } = readBacklog(root);
  const undone = tasks.flatMap(({ status, reverts = [] }) => (status === 'done' ? reverts : []));
  const changes = await changesOnTarget(
    root,
    tip,
    family.filter((task) => task.status === 'done' || !undone.includes(task.id)),
  );
  const landed = unique(changes.map(({ task }) => task));
  if (landed.length === 0)
    throw new DroverError(
      'not_ready',
      `nothing of ${id} is on ${config.target}`,
      'For its worktree or its file, add --worktree or --file.',
    );

  const reverts = landed.map((task) => task.id);
  const pending = tasks.find(
    (task) => !isFinished(task.status) && task.reverts?.some((each) => reverts.includes(each)),
  );
  if (pending)
    throw new DroverError(
      'exists',
      `${pending.id} reverts that already`,
      `Land it with \`drover run\`, or \`drover queue drop ${pending.id}\`.`,
    );

  let head = tip;
  const graph = openGraph(root);
  const whole = landed.filter((task) => isFinalStep(graph, task)).map(({ parent }) => parent);
  for (const { task, from, to } of changes.filter((each) => !whole.includes(collectorOf(graph, each.task)?.id ?? ''))) {
    // The old tree as a child of the new is the change in reverse.
    const { tree, conflicts } = await mergeTrees(
      userCheckout(root, config.target),
      head,
      await scratchCommit(root, `${from}^{tree}`, to),
    );
    if (conflicts.size > 0) {
      const reason = `${task.id} cannot be reverted, since later work has changed ${listSome([...conflicts.keys()])}`;
      throw new DroverError('not_ready', reason, 'Undo that work first, or add a task to take it out.');
    }
    const compose = (subject: string): string =>
      withTrailers(`${subject}\n\nThis reverts ${from}..${to}.`, { task: task.id, agent: actor });
    const title = oneLine(task.title);
    const message = await fitMessage(engine, {
      task: task.id,
      title: `revert ${title}`,
      subject: `Revert "${title}"`,
      compose,
    });
    head = await commitTree(root, tree, [head], message);
  }

  // A repeat after a crash finds the same name, and so leaves no stray branch. Each queued undo changes the count.
  const suffix = shortHash(`${tip} ${tasks.filter((task) => task.reverts).length}`).slice(-4);
  const branch = `${branchPrefix(root)}undo/${toSafeName(id)}-${suffix}`;
  await git(root, ['update-ref', `refs/heads/${branch}`, head]);
  const queued = await addBranch(engine, branch, { title: `Undo ${id}`, reverts }, DROVER);
  return { undone: 'landing', task: id, reverts, queued };
}

async function latestRescue(root: string, id: string): Promise<string | undefined> {
  const refs = await git(root, ['for-each-ref', '--format=%(refname)', `refs/drover/rescue/${toSafeName(id)}/`]);
  return refs.split('\n').findLast((ref) => /\/\d+T\d+Z$/.test(ref));
}

/** Commits come back as commits and edits as edits. The task is held, or the reconciler would clear it away again. */
async function restoreWorktree(engine: Engine, id: string): Promise<Undone> {
  const { root } = engine;
  // The work record names the ref until the worktree is whole, so that the same command finishes after a kill.
  const from = readWork(root, id)?.restoring ?? (await latestRescue(root, id));
  if (from === undefined)
    throw new DroverError(
      'not_found',
      `no worktree of ${id} has been rescued`,
      '`git for-each-ref refs/drover/rescue` lists those that have.',
    );

  const place = placeOf(root, id);
  const worktree = worktreePath(root, id);
  await withTasksLock(root, async () => {
    const task = readTask(root, id);
    if (!task)
      throw new DroverError('not_found', `there is no task ${id}`, `Restore it first: \`drover undo ${id} --file\`.`);
    refuseInvalid(task);
    const before = readWork(root, id);
    if (!before?.restoring && (before || (await resolveCommit(root, `refs/heads/${place.branch}`)))) {
      throw new DroverError('exists', `${id} has work already`, `The rescued work is in ${from}; merge it from there.`);
    }

    const work = { task: id, agent: HUMAN, branch: place.branch, worktree, spent: 0, contested: [], interrupted: true };
    await applyLocked(engine, id, { type: 'restore_work', work: { ...work, restoring: from }, status: 'held' });
  });

  await ensureWorktree(worktreesOf(root), place, `${from}^`);
  await git(worktree, ['read-tree', '-u', '--reset', from]);
  await git(worktree, ['reset', '--quiet']);
  await apply(engine, id, { type: 'amend', changes: { restoring: undefined } });
  record(engine, { type: 'task.restored', task: id, text: `restored the worktree of ${id} from ${from}` });
  return { undone: 'worktree', task: id, worktree, from };
}

/** The version before this one, or that at a given time or commit. The one that it replaces is committed first. */
async function restoreFile(engine: Engine, id: string, when: string | undefined): Promise<Undone> {
  const { root } = engine;
  const file = taskFileName(id);
  await bringHistoryUpToDate(root);

  const changes = await git(root, ['rev-list', '-2', historyRef(root), '--', `:(literal)${file}`]);
  // A name that the history has never had is a slip, and not a deleted task.
  if (changes === '') resolveId(root, id);

  const from = when === undefined ? changes.split('\n')[1] : await pointInHistory(root, when);
  if (!from || (await tryGit(root, ['cat-file', '-e', `${from}:${file}`])).status !== 0) {
    throw new DroverError(
      'not_found',
      `the history has no such version of ${file}`,
      `\`git log ${historyBranch(root)} -- ${file}\` lists them.`,
    );
  }

  // A task that was deleted comes back with its notes.
  const current = readTask(root, id);
  const paths = current
    ? [file]
    : (await git(root, ['ls-tree', '-r', '-z', '--name-only', from, '--', `.plans/tasks/${id}/`]))
        .split('\0')
        .filter(Boolean);
  await withTasksLock(root, async () => {
    await writeFilesFrom(root, from, paths, true);

    // An earlier file does not take the work off the target.
    const { landed, landed_on } = current ?? {};
    if (landed && current?.status === 'done' && readTask(root, id)?.landed !== landed)
      await applyLocked(engine, id, { type: 'copy', changes: { status: 'done', landed, landed_on } });
  });
  record(engine, { type: 'task.restored', task: id, text: `restored ${id} as it was at ${from.slice(0, 7)}` });
  return { undone: 'file', task: id, from };
}
