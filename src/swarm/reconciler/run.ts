/** One `drover run`, from its checks to its summary. */
import { branchTip } from '../../platform/git/git.js';
import { readConfig } from '../../records/config/config.js';
import type { Event } from '../../records/events/events.js';
import { requireRuntime } from '../runtimes/registry.js';
import { type Reconciling, reconcile } from './loop.js';
import { type Attention, attentionOf, type Counts, countTasks, type Waiting, waitingOf } from './report.js';

export interface Summary {
  target: string;
  interrupted: boolean;
  /** What was finished during this run, in order. A task that changed nothing has no commit. */
  landed: { id: string; title: string; commit?: string }[];
  attention: Attention[];
  waiting: Waiting[];
  counts: Counts;
}

export async function runToEnd(root: string, options: Reconciling): Promise<Summary> {
  const config = readConfig(root);
  await branchTip(root, config.target);
  if (options.overrides?.runtime !== undefined) requireRuntime(config, options.overrides.runtime);

  const finished: Event[] = [];
  const snapshot = await reconcile(root, {
    ...options,
    onEvent: (event) => {
      if (event.type === 'task.landed' || event.type === 'task.done') finished.push(event);
      options.onEvent(event);
    },
  });

  const attention = attentionOf(root, snapshot);
  return {
    target: snapshot.config.target,
    interrupted: options.signal.aborted,
    landed: finished.map(({ task: id = '', commit }) => ({
      id,
      title: snapshot.backlog.get(id)?.title ?? id,
      commit: typeof commit === 'string' ? commit : undefined,
    })),
    attention,
    waiting: waitingOf(snapshot, attention),
    counts: countTasks(snapshot),
  };
}
