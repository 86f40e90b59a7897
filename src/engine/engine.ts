import type { Checkout } from '../platform/disk/checkout.js';
import type { Environment } from '../platform/process/shell.js';
import { readConfig } from '../records/config/config.js';
import type { Config } from '../records/config/schema.js';
import type { Context } from '../records/project.js';
import type { Graph } from '../records/tasks/graph.js';
import type { Task } from '../records/tasks/stored/schema.js';
import type { Failure, Terms } from '../records/work/work.js';

/** What an action is carried out with. */
export interface Engine extends Context {
  config: Config;
  features: RunHooks[];
  /** Aborts when the reconciler has been told to stop. */
  signal: AbortSignal;
  /** Asks for another look at the files. */
  wake: () => void;
  /** Under a watcher, files may be in the middle of being saved. */
  isWatching: boolean;
}

/** The part of the Feature seam that is asked during one run. `rules/feature.ts` has the rest. */
export interface RunHooks {
  /** Variables for an agent that is being launched, and the hash of the token among them. */
  equip?: (root: string, config: Config, run: string) => Promise<{ env: Environment; hash: string }> | undefined;
  /** Writes the files of a task's new worktree, and says whether it has. */
  fillWorktree?: (engine: Engine, empty: Checkout) => Promise<boolean> | undefined;
  /** What to run in place of `worktree.setup`, in a worktree that was filled with dependency caches. */
  shorterSetup?: (engine: Engine, checkout: Checkout) => string | undefined;
  /** May take the files of a finished task's worktree, whose work has been saved. */
  reuseWorktree?: (engine: Engine, rescued: Checkout) => Promise<void> | undefined;
  /** What is wrong with a task's result, other than its code. */
  faultIn?: (root: string, task: Task, terms: Terms) => Promise<Shortfall | undefined>;
  /** Each way in which a commit's changes to `paths` make the gates easier to pass, such as "deletes the test file X". */
  findWeakening?: (
    root: string,
    change: { base: string; commit: string; paths: string[] },
    gates: string[],
  ) => Promise<string[]>;
  /** The tasks that a reviewer's rejection sends back. */
  stepsToReopen?: (root: string, graph: Graph, task: Task, terms: Terms, named?: string[]) => string[];
  /** Sends them back, and leaves the reviewer's task in progress, or held if its rounds are used up. */
  rejectSteps?: (reviewer: Context, task: Task, terms: Terms, rejection: Rejection) => Promise<'reopened' | 'held'>;
}

export type Shortfall = Pick<Failure, 'summary' | 'output'>;

export interface Rejection {
  /** Names the rejection, so that a repeat after a crash is counted once. */
  of: string;
  steps: string[];
  findings: string;
}

/** For a command that carries out one action itself. */
export function engineFor(
  { root, actor }: Context,
  features: RunHooks[] = [],
  config: Config = readConfig(root),
): Engine {
  return { root, actor, config, features, signal: new AbortController().signal, wake: () => {}, isWatching: false };
}

/** The hook of the first feature that has it. */
export function hookOf<Name extends keyof RunHooks>({ features }: Engine, name: Name): RunHooks[Name] {
  return features.find((feature) => feature[name])?.[name];
}
