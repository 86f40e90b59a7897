/** The actions under way. Each runs beside the others, and wakes the loop when it ends. */

import type { Action } from '../rules/actions.js';
import { nameOf } from '../rules/actions.js';
import type { Reconciler } from '../rules/feature.js';
import type { Repeats } from '../rules/repeats.js';
import { countRepeats } from '../rules/repeats.js';
import type { Snapshot } from '../rules/snapshot.js';
import { act, stallRepeat } from './act.js';

export interface ActionRunner {
  busy: Map<string, Action>;
  /** Whether an action for this task or key has ended. */
  hasActedOn: (task: string) => boolean;
  /** Resolves once these actions have ended. */
  start: (reconciler: Reconciler, snapshot: Snapshot, actions: Action[]) => Promise<unknown>;
  end: (key: string) => void;
  /** An action throws only when not even its failure could be written down. */
  rethrow: () => void;
  finish: () => Promise<unknown>;
}

export function createActionRunner(): ActionRunner {
  const busy = new Map<string, Action>();
  const repeats: Repeats = new Map();
  const last = new Map<string, { name: string; cause?: string }>();
  const underWay = new Set<Promise<unknown>>();
  const crashes: unknown[] = [];
  const tests = new Map<string, AbortController>();

  const startOne = (reconciler: Reconciler, action: Action): Promise<unknown> => {
    const name = nameOf(action);
    // The same action twice may be one that changes nothing. It waits for the rescan, or the loop would spin.
    const isRepeat = last.get(action.task)?.name === name && action.kind !== 'test';
    const ending = action.kind === 'test' ? new AbortController() : undefined;
    if (ending) tests.set(action.task, ending);
    const signal = ending ? AbortSignal.any([reconciler.signal, ending.signal]) : reconciler.signal;
    busy.set(action.task, action);
    const acting: Promise<unknown> = act({ ...reconciler, signal }, action)
      .then(
        (cause) => last.set(action.task, { name, cause }),
        (error) => crashes.push(error),
      )
      .finally(() => {
        busy.delete(action.task);
        underWay.delete(acting);
        if (!isRepeat) reconciler.wake();
      });
    underWay.add(acting);
    return acting;
  };

  const start: ActionRunner['start'] = (reconciler, snapshot, actions) => {
    const stuck = countRepeats(repeats, snapshot, actions, busy);
    for (const action of stuck) stallRepeat(reconciler, action, last.get(action.task)?.cause);
    return Promise.all(
      actions.filter((action) => !stuck.includes(action)).map((action) => startOne(reconciler, action)),
    );
  };
  const rethrow = (): void => {
    if (crashes.length > 0) throw crashes[0];
  };
  return {
    busy,
    hasActedOn: (task) => last.has(task),
    start,
    end: (key) => tests.get(key)?.abort(),
    rethrow,
    finish: () => Promise.all(underWay),
  };
}
