/** `agent spawn`: one agent in a tmux window, on a task or free to find its own. */

import { existsSync } from 'node:fs';
import { type Engine, engineFor } from '../../engine/engine.js';
import { apply } from '../../engine/lifecycle/apply.js';
import type { Transition } from '../../engine/lifecycle/table.js';
import { whyNotReady } from '../../engine/lifecycle/taking.js';
import { observe } from '../../engine/reconciler/observe.js';
import { dollarsLeft, overrunOf } from '../../engine/rules/budgets.js';
import { freeName, namesInUse, pathsOf } from '../../engine/rules/dispatch.js';
import { isAssigned, runtimeOf } from '../../engine/rules/matching.js';
import type { Snapshot } from '../../engine/rules/snapshot.js';
import { launchRun } from '../../engine/runs/launching/launch.js';
import { recordEnd } from '../../engine/runs/settle.js';
import { standingPlace } from '../../engine/runs/standing.js';
import { startRun } from '../../engine/runs/start.js';
import { hasEnded, observeRun } from '../../engine/runs/state.js';
import { requireRuntime } from '../../engine/runtimes/registry.js';
import { cleanUp, removeTaskWorktree } from '../../engine/worktrees/clean.js';
import { projectTarget, targetTip } from '../../engine/worktrees/target.js';
import { worktreesOf } from '../../engine/worktrees/worktree-paths.js';
import { removeFile } from '../../platform/disk/files.js';
import { lockOwner, withLock } from '../../platform/disk/lock.js';
import { DroverError } from '../../platform/errors.js';
import { ensureWorktree, pathOf } from '../../platform/git/worktrees.js';
import { readLogTail } from '../../platform/process/supervised.js';
import { requireSupportedSystem } from '../../platform/requirements.js';
import { oneLine } from '../../platform/text/terminal.js';
import { sleep } from '../../platform/time.js';
import { agentPath, checkAgentName, LEAD, readAgent, updateAgent } from '../../records/agents/agents.js';
import { findRole } from '../../records/library/roles.js';
import { type Context, DROVER, HUMAN, lockPath } from '../../records/project.js';
import { requireTask } from '../../records/tasks/backlog.js';
import { isReady } from '../../records/tasks/graph.js';
import { limitsOf } from '../../records/tasks/terms.js';
import { newRunId, type Run, readRun, runFolder } from '../../records/work/runs.js';
import { readWork } from '../../records/work/work.js';
import { FEATURES, operation } from '../plugged-in.js';

export interface Spawning {
  name?: string;
  task?: string;
  runtime?: string;
  model?: string;
  role?: string;
  prompt?: string;
}

/** A program that exits with an error within this time never really started. */
const START_UP_MS = 700;

export async function spawnAgent(context: Context, given: Spawning, signal: AbortSignal): Promise<Run> {
  await requireSupportedSystem();
  const { root } = context;
  const usual = given.runtime === undefined ? readAgent(root, given.name ?? '')?.spawn : undefined;
  const spawning = { ...given, runtime: given.runtime ?? usual?.runtime, model: given.model ?? usual?.model };

  return withLock(lockPath(root, 'spawn'), async () => {
    // `agent spawn lead` needs no --role.
    const namesake = (): string | undefined => findRole(root, spawning.name ?? '') && spawning.name;
    const roleName = spawning.task === undefined ? (spawning.role ?? namesake()) : undefined;
    const role = findRole(root, roleName ?? '');
    const snapshot = observe(root, FEATURES, { overrides: { tmux: true, runtime: spawning.runtime ?? role?.runtime } });
    const { config, backlog } = snapshot;
    const task = spawning.task === undefined ? undefined : requireTask(backlog, spawning.task);
    const requested = task?.run === undefined ? spawning.runtime : undefined;
    const runtime = requested ?? (task ? runtimeOf(snapshot, task) : config.runtime);
    const taken = new Set([...namesInUse(snapshot, task?.id), ...(task ? [] : snapshot.agents.keys())]);
    const name = checkAgentName(spawning.name ?? freeName(runtime, undefined, taken, snapshot.sharing?.name));
    requireRuntime(config, runtime);
    refuseSpawn(context, snapshot, name, task?.id);

    const engine = { ...engineFor({ root, actor: DROVER }, FEATURES, config), signal };
    if (!task) {
      const model = spawning.model ?? (spawning.runtime ? undefined : role?.model);
      return spawnStanding(engine, snapshot, { ...spawning, name, runtime, role: roleName, model });
    }

    const overrun = overrunOf(snapshot, task);
    if (!isReady(backlog, task)) throw whyNotReady(backlog, task);
    if (isAssigned(snapshot, task)) {
      const hint = `To free it: \`drover task set ${task.id} owner=\`.`;
      throw new DroverError('held', `${task.id} is assigned to ${task.owner}`, hint);
    }
    if (overrun) throw new DroverError('not_ready', overrun.reason, overrun.hint);

    try {
      const assignment = { task: task.id, seen: task, agent: name, runtime, model: spawning.model };
      const allowance = { paths: pathsOf(snapshot, task), dollarsLeft: dollarsLeft(snapshot, task) };
      const start = (): Promise<Transition> => startRun(engine, { ...assignment, ...allowance });
      const isShared = config.remote !== undefined;
      const { kind } = await (isShared ? operation('withLease')(context, { id: task.id }, start) : start());
      const run = kind === 'changed' ? readRun(root, readWork(root, task.id)?.run) : undefined;
      if (run) return await requireStarted(root, run.id, runtime);

      const reason = `${task.id}, or one of its files, is held by somebody else`;
      throw new DroverError('held', reason, '`drover claim list` shows by whom.');
    } catch (error) {
      await takeBack(engine, task.id, name);
      const work = readWork(root, task.id);
      if (work && work.run === undefined && !backlog.work.has(task.id)) await cleanUp(engine, work);
      if (!snapshot.agents.has(name)) removeFile(agentPath(root, name));
      throw error;
    }
  });
}

