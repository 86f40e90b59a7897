import { join } from 'node:path';
import { execa } from 'execa';
import { engineFor } from '../../engine/engine.js';
import { slotsOnDisk } from '../../engine/gates/tree.js';
import { settleClaims } from '../../engine/lifecycle/claims.js';
import { observe } from '../../engine/reconciler/observe.js';
import { staleClaimsOf } from '../../engine/reporting/health.js';
import { attentionOf } from '../../engine/reporting/report.js';
import type { Snapshot } from '../../engine/rules/snapshot.js';
import { findPanes } from '../../engine/runs/panes.js';
import { standingPlace } from '../../engine/runs/standing.js';
import { hasEnded } from '../../engine/runs/state.js';
import { installedRuntimes, programIn, SHELL, settingsOf, withFallbacks } from '../../engine/runtimes/registry.js';
import { sum } from '../../engine/runtimes/runtime.js';
import { whyNoSandbox } from '../../engine/sandbox/availability.js';
import { removeTaskWorktree } from '../../engine/worktrees/clean.js';
import { repairWorktrees } from '../../engine/worktrees/repair.js';
import { worktreesOf } from '../../engine/worktrees/worktree-paths.js';
import { listFolder } from '../../platform/disk/files.js';
import { lockOwner, tryLock } from '../../platform/disk/lock.js';
import { diskUsage } from '../../platform/disk/usage.js';
import { toDroverError } from '../../platform/errors.js';
import { git, resolveCommit } from '../../platform/git/git.js';
import { brokenLinks } from '../../platform/git/worktree-links.js';
import type { Place } from '../../platform/git/worktrees.js';
import { isSpare, namesOf } from '../../platform/git/worktrees.js';
import { type Environment, findProgram } from '../../platform/process/shell.js';
import { killPane } from '../../platform/process/tmux.js';
import { isOutdated, OLDEST } from '../../platform/requirements.js';
import { unique } from '../../platform/text/lists.js';
import { plural, toSafeName } from '../../platform/text/names.js';
import { oneLine } from '../../platform/text/terminal.js';
import { branchPrefix } from '../../records/config/places.js';
import { type Context, livePath, lockPath, plansPath } from '../../records/project.js';
import { withTasksLock } from '../../records/tasks/stored/store.js';
import { readAllWork } from '../../records/work/work.js';
import { FEATURES } from '../plugged-in.js';
import { isPruningDue, prune } from '../pruning/feature.js';

export interface Finding {
  check: string;
  status: 'ok' | 'warning' | 'problem' | 'fixed';
  detail: string;
  hint?: string;
}

interface Diagnosis extends Finding {
  fix?: () => Promise<unknown>;
}

/** Something wrong, before it is filed under the name of its check. */
type Fault = Omit<Diagnosis, 'check'>;

const NO_TARGET_HINT = 'Commit to it, or set another.';
const FIX_HINT = '`drover doctor --fix` fixes this.';

export async function examine(context: Context, env: Environment, shouldFix: boolean): Promise<Finding[]> {
  const { root } = context;
  const snapshot = observe(root, FEATURES);
  const invalid = attentionOf(root, snapshot).filter(({ kind }) => kind === 'invalid' || kind === 'conflict');

  const groups: Record<string, Fault[]> = {
    files: invalid.map(({ reason, hint }) => ({ status: 'problem', detail: reason, hint })),
    locks: deadLocks(root),
    claims: staleClaims(context, snapshot),
    worktrees: [...movedWorktrees(context), ...(await orphans(context, snapshot))],
    windows: await orphanWindows(root, snapshot),
    disk: await diskUse(root, snapshot),
  };
  const diagnoses = [
    ...(await tools(root, snapshot, env)),
    ...Object.entries(groups).flatMap(([check, found]): Diagnosis[] =>
      found.length > 0 ? found.map((each) => ({ check, ...each })) : [{ check, status: 'ok', detail: 'nothing wrong' }],
    ),
  ];

  const findings: Finding[] = [];
  for (const { fix, ...finding } of diagnoses) {
    try {
      if (shouldFix) await fix?.();
      findings.push(fix ? { ...finding, ...(shouldFix ? { status: 'fixed' } : { hint: FIX_HINT }) } : finding);
    } catch (thrown) {
      const { message, hint } = toDroverError(thrown);
      findings.push({ ...finding, hint: `${message}. ${hint}` });
    }
  }
  return findings;
}

