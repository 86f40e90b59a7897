/** Takes a task for an agent, gives it a worktree, and launches. */

import { join } from 'node:path';
import type { Checkout } from '../../platform/disk/checkout.js';
import { statOf } from '../../platform/disk/files.js';
import { DroverError } from '../../platform/errors.js';
import { catchUpWith } from '../../platform/git/catch-up.js';
import { ensureWorktree } from '../../platform/git/worktrees.js';
import { identify } from '../../platform/liveness.js';
import { sleep } from '../../platform/time.js';
import { updateAgent } from '../../records/agents/agents.js';
import { acquireClaims, releaseClaims } from '../../records/claims/claims.js';
import { isRacer } from '../../records/claims/rules.js';
import { record } from '../../records/events/events.js';
import type { Role } from '../../records/library/roles.js';
import { openGraph } from '../../records/tasks/backlog.js';
import { awaitsConsent } from '../../records/tasks/consent.js';
import { isReady } from '../../records/tasks/graph.js';
import { forgottenLanding } from '../../records/tasks/stored/outcome.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import { updateTask, withTasksLock } from '../../records/tasks/stored/store.js';
import { taskFileName } from '../../records/tasks/stored/task-file.js';
import { isReadOnly, limitsOf, roleOf, termsOf } from '../../records/tasks/terms.js';
import { newRunId } from '../../records/work/runs.js';
import { readWork, type Work, writeWork } from '../../records/work/work.js';
import type { Engine } from '../engine.js';
import { putBack } from '../lifecycle/attempts.js';
import { requireRuntime } from '../runtimes/registry.js';
import { removeTaskWorktree } from '../worktrees/clean.js';
import { ensureTarget } from '../worktrees/plan-branch.js';
import { placeOf, worktreePath, worktreesOf } from '../worktrees/worktree-paths.js';
import { launchRun } from './launching/launch.js';

export interface Assignment {
  task: string;
  /** The task as it was when this was decided. */
  seen: Task;
  agent: string;
  runtime: string;
  paths: string[];
  model?: string;
  dollarsLeft?: number;
  waived?: ReadonlySet<string>;
}

interface Taken {
  work: Work & { run: string };
  begin: 'new' | 'resume' | 'afresh';
  role?: Role;
}

/** Under a watcher, a file that was changed this recently may not be whole yet. */
const QUIET_MS = 100;

/** False if the task has changed, or its paths were taken, since the decision. */
export async function startRun(engine: Engine, assignment: Assignment): Promise<boolean> {
  const { seen: task, agent, runtime, dollarsLeft } = assignment;
  requireRuntime(engine.config, runtime);
  if (engine.isWatching && !(await staysQuiet(join(engine.root, taskFileName(task.id))))) return false;

  const tip = await ensureTarget(engine.root, engine.config, openGraph(engine.root), task);
  const taken = await takeForRun(engine, assignment, tip);
  if (!taken) return false;

  const { work } = taken;
  const attempt = work.spent + 1;
  const run = {
    id: work.run,
    agent,
    runtime,
    attempt,
    model:
      assignment.model ??
      task.model ??
      ((taken.role?.runtime ?? runtime) === runtime && !isRacer(agent) ? taken.role?.model : undefined),
    resumed: work.session?.runtime === runtime ? work.session : undefined,
  };
  const text = `${work.interrupted ? 'resumed' : 'started'} ${task.id}${attempt > 1 ? ` (attempt ${attempt})` : ''}`;
  try {
    const checkout = await prepareWorktree(engine, taken, tip);
    engine.signal.throwIfAborted();
    await launchRun(engine, { run, task, checkout, text, dollarsLeft });
    return true;
  } catch (error) {
    await putBack(engine, work);
    throw error;
  }
}

/** The work record is the commit point: with a run in it the task is in progress, whatever its file says. */
function takeForRun(
  engine: Engine,
  { task: id, seen, agent, runtime, paths, waived }: Assignment,
  tip: string,
): Promise<Taken | undefined> {
  const { root, config } = engine;

  return withTasksLock(root, async () => {
    const graph = { ...openGraph(root), waived };
    const task = graph.get(id);
    if (!task || !isReady(graph, task) || awaitsConsent(graph, task) || JSON.stringify(task) !== JSON.stringify(seen))
      return undefined;

    const landing = forgottenLanding(root, task);
    if (landing) {
      updateTask(root, id, landing);
      const text = `set ${id} to done: it has landed already. To run it again: \`drover task set ${id} status=open\``;
      return void record(engine, { type: 'task.moved', task: id, text, status: 'done' });
    }

    const before = readWork(root, id);
    const role = roleOf(root, graph, task);
    const hasFailed = before?.failure !== undefined && before.spent === 0;
    const terms = (hasFailed ? undefined : before?.terms) ?? termsOf(task, role);
    if (before && before.agent !== agent) await releaseClaims(engine, (claim) => claim.task === id);
    try {
      await acquireClaims({ root, actor: agent }, { task: id, paths, lasting: true }, config);
    } catch (error) {
      if (error instanceof DroverError && error.code === 'held') return undefined;
      throw error;
    }

    const work = {
      task: id,
      spent: 0,
      contested: [],
      ...before,
      retry_at: undefined,
      parked: undefined,
      created: task.created,
      command: task.run,
      files: task.files,
      needs: task.needs,
      approve: before?.approve || task.approve,
      gates: task.gates,
      terms,
      base: before?.worktree ? before.base : tip,
      agent,
      branch: placeOf(id).branch,
      worktree: worktreePath(root, id),
      run: newRunId(),
      starter: identify(process.pid),
    };
    await updateAgent(root, agent, {
      runtime,
      role: task.role,
      task: id,
      run: work.run,
      say: undefined,
      limits: limitsOf(id, terms),
    });
    writeWork(root, work);
    updateTask(root, id, { status: 'in_progress', owner: agent, verdict: undefined });
    record({ root, actor: agent }, { type: 'task.taken', task: id, text: `took ${id}` });

    // A command cannot resolve a conflict, nor undo what another command did. It can do its work again from the start.
    const isStale =
      task.run !== undefined &&
      before !== undefined &&
      (before.failure?.kind === 'conflict' || before.command !== task.run);
    return {
      work,
      role,
      begin:
        isStale || (before?.behind && (isReadOnly(terms) || task.run)) ? 'afresh' : before?.worktree ? 'resume' : 'new',
    };
  });
}

async function prepareWorktree(engine: Engine, { work, begin }: Taken, tip: string): Promise<Checkout> {
  const { root, config } = engine;
  const place = placeOf(work.task);
  if (begin === 'afresh') await removeTaskWorktree(engine, place, work.task);
  if (begin === 'afresh') writeWork(root, Object.assign(work, { base: tip }));

  const checkout = await ensureWorktree(worktreesOf(root, config), place, tip);
  // A reviewer with work of its own must see the repair.
  if (begin === 'resume') await catchUpWith(checkout, tip, work.behind);
  if (work.behind) writeWork(root, Object.assign(work, { behind: undefined }));
  return checkout;
}

async function staysQuiet(path: string): Promise<boolean> {
  const changed = statOf(path)?.ctimeMs ?? 0;
  await sleep(Math.min(QUIET_MS, changed + QUIET_MS - Date.now()));
  return statOf(path)?.ctimeMs === changed;
}
