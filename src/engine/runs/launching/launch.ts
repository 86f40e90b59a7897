/** Starts a runtime in a worktree that is ready for it. */

import { existsSync, mkdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Checkout } from '../../../platform/disk/checkout.js';
import { branchOf } from '../../../platform/disk/checkout.js';
import { writeAtomic } from '../../../platform/disk/files.js';
import { DroverError } from '../../../platform/errors.js';
import { identityEnvironment } from '../../../platform/git/git.js';
import { setupListOf } from '../../../platform/git/provided-files.js';
import { updateSubmodules } from '../../../platform/git/submodules.js';
import { userCheckout, userCheckouts } from '../../../platform/git/worktree-list.js';
import { packagePath, renderTemplate } from '../../../platform/package.js';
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
import { openGraph } from '../../../records/tasks/backlog.js';
import type { Task } from '../../../records/tasks/stored/schema.js';
import { taskFolder, tasksFolder } from '../../../records/tasks/stored/task-file.js';
import { conditionsOn } from '../../../records/tasks/suitability.js';
import { type Run, runFolder, scratchFolderOf, unmetMark, writeRun, writeSignal } from '../../../records/work/runs.js';
import { readWork } from '../../../records/work/work.js';
import type { Engine } from '../../engine.js';
import { hookOf } from '../../engine.js';
import { gatesFor } from '../../gates/list.js';
import { commandsFor } from '../../runtimes/permissions.js';
import { runtimeOfRun, settingsOf } from '../../runtimes/registry.js';
import { copyInto } from '../../worktrees/copies.js';
import { isolate } from '../../worktrees/isolation.js';
import { reservePorts } from '../../worktrees/ports.js';
import { signingVariables } from '../../worktrees/variables.js';
import { setupMark } from '../../worktrees/worktree-paths.js';
import { installCommitHook } from './commit-hook.js';
import { agentEnvironment, promptFile } from './environment.js';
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
  const launch = runtime.launch({
    commands: settings.skip_permissions ? { ...commands, deny: [] } : commands,
    failureLog: failureLog !== undefined && existsSync(failureLog) ? failureLog : undefined,
    approves: config.permissions === 'project',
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
    notesFolder: task ? taskFolder(root, task.id) : role === LEAD ? draftsFolder(root) : tasksFolder(root),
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

  const { setup } = config.worktree;
  const mark = setup === undefined ? undefined : setupMark(checkout, setup);
  const relink = [process.execPath, packagePath('dist', 'relink.cjs')].map(quote).join(' ');
  const setupCommand = hookOf(engine, 'shorterSetup')?.(engine, checkout) ?? setup;
  const setupFirst =
    setup && setupCommand && mark && !existsSync(mark)
      ? ['/bin/sh', packagePath('templates', 'setup.sh'), setupCommand, mark, setupListOf(checkout, setup), relink]
      : [];

  const supervision: Supervision = {
    folder,
    command: [...setupFirst, ...conditionsFirst(root, task, checkout, run.id), ...(launch.via ?? []), found, ...args],
    cwd: checkout.top,
    env: { ...env, ...launch.env },
    inputFile: isInteractive ? undefined : promptFile(root, run.id),
    record: (leader, pane) => {
      const details = { dollars_left: dollarsLeft, setup_mark: mark, proxy_hash: extra?.hash };
      writeRun(root, { ...run, ...details, process: leader, pane });
      const { id, runtime, attempt } = run;
      record(asAgent, { type: 'run.started', task: task?.id, run: id, text, runtime, attempt });
    },
  };

  if (config.tmux)
    await superviseInWindow(supervision, { server: tmuxServerOf(root), name: run.agent, lock: lockPath(root, 'tmux') });
  else void (await supervise(supervision)).ended.then(engine.wake);
}

/** A condition is a command, and so runs where and as the task's own would. Once met, it is not asked again. */
function conditionsFirst(root: string, task: Task | undefined, { gitFolder }: Checkout, run: string): string[] {
  return (task ? conditionsOn(openGraph(root), task) : []).flatMap((condition) => {
    if (condition.kind !== 'command') return [];
    const met = join(gitFolder, `drover-when-${shortHash(condition.command)}`);
    return existsSync(met)
      ? []
      : ['/bin/sh', packagePath('templates', 'when.sh'), condition.command, met, unmetMark(root, run)];
  });
}

function missingProgram({ runtime, acp }: Pick<Run, 'runtime' | 'acp'>, program: string): DroverError {
  const setting = acp ? `acp '[PATH, ARGUMENT]'` : 'command PATH';
  const hint = `Install it or make it executable, give its path (\`drover config set runtimes.${runtime}.${setting}\`), or set another \`runtime\`.`;
  return new DroverError('no_runtime', `the runtime ${runtime} cannot start: ${program} is not found`, hint);
}
