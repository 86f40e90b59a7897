import type { GitHubAction } from '../../features/github/rules.js';
import type { Wishes } from '../../features/hosts/rules.js';
import type { StepAction } from '../../features/steps/rules.js';
import type { Agent } from '../../records/agents/agents.js';
import type { Rules } from '../../records/claims/rules.js';
import type { Claim } from '../../records/claims/table.js';
import type { Budget, Config } from '../../records/config/schema.js';
import type { Conflict } from '../../records/hosts/conflicts.js';
import type { View } from '../../records/hosts/view.js';
import type { Role } from '../../records/library/roles.js';
import type { Message } from '../../records/mail/message.js';
import type { Backlog } from '../../records/tasks/backlog.js';
import type { Problem, Status, Task } from '../../records/tasks/stored/schema.js';
import type { Poll, Pull } from '../../records/work/pulls.js';
import type { Entry, QueueProgress } from '../../records/work/queue.js';
import type { Run, Signal } from '../../records/work/runs.js';
import type { StallKey, Stalls } from '../../records/work/stalls.js';
import { belongsTo, type Work } from '../../records/work/work.js';
import type { Turn } from '../queue/order.js';
import type { Assignment } from '../runs/start.js';
import type { RunState } from '../runs/state.js';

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
  /** By task, with `land.mode: pr`. */
  pulls: Map<string, Pull>;
  poll?: Poll;
  /** When work in flight is next due to be tried for conflicts. */
  scoutAt?: string;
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
  /** Only with `remote` set: the other machines, and how long the event log is. */
  hosts?: View;
  logged?: number;
  conflicts?: Conflict[];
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

/** What only the running reconciler knows, and a restart rightly forgets. */
export interface Activity {
  /** The action under way for each task. */
  busy: Map<string, Action>;
  isStopping: boolean;
  /** Only a watcher reopens recurring tasks. */
  isWatching: boolean;
  startedAt?: number;
}

/** `task` is what the action is about, of which each has one at a time: a task's id, or a key with a slash in it. */
export type Action = { task: string } & (
  | ({ kind: 'start' } & Assignment)
  /** Its task was marked done by hand. */
  | { kind: 'finish'; run: Run }
  | { kind: 'stop'; run: Run; why: Signal<'stop'> }
  | { kind: 'nudge'; run: Run; quiet: string }
  | { kind: 'wake'; state: RunState }
  | { kind: 'reclaim'; files: string[] }
  | { kind: 'retire'; state: RunState }
  | { kind: 'alert'; alert: Alert }
  /** Its cause has gone, so it may be raised again. */
  | { kind: 'unalert'; id: string }
  | { kind: 'kill'; run: Run }
  | { kind: 'settle'; work: Work; state?: RunState }
  | { kind: 'submit'; work: Work }
  | { kind: 'land'; batch: Turn[]; isOnRemote?: boolean }
  | { kind: 'exchange' }
  | { kind: 'enqueue'; seen: Task }
  | { kind: 'scout'; works: Work[] }
  | { kind: 'close'; entry: Entry; work?: Work }
  | { kind: 'tell'; entry: Entry; claims: Claim[] }
  | { kind: 'resume'; answer: Message }
  | { kind: 'withdraw' }
  | { kind: 'move'; from: Status; to: Status; reason: string; question?: string }
  | { kind: 'step'; step: StepAction }
  | { kind: 'github'; job: GitHubAction }
  | { kind: 'release' }
  | { kind: 'clean'; work: Work }
);

export const QUEUE = 'queue/';

export function stallKeyOf({ task }: Pick<Action, 'task'>): StallKey {
  return task === QUEUE ? 'queue' : `task:${task}`;
}

export interface Decision {
  actions: Action[];
  /** Whether anything more will happen without a person: a run, an action or a pause is under way. */
  isMoving: boolean;
  /** When a pause ends. */
  wakeAt?: number;
  wishes?: Wishes;
}

/** The task that some work was done for, unless it has been deleted, or deleted and its id used again. */
export function taskOfWork(backlog: Backlog, id: string): Task | undefined {
  const [task, work] = [backlog.get(id), backlog.work.get(id)];
  return task && work && !belongsTo(work, task) ? undefined : task;
}
