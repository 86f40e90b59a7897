/** Starts a runtime in a worktree that is ready for it. */

import { existsSync, mkdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Checkout } from '../../../platform/disk/checkout.js';
import { branchOf } from '../../../platform/disk/checkout.js';
import { writeAtomic } from '../../../platform/disk/files.js';
import { DroverError } from '../../../platform/errors.js';
import { identityEnvironment } from '../../../platform/git/git.js';
import { updateSubmodules } from '../../../platform/git/submodules.js';
import { userCheckout, userCheckouts } from '../../../platform/git/worktree-list.js';
import { renderTemplate } from '../../../platform/package.js';
import { findProgram, quote } from '../../../platform/process/shell.js';
import { type Supervision, supervise, superviseInWindow } from '../../../platform/process/supervisor.js';
import { shortHash } from '../../../platform/text/names.js';
import { paragraphs } from '../../../platform/text/terminal.js';
import { isoTime } from '../../../platform/time.js';
import { LEAD, readAgent } from '../../../records/agents/agents.js';
import { record } from '../../../records/events/events.js';
import { handOverNew } from '../../../records/mail/handover.js';
import { forgetDeliveries } from '../../../records/mail/inbox.js';
import { draftsFolder, lockPath } from '../../../records/project.js';
import { handedOn } from '../../../records/tasks/artifacts.js';
import type { Task } from '../../../records/tasks/stored/schema.js';
import { taskFolder, tasksFolder } from '../../../records/tasks/stored/task-file.js';
import { type Run, runFolder, scratchFolderOf, writeRun, writeSignal } from '../../../records/work/runs.js';
import { readWork } from '../../../records/work/work.js';
import type { Engine } from '../../engine.js';
import { hookOf } from '../../engine.js';
import { gatesFor } from '../../gates/list.js';
import { commandsFor } from '../../runtimes/permissions.js';
import { runtimeOfRun, settingsOf } from '../../runtimes/registry.js';
import { relayedCommands } from '../../sandbox/commands.js';
import { leaveBranch } from '../../sandbox/own-branch.js';
import { sandboxWords } from '../../sandbox/policy.js';
import { copyInto } from '../../worktrees/copies.js';
import { isolate } from '../../worktrees/isolation.js';
import { reservePorts } from '../../worktrees/ports.js';
import { signingVariables } from '../../worktrees/variables.js';
import { installCommitHook } from './commit-hook.js';
import { agentEnvironment, promptFile } from './environment.js';
import { preludeOf } from './prelude.js';
import { buildPrompt } from './prompt.js';

export interface LaunchRequest {
  run: Pick<Run, 'id' | 'agent' | 'runtime' | 'attempt' | 'model' | 'resumed'>;
  task?: Task;
  checkout: Checkout;
  /** For the event log: "started login.table". */
  text: string;
  /** Added to the prompt. */
  request?: string;
  dollarsLeft?: number;
}

/** One argument can be 128 KB on Linux. */
const LONGEST_MESSAGE = 100_000;

export function tmuxServerOf(root: string): string {
  return `drover-${shortHash(root)}`;
}

