/** What `status` gives: how things stand, one verdict, what is wrong, and what to do about it. */

import { lockOwner } from '../../platform/disk/lock.js';
import { timeAsleep } from '../../platform/process/sleeps.js';
import { isoTime, parseDuration } from '../../platform/time.js';
import { findConflicts, isRemote } from '../../records/claims/rules.js';
import type { Claim } from '../../records/claims/table.js';
import { findDeadlocks } from '../../records/claims/waiting.js';
import { HUMAN, lockPath } from '../../records/project.js';
import { cyclesAmong } from '../../records/tasks/graph.js';
import { keepsClaim, keepsClaims } from '../../records/tasks/holding.js';
import type { Host } from '../rules/feature.js';
import type { Attention, Snapshot } from '../rules/snapshot.js';
import { allowedSilence } from '../rules/supervise.js';
import {
  attentionOf,
  type Counts,
  countTasks,
  type PlanProgress,
  progressOfPlans,
  type Worker,
  workersOf,
} from './report.js';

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
}

export function reportOn(root: string, snapshot: Snapshot): Report {
  const [counts, agents, attention, now] = [
    countTasks(snapshot),
    workersOf(snapshot),
    attentionOf(root, snapshot),
    Date.now(),
  ];
  const paused = Object.entries(snapshot.stalls).flatMap(([key, stall]) =>
    key.startsWith('runtime:') && stall?.until && Date.parse(stall.until) > now
      ? [{ runtime: key.slice('runtime:'.length), until: stall.until, reason: stall.reason }]
      : [],
  );

  return {
    ...healthOf(snapshot, counts, agents, attention, paused.length > 0, now),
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
  };
}

function healthOf(
  snapshot: Snapshot,
  counts: Counts,
  workers: Worker[],
  attention: Attention[],
  isPaused: boolean,
  now: number,
): Health {
  const issues = issuesOf(snapshot, workers, now);
  const isCritical = issues.deadlocks.length > 0 || issues.conflicts.some(({ severity }) => severity === 'critical');
  const hasWarning = attention.length > 0 || Object.values(issues).some((list) => list.length > 0) || isPaused;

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
    completed_agents: [...new Set(finishers)].sort(),
    issues,
    recommendations: [
      ...issues.conflicts.map(({ file, agents: [first, second = ''] }) => ({
        action: 'pause',
        target: second,
        reason: `its claim on ${file} conflicts with ${first}'s`,
      })),
      ...issues.deadlocks.map(({ members }) => ({
        action: 'break_deadlock',
        target: members[0] ?? '',
        reason: `${members.join(', ')} wait for each other`,
      })),
      ...issues.stuck_agents.map(({ id, task, duration_seconds }) => ({
        action: 'reassign',
        target: id,
        reason: `no sign of life on ${task} for ${duration_seconds} s`,
      })),
      ...issues.stale_claims.map(({ file, agent, reason }) => ({
        action: 'release',
        target: agent,
        reason: `it holds ${file}, but ${reason}`,
      })),
      ...attention
        .filter(({ kind }) => kind !== 'conflict')
        .map(({ kind, task = 'drover', reason, hint }) => ({
          action: kind === 'failed' ? 'retry' : 'attend',
          target: task,
          reason: `${reason}. ${hint}`,
        })),
    ],
  };
}

export function staleClaimsOf({ claims = [], backlog, runs }: Snapshot): Issues['stale_claims'] {
  return claims
    .filter((claim) => !isRemote(claim))
    .flatMap((claim) => {
      const { path: file, agent, task } = claim;
      const state = task === undefined ? undefined : runs.get(task);
      if (state?.progress.state === 'vanished') return [{ file, agent, reason: 'its run has died' }];

      const work = task === undefined ? undefined : backlog.work.get(task);
      const isOver = task !== undefined && !keepsClaim(backlog.get(task), work, claim);
      return isOver ? [{ file, agent, reason: `the task ${task} is ${backlog.get(task)?.status ?? 'gone'}` }] : [];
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
