import type { Agent } from '../../records/agents/agents.js';
import type { Rules } from '../../records/claims/rules.js';
import type { Claim } from '../../records/claims/table.js';
import type { Config } from '../../records/config/schema.js';
import type { Message } from '../../records/mail/message.js';
import type { Backlog } from '../../records/tasks/backlog.js';
import type { Problem, Status } from '../../records/tasks/schema.js';
import type { Entry } from '../../records/work/queue.js';
import type { Run } from '../../records/work/runs.js';
import type { Stalls } from '../../records/work/stalls.js';
import type { Work } from '../../records/work/work.js';
import type { Turn } from '../queue/order.js';
import type { Assignment } from '../runs/start.js';
import type { RunState } from '../runs/state.js';

/** The files and processes at one moment. */
export interface Snapshot {
  config: Config;
  backlog: Backlog;
  /** The tasks that may be started; all of them if undefined. */
  scope?: Set<string>;
  /** By task. A run that never started is absent. */
  runs: Map<string, RunState>;
  queue: Entry[];
  /** Undefined while the registry cannot be read: then nothing that needs a claim starts, and nothing lands. */
  claims?: Claim[];
  rules: Rules;
  agents: Map<string, Agent>;
  /** By task: answers to its question that came as a file. */
  answers: Map<string, Message>;
  stalls: Stalls;
  /** Files other than tasks that cannot be read. */
  faults: Problem[];
}

/** What only the running reconciler knows, and a restart rightly forgets. */
export interface Activity {
  /** The action under way for each task. */
  busy: Map<string, Action>;
  isStopping: boolean;
}

export type Action = { task: string } & (
  | ({ kind: 'start' } & Assignment)
  /** Its task was marked done by hand. */
  | { kind: 'finish'; run: Run }
  | { kind: 'stop'; run: Run; reason: string }
  | { kind: 'kill'; run: Run }
  | { kind: 'settle'; work: Work; state?: RunState }
  | { kind: 'submit'; work: Work }
  | ({ kind: 'land' } & Turn)
  | { kind: 'close'; entry: Entry; tip?: string }
  | { kind: 'tell'; entry: Entry; claims: Claim[] }
  | { kind: 'resume'; answer: Message }
  | { kind: 'withdraw' }
  | { kind: 'move'; from: Status; to: Status; reason: string }
  | { kind: 'release' }
  | { kind: 'clean'; work: Work }
);

export interface Decision {
  actions: Action[];
  /** Whether anything more will happen without a person: a run, an action or a pause is under way. */
  isMoving: boolean;
  /** When a pause ends. */
  wakeAt?: number;
}
