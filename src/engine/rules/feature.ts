/** The Feature seam. The engine names no feature: it is handed a list of these, and asks each of them. */

import type { Tolerance } from '../../platform/errors.js';
import { DroverError } from '../../platform/errors.js';
import type { Config } from '../../records/config/schema.js';
import type { Event } from '../../records/events/events.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import type { Entry } from '../../records/work/queue.js';
import type { Engine, RunHooks } from '../engine.js';
import type { Landing } from '../queue/landing.js';
import { localLanding, pushLanding } from '../queue/landing.js';
import type { Turn } from '../queue/order.js';
import type { Target } from '../worktrees/target.js';
import type { Action, Reach } from './actions.js';
import type { Clock } from './clock.js';
import type { Attention, Snapshot } from './snapshot.js';

export interface Feature extends RunHooks {
  /** Reads the feature's own files. Gives nothing where the project does not use the feature. */
  observe?: (root: string, snapshot: Snapshot, tolerating: Tolerance) => FeatureView | undefined;
  /** How work lands on a target, where that is the feature's to say. */
  landingFor?: (config: Config, target: Target) => Landing | undefined;
  /** Starts what runs beside the leading reconciler. */
  serve?: (reconciler: Reconciler) => Service | Promise<Service>;
}

/** What a feature sees. None of its functions reads the disk. */
export interface FeatureView {
  /** Called once for each decision. */
  rules?: (moment: Moment) => FeatureRules;
  /** When something next falls due that no file event announces. */
  dueAt?: number;
  attention?: Attention[];
  reasonToWait?: (entry: Entry) => string | undefined;
  sharing?: Sharing;
}

export interface FeatureRules {
  /** Goes before the engine's own rules for the task's status. */
  forTask?: (task: Task) => Action | undefined;
  /** For entries that land through a review elsewhere, once the queue is free. */
  forQueue?: (turns: Turn[]) => Action | undefined;
  /** Asked when all else has been proposed. */
  last?: () => Action | undefined;
  permits?: (action: Action) => boolean;
}

export interface FeatureAction {
  name: string;
  reach: Reach;
  /** The action looks for news, so it is rightly done again and again with nothing changing. */
  polls?: boolean;
  /** The queue's entries that the action works on. */
  batch?: Turn[];
  perform: (reconciler: Reconciler) => Promise<unknown>;
}

export interface Service {
  look?: (snapshot: Snapshot, events: Event[]) => unknown;
  /** The reconciler is about to end, and leaves no agent at work. */
  leave?: (reconciler: Reconciler) => unknown;
  close?: () => unknown;
}

/** What follows from other machines working on the same backlog. */
export interface Sharing {
  /** This machine's name, with which its agents' names end. */
  name: string;
  holds: (task: string) => boolean;
  canTake: (task: string) => boolean;
  /** The other machine that holds a task. */
  hostOf: (task: string) => string | undefined;
  pathsElsewhere: { task: string; path: string }[];
  hosts: Host[];
}

export interface Host {
  name: string;
  /** `silent` has let its leases run out, and `cut_off` is this one without its remote. */
  state: 'here' | 'cut_off' | 'up' | 'silent' | 'stopped';
  tasks: string[];
  /** When its latest beat was first seen here. */
  heard?: string;
}

export interface Reconciler extends Engine {
  features: Feature[];
  observe: () => Snapshot;
  activity: () => Activity;
}

/** What only the running reconciler knows, and a restart rightly forgets. */
export interface Activity {
  /** The action under way for each task. */
  busy: Map<string, Action>;
  isStopping: boolean;
  /** Only a watcher reopens recurring tasks. */
  isWatching: boolean;
  startedAt?: number;
  /** No model starts until the gates have been tried on the target. */
  mustCheckTarget?: boolean;
}

export interface Moment extends Activity {
  snapshot: Snapshot;
  clock: Clock;
  now: number;
}

export function landingFor(features: Feature[], config: Config, target: Target): Landing {
  for (const feature of features) {
    const landing = feature.landingFor?.(config, target);
    if (landing) return landing;
  }
  if (target.mode !== 'pr') return target.mode === 'local' ? localLanding : pushLanding;
  throw new DroverError('invalid', `this build cannot land by ${target.mode}`, 'Set land.mode to local or push.');
}