/** An agent with no task gets its own worktree and branch. It takes and submits tasks like an agent that joined. */
async function spawnStanding(
  engine: Engine,
  { agents }: Snapshot,
  spawning: Spawning & { name: string; runtime: string },
): Promise<Run> {
  const { root, config } = engine;
  const { name, runtime, model, role, prompt } = spawning;
  const place = standingPlace(root, name);
  const isNew = !existsSync(pathOf(worktreesOf(root), place.name));
  const id = newRunId();

  try {
    const checkout = await ensureWorktree(worktreesOf(root), place, await targetTip(root, projectTarget(config)));
    const { readonly, writes } = findRole(root, role ?? agents.get(name)?.role ?? '') ?? {};
    const limits = limitsOf(undefined, { writes: readonly ? [] : writes });
    await updateAgent(root, name, { run: id, limits, ...(role ? { role } : {}) });

    const run = { id, agent: name, runtime, model, attempt: 1 };
    await launchRun(engine, { run, checkout, text: 'started, with no task', request: prompt });

    return await requireStarted(root, id, runtime);
  } catch (error) {
    if (isNew) await removeTaskWorktree(engine, place);
    if (!agents.has(name)) removeFile(agentPath(root, name));
    throw error;
  }
}

async function requireStarted(root: string, id: string, runtime: string): Promise<Run> {
  await sleep(START_UP_MS);
  const state = observeRun(root, id);
  if (state && (!hasEnded(state) || (state.progress.state === 'exited' && state.progress.exit === 0))) return state.run;

  const reason = `${runtime} ended at once: ${oneLine(readLogTail(runFolder(root, id), 400))}`;
  throw new DroverError('failed', reason, 'Fix that, and spawn it again.');
}

/** Opens the task of a run that never really started. A reconciler, if there is one, counts it as an attempt instead. */
async function takeBack(engine: Engine, task: string, agent: string): Promise<void> {
  const { root } = engine;
  const work = readWork(root, task);
  const state = work?.run === undefined ? undefined : observeRun(root, work.run);
  if (work?.agent !== agent || !state || !hasEnded(state) || lockOwner(lockPath(root, 'reconciler'))) return;

  recordEnd(root, state, 'failed', `stopped on ${task}: it ended at once`);
  await apply(engine, task, { type: 'put_back', run: work.run });
}

function refuseSpawn({ actor }: Context, snapshot: Snapshot, name: string, task: string | undefined): void {
  const hasTask = task !== undefined;
  const { agents, config, runs, standing } = snapshot;
  const live = [...runs.values(), ...standing].filter((state) => !hasEnded(state));
  const known = agents.get(name);

  if (actor !== HUMAN && agents.get(actor)?.role !== LEAD) {
    throw new DroverError('forbidden', 'only a person or a lead may spawn agents', 'Ask one with `drover ask`.');
  }
  if (live.length >= config.jobs) {
    const reason = `${live.length} agents are running, which is all that jobs allows`;
    throw new DroverError('not_ready', reason, 'Stop one, or raise it with `drover config set jobs N`.');
  }

  const isOtherKind = known !== undefined && (known.runtime !== undefined) !== hasTask;
  const isBusy = live.some(({ run }) => run.agent === name) || (hasTask && namesInUse(snapshot, task).includes(name));
  if ([HUMAN, DROVER].includes(name) || isOtherKind || isBusy)
    throw new DroverError('held', `the name ${name} is in use`, 'Choose another, or give none.');
}
