/** Says how things stand, and above all what needs a person. */

import { listSome } from '../../platform/text/names.js';
import { isoTime } from '../../platform/time.js';
import { collisions, describeClaim, findConflicts } from '../../records/claims/rules.js';
import type { Claim } from '../../records/claims/table.js';
import { CLAIMS_FILE } from '../../records/project.js';
import { isRedacted } from '../../records/tasks/consent.js';
import { blockersOf, descendantsOf, isFinished, isReady, statusOf } from '../../records/tasks/graph.js';
import { describeProblem, findProblems } from '../../records/tasks/problems.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import { findQuestion } from '../lifecycle/questions.js';
import { claimsAtLanding, claimsInTheWay } from '../queue/order.js';
import { alertsOf } from '../rules/alerts.js';
import { overrunOf } from '../rules/budgets.js';
import { pathsOf } from '../rules/dispatch.js';
import { isAssigned } from '../rules/matching.js';
import type { Attention, Snapshot } from '../rules/snapshot.js';
import type { RunState } from '../runs/state.js';
import { standingInQueue } from './queue-view.js';

export interface Waiting {
  task: string;
  reason: string;
}

export interface Worker {
  agent: string;
  task: string;
  say?: string;
  /** `unknown` runs where we cannot see it. `dead` and `ended` wait for the reconciler. */
  state: 'starting' | 'working' | 'idle' | 'needs_you' | 'unknown' | 'dead' | 'ended';
  last_update?: string;
  /** Where it is on another machine. */
  host?: string;
  /** These are absent for an agent that drover did not launch. */
  runtime?: string;
  attempt?: number;
  started?: string;
}

export interface PlanProgress {
  id: string;
  title: string;
  done: number;
  total: number;
}

export type Counts = Record<Exclude<Task['status'], 'open'> | 'ready' | 'blocked' | 'total', number>;

export function countTasks(snapshot: Pick<Snapshot, 'backlog' | 'scope'>): Counts {
  const counts = {
    total: 0,
    draft: 0,
    blocked: 0,
    ready: 0,
    in_progress: 0,
    review: 0,
    landing: 0,
    done: 0,
    held: 0,
    failed: 0,
    cancelled: 0,
    invalid: 0,
  };
  for (const task of leavesOf(snapshot)) {
    counts.total++;
    counts[task.status === 'open' ? (isReady(snapshot.backlog, task) ? 'ready' : 'blocked') : task.status]++;
  }
  return counts;
}

export function workersOf(snapshot: Snapshot): Worker[] {
  const { backlog, runs, agents, heartbeats } = snapshot;
  return backlog.tasks
    .filter((task) => task.status === 'in_progress')
    .map(({ id: task, owner = 'nobody' }) => {
      const state = runs.get(task);
      const agent = state?.run.agent ?? owner;
      const say = agents.get(agent)?.say;
      if (!state) {
        const host = snapshot.sharing?.hostOf(task);
        return { agent, task, say, state: 'working', last_update: heartbeats.get(agent), host };
      }

      const { runtime, attempt, started } = state.run;
      const last_update = isoTime(state.lastSign);
      return { agent, task, say, state: workerStateOf(state), last_update, runtime, attempt, started };
    });
}

export function workerStateOf({ progress, dialog, phase }: RunState): Worker['state'] {
  if (progress.state !== 'alive')
    return ({ unknown: 'unknown', vanished: 'dead', exited: 'ended' } as const)[progress.state];
  return dialog ? 'needs_you' : phase === 'waiting' ? 'working' : phase;
}

export function attentionOf(root: string, snapshot: Snapshot): Attention[] {
  const { backlog, scope, rules, claims = [] } = snapshot;
  const problems = findProblems(root, backlog);
  const attention: Attention[] = [
    ...alertsOf(snapshot).map(({ id: _, ...alert }) => alert),
    ...snapshot.views.flatMap((view) => view.attention ?? []),
  ];

  for (const [first, second] of rules.mode === 'enforce' ? findConflicts(claims, rules) : []) {
    const reason = `a conflict in ${CLAIMS_FILE}: ${describeClaim(first)}, and ${describeClaim(second)}`;
    attention.push({ kind: 'conflict', reason, hint: 'Delete one of the two rows.' });
  }

  for (const task of backlog.tasks.filter(({ id }) => scope?.has(id) ?? true)) {
    const problem = problems.get(task.id);
    const item = problem
      ? { kind: 'invalid' as const, reason: describeProblem(problem), hint: problem.hint }
      : (questionOf(root, task) ?? stoppedAt(snapshot, task));
    const host = item?.kind === 'review' && task.status === 'review' ? snapshot.sharing?.hostOf(task.id) : undefined;
    if (item && host !== undefined)
      item.hint = `Its work is on ${host}. There: \`drover task approve ${task.id}\` or \`drover task reject ${task.id} REASON\`.`;
    if (item) attention.push({ task: task.id, ...item });
  }
  return attention;
}

