/** Takes a task for an agent, gives it a worktree, and launches. */

import { join } from 'node:path';
import type { Checkout } from '../../platform/disk/checkout.js';
import { statOf } from '../../platform/disk/files.js';
import { catchUpWith } from '../../platform/git/catch-up.js';
import { isAncestor } from '../../platform/git/git.js';
import { ensureWorktree } from '../../platform/git/worktrees.js';
import { identify } from '../../platform/liveness.js';
import { listSome } from '../../platform/text/names.js';
import { sleep } from '../../platform/time.js';
import { isRacer } from '../../records/claims/rules.js';
import type { Role } from '../../records/library/roles.js';
import { forwardMail } from '../../records/mail/task-mail.js';
import { openGraph } from '../../records/tasks/backlog.js';
import { awaitsConsent } from '../../records/tasks/consent.js';
import { unmetNeeds } from '../../records/tasks/graph.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import { withTasksLock } from '../../records/tasks/stored/store.js';
import { taskFileName } from '../../records/tasks/stored/task-file.js';
import { isReadOnly, roleOf, termsOf } from '../../records/tasks/terms.js';
import type { Entry } from '../../records/work/queue.js';
import { readEntry } from '../../records/work/queue.js';
import { newRunId } from '../../records/work/runs.js';
import { readWork, type Work } from '../../records/work/work.js';
import { type Engine, hookOf } from '../engine.js';
import { apply, applyLocked } from '../lifecycle/apply.js';
import type { Transition } from '../lifecycle/table.js';
import { refuseIfSandboxRequired } from '../lifecycle/taking.js';
import { kindOf, requireRuntime } from '../runtimes/registry.js';
import { removeTaskWorktree } from '../worktrees/clean.js';
import { layFoundation } from '../worktrees/foundation.js';
import { withRemovedCommits } from '../worktrees/pin.js';
import { ensureTarget } from '../worktrees/target.js';
import { placeOf, worktreePath, worktreesOf } from '../worktrees/worktree-paths.js';
import { launchRun } from './launching/launch.js';

export interface Assignment {
  task: string;
  /** The task as it was when this was decided. */
  seen: Task;
  agent: string;
  runtime: string;
  /** The runtime is the fallback for another program, so the task's model means nothing to it. */
  isStandIn?: boolean;
  paths: string[];
  /** The submitted tasks on top of which it starts, needs first. */
  buildsOn?: string[];
  model?: string;
  dollarsLeft?: number;
  waived?: ReadonlySet<string>;
}

interface Taken {
  work: Work & { run: string };
  begin: 'new' | 'resume' | 'afresh';
  role?: Role;
  isAhead: boolean;
}

/** Under a watcher, a file that was changed this recently may not be whole yet. */
const QUIET_MS = 100;
const MOST_WAITS = 30;

export async function startRun(engine: Engine, assignment: Assignment): Promise<Transition> {
  const { seen: task, agent, runtime, dollarsLeft } = assignment;
  requireRuntime(engine.config, runtime);
  if (!engine.config.sandbox) refuseIfSandboxRequired(openGraph(engine.root), task);
  if (engine.isWatching) await untilQuiet(join(engine.root, taskFileName(task.id)));

  // The entries are read first, so that one which has just landed is in the target.
  const entries = (assignment.buildsOn ?? []).flatMap((need) => readEntry(engine.root, need) ?? []);
  const landed = await ensureTarget(engine.root, engine.config, openGraph(engine.root), task);
  const tip = await layFoundation(engine.root, landed, entries, task.id);
  if (typeof tip !== 'string') return apply(engine, tip.task, { type: 'amend', clashes: true });

  const taken = await takeForRun(engine, assignment, tip, entries);
  if ('kind' in taken) return taken;

  const { work } = taken;
  const attempt = work.spent + 1;
  const isOfRole =
    kindOf(engine.config, taken.role?.runtime ?? runtime) === kindOf(engine.config, runtime) && !isRacer(agent);
  const model = assignment.model ?? task.model ?? (isOfRole ? taken.role?.model : undefined);
  const run = {
    id: work.run,
    agent,
    runtime,
    attempt,
    model: assignment.isStandIn ? undefined : model,
    resumed: work.session?.runtime === runtime ? work.session : undefined,
  };
  const text = `${work.interrupted ? 'resumed' : 'started'} ${task.id}${attempt > 1 ? ` (attempt ${attempt})` : ''}${
    entries.length > 0
      ? `, ahead of ${listSome(
          entries.map((entry) => entry.task),
          3,
        )}`
      : ''
  }`;
  try {
    const checkout = await prepareWorktree(engine, taken, tip);
    engine.signal.throwIfAborted();
    await launchRun(engine, { run, task, checkout, text, dollarsLeft });
    return { kind: 'changed', writes: [] };
  } catch (error) {
    await apply(engine, task.id, { type: 'put_back', run: work.run });
    throw error;
  }
}

