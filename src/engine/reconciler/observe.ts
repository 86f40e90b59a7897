import { listFolder } from '../../platform/disk/files.js';
import { DroverError, type Tolerance } from '../../platform/errors.js';
import { livenessOf } from '../../platform/liveness.js';
import { readHeartbeat } from '../../records/agents/activity.js';
import { listAgents } from '../../records/agents/agents.js';
import { rulesOf } from '../../records/claims/claims.js';
import { readRows } from '../../records/claims/registry.js';
import { isBinding, kinshipAmong } from '../../records/claims/rules.js';
import { readConfig, readCurrentConfig } from '../../records/config/config.js';
import type { Config } from '../../records/config/schema.js';
import type { Role } from '../../records/library/roles.js';
import type { Message } from '../../records/mail/message.js';
import type { Backlog } from '../../records/tasks/backlog.js';
import { readBacklog } from '../../records/tasks/backlog.js';
import { closureOf } from '../../records/tasks/graph.js';
import type { Problem } from '../../records/tasks/stored/schema.js';
import { roleOf } from '../../records/tasks/terms.js';
import { isPaused, readProgress, readQueue } from '../../records/work/queue.js';
import { readStalls } from '../../records/work/stalls.js';
import { findAnswer } from '../lifecycle/questions.js';
import type { Feature } from '../rules/feature.js';
import type { Snapshot } from '../rules/snapshot.js';
import { hasEnded, observeRun, type RunState } from '../runs/state.js';
import { alertMark } from './alerts.js';
import { readSpending } from './spending.js';

export interface RunScope {
  /** Start only this task, what is under it and what it needs. */
  plan?: string;
  /** Only these steps of it and what they need, less the needs that are waived. */
  part?: { steps: string[]; waived: string[] };
  /** From the command line; they win over the config file. */
  overrides?: Partial<Pick<Config, 'jobs' | 'runtime' | 'tmux'>>;
}

/** Synchronous, so that no action of this process can finish halfway through it. */
export function observe(root: string, features: Feature[], { plan, part, overrides = {} }: RunScope = {}): Snapshot {
  const faults: Problem[] = [];
  const tolerating: Tolerance = (read) => {
    try {
      return read();
    } catch (error) {
      if (!(error instanceof DroverError) || error.place.file === undefined) throw error;
      faults.push({ file: error.place.file, line: error.place.line, message: error.reason, hint: error.hint });
      return undefined;
    }
  };

  const stored = tolerating(() => readCurrentConfig(root)) ?? readConfig(root);
  const { jobs = stored.jobs, runtime = stored.runtime, tmux = stored.tmux } = overrides;
  const config = { ...stored, jobs, runtime, tmux };
  const backlog = { ...readBacklog(root), waived: part && new Set(part.waived) };
  const agents = listAgents(root, tolerating);
  const rows = tolerating(() => readRows(root));

  const runs = new Map<string, RunState>();
  const starting = new Set<string>();
  for (const { task, run, starter } of backlog.work.values()) {
    // Asked first: once the starter is dead, it has launched all that it ever will.
    const isAnothers =
      run !== undefined && starter !== undefined && starter.pid !== process.pid && livenessOf(starter) === 'alive';
    const state = run === undefined ? undefined : observeRun(root, run);
    if (state) runs.set(task, state);
    else if (isAnothers) starting.add(task);
  }

  const answers = new Map<string, Message>();
  for (const task of backlog.tasks) {
    const answer = task.status === 'held' ? findAnswer(root, task) : undefined;
    if (answer) answers.set(task.id, answer);
  }

  const standing = agents.flatMap(
    ({ run, runtime: launched }) => (run !== undefined && !launched && observeRun(root, run)) || [],
  );
  const hasBudget =
    Object.values(config.budget).some((budget) => Object.keys(budget).length > 0) ||
    backlog.tasks.some((task) => task.budget);

  const snapshot: Snapshot = {
    config,
    backlog,
    runs,
    starting,
    answers,
    faults,
    scope: part ? closureOf(backlog, part.steps) : plan === undefined ? undefined : closureOf(backlog, [plan]),
    roles: rolesOf(root, backlog, tolerating),
    isRuntimeChosen: overrides.runtime !== undefined,
    standing: standing.filter((state) => !hasEnded(state) || !state.ended),
    queue: readQueue(root, tolerating),
    progress: readProgress(root),
    isPaused: isPaused(root),

    rows: rows ?? [],
    claims: rows?.filter(isBinding),
    rules: { ...rulesOf(root, config), kinship: kinshipAmong(() => backlog.work) },
    agents: new Map(agents.map((agent) => [agent.name, agent])),
    heartbeats: new Map(agents.map(({ name }) => [name, readHeartbeat(root, name)?.at])),
    stalls: readStalls(root),
    views: [],
    alerted: new Set(listFolder(alertMark(root))),
    spending: hasBudget ? readSpending(root, backlog, [...runs.values(), ...standing]) : undefined,
  };
  const views = features.flatMap((feature) => feature.observe?.(root, snapshot, tolerating) ?? []);
  return { ...snapshot, views, sharing: views.find((view) => view.sharing)?.sharing };
}

function rolesOf(root: string, backlog: Backlog, tolerating: Tolerance): Map<string, Role> {
  const read = new Map<string, Role | undefined>();
  const roles = new Map<string, Role>();
  for (const task of backlog.tasks) {
    if (task.role === undefined || task.status !== 'open') continue;

    const key = `${task.parent} ${task.role}`;
    if (!read.has(key))
      read.set(
        key,
        tolerating(() => roleOf(root, backlog, task)),
      );
    const role = read.get(key);
    if (role) roles.set(task.id, role);
  }
  return roles;
}
