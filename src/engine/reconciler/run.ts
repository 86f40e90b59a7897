/** One `drover run` or `watch`, from its checks to its summary. */

import { DroverError } from '../../platform/errors.js';
import { type Environment, findProgram } from '../../platform/process/shell.js';
import { unique } from '../../platform/text/lists.js';
import { isoTime } from '../../platform/time.js';
import { checkedOutBranch, readConfig, readCurrentConfig } from '../../records/config/config.js';
import type { Event } from '../../records/events/events.js';
import { DROVER, isInitialized } from '../../records/project.js';
import { readBacklog } from '../../records/tasks/backlog.js';
import { readTaskText, SUMMARY_FILE } from '../../records/tasks/notes.js';
import { needsAgent } from '../../records/tasks/suitability.js';
import type { Findings } from '../../records/work/queue.js';
import { readRun } from '../../records/work/runs.js';
import { engineFor } from '../engine.js';
import { followUpFor } from '../reporting/follow-up.js';
import { attentionOf, type Counts, countTasks, type Waiting, waitingOf } from '../reporting/report.js';
import { landingFor } from '../rules/feature.js';
import { runtimeOf } from '../rules/matching.js';
import type { Attention } from '../rules/snapshot.js';
import { requireRuntime, SHELL } from '../runtimes/registry.js';
import { requireSandbox } from '../sandbox/availability.js';
import { projectTarget } from '../worktrees/target.js';
import { billingWarnings } from './billing.js';
import { type Reconciling, reconcile } from './loop.js';
import type { RunScope } from './observe.js';
import { observe } from './observe.js';

export interface Summary {
  target: string;
  interrupted: boolean;
  /** What was finished during this run, in order. A task that changed nothing has no commit. */
  landed: ({
    id: string;
    title: string;
    commit?: string /** A plan's branch, if that is where. */;
    branch?: string;
    /** What its agent said, if it changed nothing. */
    summary?: string;
  } & Findings)[];
  /** What to run in the user's checkout, since a lock file or a submodule has changed. */
  follow_up?: string[];
  attention: Attention[];
  waiting: Waiting[];
  counts: Counts;
}

export async function runToEnd(root: string, options: Reconciling): Promise<Summary> {
  // Somebody who has just typed `run` should hear of a broken config. A watcher goes on with the last good one.
  const config = options.mode === 'run' ? readCurrentConfig(root) : readConfig(root);
  if ((options.overrides?.tmux ?? config.tmux) && !findProgram('tmux', process.env)) {
    throw new DroverError('not_found', 'tmux is not installed', 'Install it, or run without tmux.');
  }
  if (config.sandbox) await requireSandbox();
  const target = projectTarget(config);
  await landingFor(options.features, config, target).checkAccess(
    engineFor({ root, actor: DROVER }, [], config),
    target,
  );
  if (options.overrides?.runtime !== undefined) requireRuntime(config, options.overrides.runtime);

  const inUse = (): string[] => [
    ...modelRuntimes(root, options),
    ...(options.mode === 'watch' ? [config.runtime] : []),
  ];
  for (const text of (options.overrides?.tmux ?? config.tmux) ? [] : billingWarnings(root, config, inUse))
    options.onEvent({ at: isoTime(), actor: DROVER, type: 'runtime.billed', text });

  const finished: Event[] = [];
  const snapshot = await reconcile(root, {
    ...options,
    onEvent: (event) => {
      if (event.type === 'task.landed' || event.type === 'task.done') finished.push(event);
      options.onEvent(event);
    },
  });

  const attention = attentionOf(root, snapshot);
  const paths = finished.flatMap(({ target, paths }) =>
    target === config.target && Array.isArray(paths) ? paths : [],
  );
  const followUp = followUpFor(root, config, paths);
  return {
    target: snapshot.config.target,
    interrupted: options.signal.aborted,
    landed: finished.map(({ task: id = '', commit, target, outside, weakens }) => ({
      ...({ outside, weakens } as Findings),
      branch: typeof target === 'string' && target !== snapshot.config.target ? target : undefined,
      id,
      title: snapshot.backlog.get(id)?.title ?? id,
      summary: (commit === undefined && readTaskText(root, id, SUMMARY_FILE)) || undefined,
      commit: typeof commit === 'string' ? commit : undefined,
    })),
    follow_up: followUp.length > 0 ? followUp : undefined,
    attention,
    waiting: waitingOf(snapshot, attention),
    counts: countTasks(snapshot),
  };
}

/** The runtimes of the models that a run would come to start, as far as can be told before it begins. */
export function modelRuntimes(root: string, scope: RunScope): string[] {
  const snapshot = observe(root, [], scope);
  const { backlog } = snapshot;
  const open = backlog.tasks.filter(({ id, status }) => status === 'open' && (snapshot.scope?.has(id) ?? true));
  const runtimes = open.filter((task) => needsAgent(backlog, task)).map((task) => runtimeOf(snapshot, task));
  return unique(runtimes).filter((name) => name !== SHELL);
}

/** The summary of a run that did not begin. */
export function nothingRun(root: string): Summary {
  const snapshot = isInitialized(root) ? observe(root, []) : undefined;
  const target = snapshot?.config.target ?? checkedOutBranch(root);
  return {
    target,
    interrupted: false,
    landed: [],
    attention: [],
    waiting: [],
    counts: countTasks(snapshot ?? { backlog: readBacklog(root) }),
  };
}

export function refuseNestedRun(root: string, env: Environment): void {
  if (!readRun(root, env.DROVER_RUN)?.task) return;
  throw new DroverError(
    'usage',
    'an agent cannot call `run`, which would wait for that agent',
    'Use `drover plan apply`; the tasks then start by themselves.',
  );
}