async function checkSandbox(isOn: boolean, env: Environment): Promise<Diagnosis> {
  const obstacle = await whyNoSandbox(env);
  if (isOn && obstacle) return { check: 'sandbox', status: 'problem', detail: obstacle.reason, hint: obstacle.hint };

  const whyOff = obstacle?.reason ?? 'it is available: `drover config set sandbox true`';
  return { check: 'sandbox', status: 'ok', detail: isOn ? 'on' : `off; ${whyOff}` };
}

async function tools(root: string, { config, backlog }: Snapshot, env: Environment): Promise<Diagnosis[]> {
  const versionOf = async (program: string, flag: string): Promise<string | undefined> => {
    const path = findProgram(program, env, [root]);
    return path && oneLine((await execa(path, [flag], { reject: false, timeout: 15_000, stdin: 'ignore' })).stdout, 80);
  };
  const [gitVersion = '', tmuxVersion] = await Promise.all([versionOf('git', '--version'), versionOf('tmux', '-V')]);

  const checkRuntime = async (name: string): Promise<Diagnosis> => {
    const { command, acp } = settingsOf(config, name);
    const program = programIn(config, name);
    // A custom command may not know --version, and might begin its work instead.
    const found = (command ?? acp) ? findProgram(program, env, [root]) : await versionOf(program, '--version');
    if (found !== undefined) return { check: name, status: 'ok', detail: found };

    const hint = 'Install it, or choose another runtime.';
    return { check: name, status: 'warning', detail: `${program} is not found`, hint };
  };
  const ofTasks = backlog.tasks.flatMap(({ runtime, status }) => (status === 'open' && runtime) || []);
  const names = unique([config.runtime, ...ofTasks].flatMap((name) => withFallbacks(config, name))).filter(
    (name) => name !== SHELL,
  );
  const runtimes = names.map(checkRuntime);
  const others = installedRuntimes(env).filter((name) => !names.includes(name));

  const hasTarget = (await resolveCommit(root, `refs/heads/${config.target}`)) !== undefined;
  const gates = Object.keys(config.gates);
  const withoutTmux = config.tmux ? 'problem' : 'warning';
  return [
    checkVersion('node', process.version, 'problem'),
    checkVersion('git', gitVersion, 'problem'),
    tmuxVersion
      ? checkVersion('tmux', tmuxVersion, withoutTmux)
      : { check: 'tmux', status: withoutTmux, detail: 'not found; only --tmux and agent spawn need it' },
    ...(await Promise.all(runtimes)),
    ...(others.length > 0 ? [{ check: 'other agents', status: 'ok' as const, detail: others.join(', ') }] : []),
    await checkSandbox(config.sandbox, env),
    hasTarget
      ? { check: 'target', status: 'ok', detail: config.target }
      : { check: 'target', status: 'problem', detail: `${config.target} has no commits`, hint: NO_TARGET_HINT },
    gates.length > 0
      ? { check: 'gates', status: 'ok', detail: gates.join(', ') }
      : { check: 'gates', status: 'warning', detail: 'none, so work lands untested' },
  ];
}

function checkVersion(check: keyof typeof OLDEST, detail: string, ifTooOld: Finding['status']): Finding {
  return detail === '' || isOutdated(check, detail)
    ? { check, status: ifTooOld, detail, hint: `drover needs ${check} ${OLDEST[check]} or later.` }
    : { check, status: 'ok', detail };
}

function deadLocks(root: string): Fault[] {
  return listFolder(lockPath(root, ''))
    .filter((name) => listFolder(lockPath(root, name)).length > 0 && !lockOwner(lockPath(root, name)))
    .map((name) => ({
      status: 'problem',
      detail: `the owner of the lock ${name} is dead`,
      // Taking the lock is the one safe way to break it.
      fix: async () => (await tryLock(lockPath(root, name)))?.(),
    }));
}

