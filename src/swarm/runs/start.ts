import { existsSync } from 'node:fs';
import type { Checkout } from '../../platform/disk/checkout.js';
import { writeAtomic } from '../../platform/disk/files.js';
import { DroverError } from '../../platform/errors.js';
import { branchTip, identityEnvironment, tryGit } from '../../platform/git/git.js';
import { madeListOf } from '../../platform/git/given.js';
import { ensureWorktree, removeWorktree } from '../../platform/git/worktrees.js';
import { packagePath } from '../../platform/package.js';
import { findProgram } from '../../platform/process/shell.js';
import { supervise } from '../../platform/process/supervisor.js';
import { isoTime } from '../../platform/time.js';
import { updateAgent } from '../../records/agents/agents.js';
import { acquireClaims } from '../../records/claims/claims.js';
import { record } from '../../records/events/events.js';
import { openGraph } from '../../records/tasks/backlog.js';
import { isReady } from '../../records/tasks/graph.js';
import type { Task } from '../../records/tasks/schema.js';
import { updateTask, withTasksLock } from '../../records/tasks/store.js';
import { taskFolder } from '../../records/tasks/task-file.js';
import { newRunId, runFolder, writeRun } from '../../records/work/runs.js';
import { setStall } from '../../records/work/stalls.js';
import { forgetLanding, readWork, type Work, writeWork } from '../../records/work/work.js';
import type { Engine } from '../engine.js';
import { installCommitHook } from '../guards/commit-hook.js';
import { gatesFor } from '../queue/gate-list.js';
import { requireRuntime, runtimeNamed } from '../runtimes/registry.js';
import { putBack } from './attempts.js';
import { agentEnvironment, promptFile } from './environment.js';
import { buildPrompt } from './prompt.js';
import { copyInto, placeOf, setupMark, worktreePath, yardOf } from './yard.js';

export interface Assignment {
  task: string;
  agent: string;
  runtime: string;
  paths: string[];
}

interface Taken {
  task: Task;
  work: Work & { run: string };
  begin: 'new' | 'resume' | 'afresh';
}

export async function startRun(engine: Engine, assignment: Assignment): Promise<void> {
  requireRuntime(engine.config, assignment.runtime);
  const taken = await takeForRun(engine, assignment);
  if (!taken) return;

  try {
    const checkout = await prepareWorktree(engine, taken);
    if (!engine.signal.aborted && (await launch(engine, taken, assignment.runtime, checkout))) return;
  } catch (error) {
    await putBack(engine, taken.work);
    throw error;
  }
  await putBack(engine, taken.work);
}

/** The work record is the commit point: with a run in it the task is in progress, whatever its file says. */
function takeForRun(
  { root, config }: Engine,
  { task: id, agent, runtime, paths }: Assignment,
): Promise<Taken | undefined> {
  return withTasksLock(root, async () => {
    const graph = openGraph(root);
    const task = graph.get(id);
    if (!task || !isReady(graph, task)) return undefined;

    try {
      await acquireClaims({ root, actor: agent }, { task: id, paths, lasting: true }, config);
    } catch (error) {
      if (error instanceof DroverError && error.code === 'held') return undefined;
      throw error;
    }

    const before = readWork(root, id);
    const place = {
      agent,
      created: task.created,
      command: task.run,
      branch: placeOf(id).branch,
      worktree: worktreePath(root, id),
    };
    const work = { task: id, spent: 0, contested: [], ...before, ...place, run: newRunId(), retry_at: undefined };
    await updateAgent(root, agent, { runtime, role: task.role, task: id, say: undefined });
    writeWork(root, work);
    updateTask(root, id, { status: 'in_progress', owner: agent });
    forgetLanding(root, id);

    // A command cannot resolve a conflict, nor undo what another command did. It can do its work again from the start.
    const isStale =
      task.run !== undefined &&
      before !== undefined &&
      (before.failure?.kind === 'conflict' || before.command !== task.run);
    return { task, work, begin: isStale ? 'afresh' : before?.worktree ? 'resume' : 'new' };
  });
}

async function prepareWorktree({ root, config }: Engine, { task, work, begin }: Taken): Promise<Checkout> {
  const yard = yardOf(root, config);
  const place = placeOf(task.id);
  const tip = await branchTip(root, config.target);

  if (begin === 'afresh') await removeWorktree(yard, place);
  const checkout = await ensureWorktree(yard, place, tip);
  // This catches up a branch that has no commits of its own yet. git refuses any other, which is as it should be.
  if (begin === 'resume') await tryGit(checkout.top, ['merge', '--quiet', '--ff-only', '--no-autostash', tip]);
  copyInto(root, config, checkout);
  await installCommitHook({ root, actor: work.agent }, checkout);
  return checkout;
}

/** False if the runtime's program is not there. */
async function launch(engine: Engine, { task, work }: Taken, runtime: string, checkout: Checkout): Promise<boolean> {
  const { root, config } = engine;
  const run = { id: work.run, task: task.id, agent: work.agent, runtime, attempt: work.spent + 1, started: isoTime() };
  const asAgent = { root, actor: run.agent };
  const folder = runFolder(root, run.id);
  const env = { ...agentEnvironment(root, run), ...(await identityEnvironment(root)) };

  const [program = '', ...args] = runtimeNamed(runtime).command({
    task,
    settings: config.runtimes[runtime] ?? {},
    gates: gatesFor(config, task).map((gate) => gate.command),
    taskFolder: taskFolder(root, task.id),
    runFolder: folder,
  });
  const found = findProgram(program, env, [checkout.top, root]);
  if (!found) {
    const hint = `Install it or make it executable, or give its path: \`drover config set runtimes.${runtime}.command PATH\`.`;
    setStall(engine, `runtime:${runtime}`, {
      reason: `the runtime ${runtime} cannot start: ${program} is not found`,
      hint,
      count: 1,
    });
    return false;
  }

  const { setup } = config.worktree;
  const mark = setup === undefined ? undefined : setupMark(checkout, setup);
  const setupFirst =
    setup && mark && !existsSync(mark)
      ? ['/bin/sh', packagePath('templates', 'setup.sh'), setup, mark, madeListOf(checkout)]
      : [];

  writeAtomic(promptFile(root, run.id), `${buildPrompt(asAgent, config, task.id, { deliver: true })}\n`, {
    durable: false,
  });
  const { ended } = await supervise({
    folder,
    command: [...setupFirst, found, ...args],
    cwd: checkout.top,
    env,
    inputFile: promptFile(root, run.id),
    record: (leader) => {
      writeRun(root, { ...run, setup_mark: mark, process: leader });
      const text = `${work.interrupted ? 'resumed' : 'started'} ${task.id}${run.attempt > 1 ? ` (attempt ${run.attempt})` : ''}`;
      record(asAgent, { type: 'run.started', task: task.id, run: run.id, text, runtime, attempt: run.attempt });
    },
  });
  void ended.then(engine.wake);
  return true;
}