export async function launchRun(
  engine: Engine,
  { run: planned, task, checkout, text, request, dollarsLeft }: LaunchRequest,
): Promise<void> {
  const { root, config } = engine;
  const settings = settingsOf(config, planned.runtime);
  const model = planned.model ?? settings.model;
  const run = {
    ...planned,
    like: settings.like,
    acp: settings.acp && true,
    sandbox: config.sandbox || undefined,
    task: task?.id ?? '',
    model,
    started: isoTime(),
  };
  const runtime = runtimeOfRun(run);
  const work = task && readWork(root, task.id);
  const asAgent = { root, actor: run.agent };
  const folder = runFolder(root, run.id);

  await copyInto(root, config, checkout);
  await updateSubmodules(checkout.top, userCheckout(root, config.target), false);
  await installCommitHook(asAgent, checkout);
  const extra = await hookOf(engine, 'equip')?.(root, config, run.id);
  const inherited = agentEnvironment(root, config, run);
  const env = {
    ...isolate(root, config, checkout, inherited),
    ...extra?.env,
    ...(await identityEnvironment(root)),
    ...(await signingVariables(checkout.top)),
    DROVER_PORT: await reservePorts(root, checkout),
  };

  forgetDeliveries(asAgent);
  if (!task) mkdirSync(draftsFolder(root), { recursive: true });
  const reminder = work?.reminded ? renderTemplate('finish.md', { task: run.task }) : undefined;
  if (reminder) writeSignal(root, run.id, 'reminded', {});
  const briefing =
    reminder && run.resumed
      ? handOverNew(asAgent, config.prime.budget)
      : buildPrompt(asAgent, config, task?.id, { deliver: true, run });
  const prompt = paragraphs(briefing, request, reminder);
  const isInteractive = config.tmux && runtime.waking !== undefined;
  const message = Buffer.byteLength(prompt) > LONGEST_MESSAGE ? 'Run `drover prime`, and do what it says.' : prompt;
  writeAtomic(promptFile(root, run.id), `${prompt}\n`, { durable: false });

  const role = task ? task.role : readAgent(root, run.agent)?.role;
  const gates = gatesFor(config, task).map((gate) => gate.command);
  const commands = commandsFor(config, { gates, own: settings.allow ?? [], hasTask: task !== undefined, role });
  const failureLog = work?.failure?.log;
  const scratchFolder = scratchFolderOf(root, run.id);
  if (runtime.needsDone) mkdirSync(scratchFolder, { recursive: true });
  const branches = join('refs', 'heads', dirname(dirname(work?.branch ?? branchOf(checkout.gitFolder) ?? '')));
  const notesFolder = task ? taskFolder(root, task.id) : role === LEAD ? draftsFolder(root) : tasksFolder(root);
  const launch = runtime.launch({
    commands: settings.skip_permissions ? { ...commands, deny: [] } : commands,
    failureLog: failureLog !== undefined && existsSync(failureLog) ? failureLog : undefined,
    approves: config.permissions === 'project',
    isSandboxed: config.sandbox,
    worktree: checkout.top,
    scratchFolder,
    readable: task ? handedOn(root, task).map(({ path }) => path) : [],
    root,
    task,
    settings,
    env,
    dollarsLeft,
    model: run.model,
    session: run.resumed?.id,
    usedBefore: run.resumed?.usage,
    hides: work?.terms?.hides !== undefined,
    runFolder: folder,
    notesFolder,
    gitFolders: [
      checkout.gitFolder,
      ...['objects', branches, join('logs', branches)].map((part) => join(checkout.commonFolder, part)),
    ],
    firstMessage: isInteractive ? message : undefined,
  });
  const [program = '', ...args] = launch.command;
  const found =
    findProgram(program, env, [checkout.top, ...userCheckouts(root, config.target)]) ?? findProgram(program, inherited);
  if (!found) throw missingProgram(run, program);

  const agent = {
    runtime: run.runtime,
    folders: [notesFolder, scratchFolder],
    commands: relayedCommands(commands, runtime.isModel),
  };
  const sandbox = await sandboxWords(engine, { checkout, folder, env, agent });
  if (config.sandbox) await leaveBranch(root, checkout);
  const confined = (command: string): string =>
    config.sandbox ? [...sandbox, '/bin/sh', '-c', command].map(quote).join(' ') : command;
  const before = preludeOf(engine, { task, checkout, run: run.id, confined });

  const supervision: Supervision = {
    folder,
    command: [...before.words, ...sandbox, ...(launch.via ?? []), found, ...args],
    cwd: checkout.top,
    env: { ...env, ...launch.env },
    inputFile: isInteractive ? undefined : promptFile(root, run.id),
    record: (leader, pane) => {
      const details = { dollars_left: dollarsLeft, setup_mark: before.setupMark, proxy_hash: extra?.hash };
      writeRun(root, { ...run, ...details, process: leader, pane });
      const { id, runtime, attempt } = run;
      record(asAgent, { type: 'run.started', task: task?.id, run: id, text, runtime, attempt });
    },
  };

  if (config.tmux)
    await superviseInWindow(supervision, { server: tmuxServerOf(root), name: run.agent, lock: lockPath(root, 'tmux') });
  else void (await supervise(supervision)).ended.then(engine.wake);
}

function missingProgram({ runtime, acp }: Pick<Run, 'runtime' | 'acp'>, program: string): DroverError {
  const setting = acp ? `acp '[PATH, ARGUMENT]'` : 'command PATH';
  const hint = `Install it or make it executable, give its path (\`drover config set runtimes.${runtime}.${setting}\`), or set another \`runtime\`.`;
  return new DroverError('no_runtime', `the runtime ${runtime} cannot start: ${program} is not found`, hint);
}
