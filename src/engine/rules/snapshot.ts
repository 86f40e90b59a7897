import type { Agent } from '../../records/agents/agents.js';
import type { Rules } from '../../records/claims/rules.js';
import type { Claim } from '../../records/claims/table.js';
import type { Budget, Config } from '../../records/config/schema.js';
import type { Role } from '../../records/library/roles.js';
import type { Message } from '../../records/mail/message.js';
import type { Backlog } from '../../records/tasks/backlog.js';
import type { Problem, Task } from '../../records/tasks/stored/schema.js';
import type { Entry, QueueProgress } from '../../records/work/queue.js';
import type { Stalls } from '../../records/work/stalls.js';
import { belongsTo } from '../../records/work/work.js';
import type { RunState } from '../runs/state.js';
import type { FeatureView, Sharing } from './feature.js';

/** The files and processes at one moment. */
export interface Snapshot {
  config: Config;
  backlog: Backlog;
  /** The command line has named the runtime, which then goes before any matching of labels. */
  isRuntimeChosen: boolean;
  /** By task, for those that are open. */
  roles: Map<string, Role>;
  /** The tasks that may be started; all of them if undefined. */
  scope?: Set<string>;
  /** By task. A run that never started is absent. */
  runs: Map<string, RunState>;
  /** Tasks whose run another process is about to launch. */
  starting: Set<string>;
  /** The runs of agents that were spawned without a task. */
  standing: RunState[];
  queue: Entry[];
  progress: QueueProgress;
  isPaused: boolean;

  /** Every live row of the registry, marks and waiters too. */
  rows: Claim[];
  /** Undefined while the registry cannot be read: then nothing that needs a claim starts, and nothing lands. */
  claims?: Claim[];
  rules: Rules;
  agents: Map<string, Agent>;
  /** When each agent was last heard from. */
  heartbeats: Map<string, string | undefined>;
  /** By task: answers to its question that came as a file. */
  answers: Map<string, Message>;
  stalls: Stalls;
  /** The alerts that have been raised. */
  alerted: Set<string>;
  /** Only while some budget is set. */
  spending?: Spending;
  /** What each feature sees. */
  views: FeatureView[];
  /** Only where other machines work on the same backlog. */
  sharing?: Sharing;
  /** Files other than tasks that cannot be read. */
  faults: Problem[];
}

export type Amounts = Required<Budget>;

/** What ended and running runs have used. An unknown cost counts as nothing, so only tokens and minutes bound it. */
export interface Spending {
  /** A parent's includes all that is under it. */
  byTask: Map<string, Amounts>;
  day: string;
  today: Amounts;
}

/** Something that will not move by itself, why, and what to type. */
export interface Attention {
  kind: 'failed' | 'invalid' | 'stalled' | 'held' | 'review' | 'question' | 'conflict' | 'dialog' | 'budget';
  task?: string;
  reason: string;
  hint: string;
  output?: string;
}

export interface Alert extends Attention {
  /** The same for as long as the cause is. */
  id: string;
}

/** The task that some work was done for, unless it has been deleted, or deleted and its id used again. */
export function taskOfWork(backlog: Backlog, id: string): Task | undefined {
  const [task, work] = [backlog.get(id), backlog.work.get(id)];
  return task && work && !belongsTo(work, task) ? undefined : task;
}