/** Why each unfinished task is not moving, leaving out drafts and those in `attention`. */
export function waitingOf(snapshot: Snapshot, attention: Attention[]): Waiting[] {
  const named = new Set(attention.map((item) => item.task));
  return leavesOf(snapshot)
    .filter((task) => !named.has(task.id) && task.status !== 'draft' && !isFinished(statusOf(snapshot.backlog, task)))
    .map((task) => ({ task: task.id, reason: whyWaiting(snapshot, task) }));
}

/** The claims that keep a ready task from starting, or submitted work from landing. */
export function claimsHoldingBack(snapshot: Snapshot, task: Task): Claim[] {
  const { backlog, queue, claims = [], rules } = snapshot;
  const entry = queue.find((each) => each.task === task.id);
  if (entry) return claimsInTheWay(entry, claimsAtLanding(claims, backlog), rules);

  const paths = rules.mode === 'enforce' && isReady(backlog, task) ? pathsOf(snapshot, task) : [];
  return paths.length === 0 ? [] : collisions(claims, '', paths, rules).filter((held) => held.task !== task.id);
}

/** Of each plan, or other task with children and no parent. Unfinished ones come first. */
export function progressOfPlans({ backlog }: Snapshot): PlanProgress[] {
  const plans = backlog.tasks.filter(({ id, parent }) => parent === undefined && backlog.children(id).length > 0);
  return plans
    .map((plan) => {
      const work = descendantsOf(backlog, plan).filter(
        ({ id, status }) => status !== 'cancelled' && backlog.children(id).length === 0,
      );
      return {
        id: plan.id,
        title: plan.title,
        done: work.filter(({ status }) => status === 'done').length,
        total: work.length,
      };
    })
    .sort((a, b) => Number(a.done === a.total) - Number(b.done === b.total));
}

function questionOf(root: string, task: Task): Omit<Attention, 'task'> | undefined {
  const question = task.status === 'held' ? findQuestion(root, task) : undefined;
  if (!question) return undefined;

  const { id, from, severity, subject, body } = question;
  const hint = `To answer: \`drover mail reply ${id} -m "..."\`, then \`drover run\`.`;
  return {
    kind: 'question',
    reason: `has a question from ${from} (${severity}): ${subject}`,
    output: body === subject ? undefined : body,
    hint,
  };
}

function stoppedAt({ backlog, queue }: Snapshot, task: Task): Omit<Attention, 'task'> | undefined {
  const { id, status, branch: given, awaits_consent } = task;
  const { failure, worktree, branch } = backlog.work.get(id) ?? {};
  const isQueued = queue.some((entry) => entry.task === id);
  const again = `\`drover ${given ? 'queue' : 'task'} retry ${id}\`, then \`drover run\`.`;

  if (status === 'open' && isRedacted(task))
    return {
      kind: 'invalid',
      reason: 'a word of its command or files looked like a secret, and has not come to this machine',
      hint: `Put a $VARIABLE in place of [redacted]: \`drover task show ${id}\`.`,
    };
  if (awaits_consent && !isFinished(status) && status !== 'draft')
    return {
      kind: 'review',
      reason: 'has commands from outside',
      hint: `Read \`drover task show ${id}\`, then \`drover task approve ${id}\`.`,
    };
  if (status === 'held') return { kind: 'held', reason: 'is held for a person', hint: `To go on: ${again}` };
  if (status === 'review' && !isQueued)
    return {
      kind: 'review',
      reason: 'waits for a review',
      hint: `See \`drover diff ${id}\`, then \`drover done ${id}\`.`,
    };
  if (status !== 'failed') return undefined;

  const kept = branch ? `Its work is kept on ${branch}${worktree ? `, in ${worktree}` : ''}. ` : '';
  return {
    kind: 'failed',
    reason: failure?.summary ?? 'is marked as failed',
    output: failure?.output,
    hint: `${kept}To try again: ${again}`,
  };
}

function whyWaiting(snapshot: Snapshot, task: Task): string {
  const { backlog, queue } = snapshot;
  const work = backlog.work.get(task.id);
  const host = snapshot.sharing?.hostOf(task.id);
  if (host !== undefined) return `is on the machine ${host}`;
  if (task.status === 'in_progress') {
    return `is held by ${task.owner ?? 'a person'}${work?.failure ? `, and came back: ${work.failure.summary}` : ''}`;
  }

  if (task.status === 'landing') {
    const entry = queue.find((each) => each.task === task.id);
    if (!entry && !work) return 'is marked as landing, but nothing was submitted';
    return ['waits to land', entry && standingInQueue(snapshot, entry).reason].filter(Boolean).join(': ');
  }

  const blockers = blockersOf(backlog, task);
  if (blockers.length > 0)
    return `waits for ${listSome(blockers.map((id) => `${id} (${backlog.get(id)?.status ?? 'missing'})`))}`;
  if (overrunOf(snapshot, task)) return 'is over budget';
  if (isAssigned(snapshot, task)) return `is assigned to ${task.owner}`;

  const [claim] = claimsHoldingBack(snapshot, task);
  return claim ? `waits: ${describeClaim(claim)}` : 'is ready';
}

function leavesOf({ backlog, scope }: Pick<Snapshot, 'backlog' | 'scope'>): Task[] {
  return backlog.tasks.filter(({ id }) => (scope?.has(id) ?? true) && backlog.children(id).length === 0);
}