function staleClaims(context: Context, snapshot: Snapshot): Fault[] {
  return staleClaimsOf(snapshot).map(({ file, agent, reason }) => {
    const task = snapshot.claims?.find((claim) => claim.agent === agent && claim.path === file)?.task ?? '';
    const detail = `${agent} holds ${file}, but ${reason}`;
    if (snapshot.runs.has(task)) return { status: 'warning', detail, hint: '`drover run` takes the task up again.' };
    return { status: 'problem', detail, fix: () => withTasksLock(context.root, () => settleClaims(context, task)) };
  });
}

function movedWorktrees(context: Context): Fault[] {
  const count = brokenLinks(worktreesOf(context.root)).length;
  const detail = `a move has cut ${plural(count, 'worktree')} off from the repository`;
  return count > 0 ? [{ status: 'problem', detail, fix: () => repairWorktrees(context) }] : [];
}

async function orphans(context: Context, { config, agents }: Snapshot): Promise<Fault[]> {
  const { root } = context;
  const ofAgents = [...agents.keys()].map((agent) => standingPlace(root, agent).name);
  const isInUse = (name: string): boolean => {
    if (isSpare(name)) return lockOwner(lockPath(root, 'reconciler')) !== undefined;
    const ofTasks = [...readAllWork(root).keys()].map((task) => toSafeName(task));
    return ['_gates', '_trash', '.gitignore', ...ofTasks, ...ofAgents].includes(name);
  };

  const prefix = `${branchPrefix(root)}task/`;
  const refs = await git(root, ['for-each-ref', '--format=%(refname:lstrip=2)', `refs/heads/${prefix}`]);
  const branches = refs
    .split('\n')
    .filter(Boolean)
    .map((branch) => branch.slice(prefix.length));
  const folders = namesOf(worktreesOf(root));
  const engine = engineFor({ root, actor: context.actor }, [], config);

  return unique([...folders, ...branches])
    .filter((name) => !isInUse(name))
    .map((name) => {
      const place: Place = name.startsWith('_agent-')
        ? standingPlace(root, name.slice('_agent-'.length))
        : { name, branch: prefix + name };
      const what = folders.includes(name) ? `the worktree ${name}` : `the branch ${place.branch}`;
      // Under the tasks lock, so that the task cannot be started in between.
      return {
        status: 'problem',
        detail: `${what} belongs to no task`,
        fix: () => withTasksLock(root, () => (isInUse(name) ? undefined : removeTaskWorktree(engine, place))),
      };
    });
}

async function diskUse(root: string, snapshot: Snapshot): Promise<Fault[]> {
  const { folder } = worktreesOf(root);
  const trash = join(folder, '_trash');
  const megabytes = async (...paths: string[]): Promise<string> =>
    `${Math.ceil(sum(await Promise.all(paths.map(diskUsage))) / 2 ** 20)} MB`;
  const [plans, logs, worktrees, gates] = await Promise.all([
    megabytes(plansPath(root)),
    megabytes(livePath(root, 'runs'), livePath(root, 'gates')),
    megabytes(folder),
    megabytes(...slotsOnDisk(root).map((slot) => join(folder, `_${slot}`))),
  ]);

  const detail = `.plans takes ${plans} (logs ${logs}), and worktrees ${worktrees} (the gates' ${gates})`;
  const found: Fault[] = [{ status: 'ok', detail }];
  // What is in use cannot be told while a record is unreadable, and the check of the files reports that.
  if (await isPruningDue(root, snapshot).catch(() => false)) {
    const due = "old logs or the idle gates' worktree can be removed";
    found.push({ status: 'warning', detail: due, fix: () => prune(root, snapshot) });
  }
  if (listFolder(trash).length > 0) {
    const hint = 'It holds no work. Delete it, as the owner of its files.';
    found.push({ status: 'warning', detail: `${trash} has not been emptied`, hint });
  }
  return found;
}

async function orphanWindows(root: string, { runs, standing, starting }: Snapshot): Promise<Fault[]> {
  const pids = [...runs.values(), ...standing].filter((state) => !hasEnded(state)).map(({ run }) => run.pane?.pid);
  const panes = starting.size > 0 ? [] : await findPanes(root);
  return panes
    .filter(({ pid }) => !pids.includes(pid))
    .map((pane): Fault => {
      return { status: 'problem', detail: `the tmux pane ${pane.id} belongs to no run`, fix: () => killPane(pane) };
    });
}