/** Gives what the table said if the task has changed, or its paths were taken, since the decision. */
function takeForRun(
  engine: Engine,
  { task: id, seen, agent, runtime, paths, waived }: Assignment,
  tip: string,
  entries: Entry[],
): Promise<Taken | Transition> {
  const { root } = engine;
  return withTasksLock(root, async () => {
    const graph = { ...openGraph(root), waived };
    const task = graph.get(id);
    const buildsOn = entries.map((entry) => entry.task);
    const stands = (need: string): boolean =>
      graph.get(need)?.status === 'landing' &&
      entries.some((entry) => entry.task === need && entry.commit === readEntry(root, need)?.commit);
    const isStartable =
      task?.status === 'open' && graph.children(id).length === 0 && unmetNeeds(graph, task).every(stands);
    if (!task || !isStartable || awaitsConsent(graph, task) || JSON.stringify(task) !== JSON.stringify(seen))
      return { kind: 'stale', reason: `${id} is no longer ready` };

    const recalled = await applyLocked(engine, id, { type: 'recall_landing' });
    if (recalled.kind === 'changed') return { kind: 'stale', reason: `${id} has landed already` };

    const before = readWork(root, id);
    const role = roleOf(root, graph, task);
    const run = newRunId();
    const place = { branch: placeOf(root, id).branch, worktree: worktreePath(root, id) };
    const details = {
      agent,
      runtime,
      paths,
      run,
      tip,
      buildsOn,
      terms: termsOf(task, role),
      starter: identify(process.pid),
    };
    const forward = (): void => forwardMail(root, id, agent, before?.agent);
    const result = await applyLocked(engine, id, { type: 'start', ...place, ...details }, forward);
    if (result.kind === 'refused') return { kind: 'stale', reason: result.error.reason };
    const work = readWork(root, id);
    if (work?.run !== run) return result;

    // A command cannot resolve a conflict, nor undo what another command did. It can do its work again from the start.
    const isOutdated =
      task.run !== undefined &&
      before &&
      (before.failure?.kind === 'conflict' || before.command !== task.run || before.ahead !== undefined);
    const isAfresh = isOutdated || (before?.behind && (isReadOnly(work.terms ?? {}) || task.run));
    return {
      work: { ...work, run },
      role,
      isAhead: buildsOn.length > 0,
      begin: isAfresh ? 'afresh' : before?.worktree ? 'resume' : 'new',
    };
  });
}

async function prepareWorktree(engine: Engine, { work, begin, isAhead }: Taken, tip: string): Promise<Checkout> {
  const amend = (changes: Partial<Work>): Promise<unknown> => apply(engine, work.task, { type: 'amend', changes });
  const place = placeOf(engine.root, work.task);
  if (begin === 'afresh') {
    await removeTaskWorktree(engine, place, work.task);
    await amend({
      base: tip,
      tips: undefined,
      ahead: isAhead && work.ahead ? { ...work.ahead, bases: [tip] } : undefined,
    });
  }

  const fill = hookOf(engine, 'fillWorktree');
  const checkout = await ensureWorktree(worktreesOf(engine.root), place, tip, (empty) => fill?.(engine, empty));
  // A reviewer with work of its own must see the repair, and a retry the tree that the gates failed on.
  const isRetry = work.failure !== undefined && work.failure.kind !== 'conflict' && !work.session;
  if (begin === 'resume' && work.ahead) {
    // Merging this commit brings in what its needs have become, and takes out what they no longer hold.
    const side = await withRemovedCommits(engine.root, tip, work.ahead.bases);
    if (side !== tip)
      await amend({ tips: [...(work.tips ?? []), side], ahead: { ...work.ahead, bases: [...work.ahead.bases, side] } });
    await catchUpWith(checkout, side, 'always');
  } else if (begin === 'resume')
    await catchUpWith(checkout, tip, work.behind ? 'always' : isRetry ? 'cleanly' : 'never');
  const unmerged = (begin === 'resume' && isRetry && !(await isAncestor(checkout.top, tip, 'HEAD'))) || undefined;
  if (work.behind || unmerged !== work.unmerged) await amend({ behind: undefined, unmerged });
  return checkout;
}

async function untilQuiet(path: string): Promise<void> {
  for (let waits = 0, changed = -1; waits < MOST_WAITS && changed !== statOf(path)?.ctimeMs; waits++) {
    changed = statOf(path)?.ctimeMs ?? 0;
    await sleep(Math.min(QUIET_MS, changed + QUIET_MS - Date.now()));
  }
}
