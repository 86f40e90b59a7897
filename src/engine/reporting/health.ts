/** What `status` gives: how things stand, one verdict, what is wrong, and what to do about it. */

import { lockOwner } from '../../platform/disk/lock.js';
import { timeAsleep } from '../../platform/process/sleeps.js';
import { unique } from '../../platform/text/lists.js';
import { isoTime, parseDuration } from '../../platform/time.js';
import { findConflicts, isRemote } from '../../records/claims/rules.js';
import type { Claim } from '../../records/claims/table.js';
import { findDeadlocks } from '../../records/claims/waiting.js';
import { HUMAN, lockPath } from '../../records/project.js';
import { cyclesAmong } from '../../records/tasks/graph.js';
import { keepsClaim, keepsClaims } from '../../records/tasks/holding.js';
import type { Flake } from '../../records/work/gate-results.js';
import { flakyGates } from '../../records/work/gate-results.js';
import type { Host } from '../rules/feature.js';
import type { Attention, Snapshot } from '../rules/snapshot.js';
import { allowedSilence } from '../rules/supervise.js';
import type { Counts, PlanProgress, Worker } from './report.js';
import { attentionOf, countTasks, progressOfPlans, workersOf } from './report.js';

interface Issues {
  conflicts: { file: string; agents: string[]; severity: 'critical' | 'warning' }[];
  stuck_agents: { id: string; task: string; last_update: string; duration_seconds: number }[];
  stale_claims: { file: string; agent: string; reason: string }[];
  /** Agents that wait for each other's claims, or tasks that need each other. */
  deadlocks: { kind: 'claims' | 'needs'; members: string[] }[];
}

export interface Health {
  timestamp: string;
  overall_health: 'healthy' | 'warning' | 'critical';
  completion_percentage: number;
  active_agents: { id: string; task: string; status: string; last_update?: string }[];
  completed_agents: string[];
  issues: Issues;
  recommendations: { action: string; target: string; reason: string }[];
}

export interface Report extends Health {
  root: string;
  target: string;
  /** The reconciler's process id, if one is running. */
  reconciler: number | null;
  /** Of tasks without children, which are the work. */
  counts: Counts;
  plans: PlanProgress[];
  agents: Worker[];
  queue: string[];
  /** The members of a workspace, whose counts, plans, agents and attention are also within this. */
  repos?: (Report & { name: string })[];
  /** Only where machines share the backlog. */
  hosts?: Host[];
  /** Runtimes that wait for a limit to reset. */
  paused: { runtime: string; until: string; reason: string }[];
  attention: Attention[];
  /** The gates that have failed and then passed on the same files. */
  flaky: Flake[];
}

export function reportOn(root: string, snapshot: Snapshot): Report {
  const counts = countTasks(snapshot);
  const agents = workersOf(snapshot);
  const attention = attentionOf(root, snapshot);
  const now = Date.now();
  const paused = Object.entries(snapshot.stalls).flatMap(([key, stall]) =>
    key.startsWith('runtime:') && stall?.until && Date.parse(stall.until) > now
      ? [{ runtime: key.slice('runtime:'.length), until: stall.until, reason: stall.reason }]
      : [],
  );

  return {
    ...healthOf(snapshot, { counts, agents, attention, paused }, now),
    root,
    target: snapshot.config.target,
    reconciler: lockOwner(lockPath(root, 'reconciler'))?.pid ?? null,
    counts,
    plans: progressOfPlans(snapshot),
    agents,
    queue: snapshot.queue.map((entry) => entry.task),
    hosts: snapshot.sharing?.hosts,
    paused,
    attention,
    flaky: flakyGates(root),
  };
}

type Summary = Pick<Report, 'counts' | 'agents' | 'attention' | 'paused'>;

function healthOf(snapshot: Snapshot, { counts, agents: workers, attention, paused }: Summary, now: number): Health {
  const issues = issuesOf(snapshot, workers, now);
  const isCritical = issues.deadlocks.length > 0 || issues.conflicts.some(({ severity }) => severity === 'critical');
  const hasWarning = attention.length > 0 || paused.length > 0 || Object.values(issues).some((list) => list.length > 0);

  const wanted = counts.total - counts.cancelled;
  const { tasks } = snapshot.backlog;
  const occupied = new Set(tasks.filter(keepsClaims).map(({ owner }) => owner));
  const finishers = tasks.flatMap(({ status, owner }) =>
    status === 'done' && owner !== undefined && !occupied.has(owner) ? [owner] : [],
  );

  return {
    timestamp: isoTime(now),
    overall_health: isCritical ? 'critical' : hasWarning ? 'warning' : 'healthy',
    completion_percentage: wanted > 0 ? Math.floor((100 * counts.done) / wanted) : 0,
    active_agents: workers.map(({ agent, task, state, last_update }) => ({
      id: agent,
      task,
      status: state,
      last_update,
    })),
    completed_agents: unique(finishers).sort(),
    issues,
    recommendations: recommendationsFor(issues, attention),
  };
}

function recommendationsFor(issues: Issues, attention: Attention[]): Health['recommendations'] {
  const all: Health['recommendations'] = [];
  const recommend = (action: string, target: string, reason: string) => all.push({ action, target, reason });

  for (const { file, agents } of issues.conflicts)
    recommend('pause', agents[1] ?? '', `its claim on ${file} conflicts with ${agents[0]}'s`);
  for (const { members } of issues.deadlocks)
    recommend('break_deadlock', members[0] ?? '', `${members.join(', ')} wait for each other`);
  for (const { id, task, duration_seconds } of issues.stuck_agents)
    recommend('reassign', id, `no sign of life on ${task} for ${duration_seconds} s`);
  for (const { file, agent, reason } of issues.stale_claims)
    recommend('release', agent, `it holds ${file}, but ${reason}`);
  for (const { kind, task = 'drover', reason, hint } of attention)
    if (kind !== 'conflict') recommend(kind === 'failed' ? 'retry' : 'attend', task, `${reason}. ${hint}`);
  return all;
}

export function staleClaimsOf({ claims = [], backlog, runs }: Snapshot): Issues['stale_claims'] {
  return claims.flatMap((claim) => {
    const { path: file, agent, task } = claim;
    if (isRemote(claim) || task === undefined) return [];
    if (runs.get(task)?.progress.state === 'vanished') return [{ file, agent, reason: 'its run has died' }];

    if (keepsClaim(backlog.get(task), backlog.work.get(task), claim)) return [];
    return [{ file, agent, reason: `the task ${task} is ${backlog.get(task)?.status ?? 'gone'}` }];
  });
}

/** Somebody who took a task by hand may still be at work on its files after their lease has run out. */
function lapsedClaimsOf({ backlog, claims = [], rules }: Snapshot): Claim[] {
  return backlog.tasks.flatMap(({ id: task, status, owner: agent = HUMAN, files }) =>
    status === 'in_progress' && !claims.some((claim) => claim.task === task)
      ? files.map((file) => ({ agent, task, path: rules.locate(file), claimed_at: '', status: 'claimed' }))
      : [],
  );
}

function issuesOf(snapshot: Snapshot, workers: Worker[], now: number): Issues {
  const { claims = [], rules, rows, backlog, runs, config } = snapshot;

  return {
    conflicts: findConflicts([...claims, ...lapsedClaimsOf(snapshot)], rules).map(([a, b]) => ({
      file: a.path,
      agents: [a.agent, b.agent],
      severity: rules.mode === 'enforce' ? 'critical' : 'warning',
    })),
    stuck_agents: workers.flatMap(({ agent: id, task, last_update, state }) => {
      const run = runs.get(task);
      const quiet = now - Date.parse(last_update ?? '') - (run ? timeAsleep(run.sleeps, run.lastSign) : 0);
      const isStuck =
        state === 'dead' || quiet > (run ? allowedSilence(snapshot, run) : (parseDuration(config.silence) ?? 0));
      return isStuck && last_update ? [{ id, task, last_update, duration_seconds: Math.round(quiet / 1000) }] : [];
    }),
    stale_claims: staleClaimsOf(snapshot),
    deadlocks: [
      ...findDeadlocks(rows, rules).map((members) => ({ kind: 'claims' as const, members })),
      ...cyclesAmong(backlog, backlog.tasks).map((cycle) => ({ kind: 'needs' as const, members: cycle.slice(1) })),
    ],
  };
}
