/** Observe, decide, act, until nothing more can move. One process does this; any other follows it. */
import { type Release, tryLock } from '../../platform/disk/lock.js';
import { sleep } from '../../platform/time.js';
import { cursorAtEnd, type Event, readNewEvents } from '../../records/events/events.js';
import { DROVER, lockPath } from '../../records/project.js';
import { clearStalls } from '../../records/work/stalls.js';
import { act } from './act.js';
import { decide } from './decide.js';
import { type Outlook, observe } from './observe.js';
import type { Action, Snapshot } from './snapshot.js';
import { refreshStatusFile } from './status-file.js';

/** How often to look with no event to say so: for edits, and for runs that an earlier reconciler started. */
const RESCAN_MS = 200;
/** On a large backlog the rescans are spaced out, to use no more than this share of a core. */
const RESCAN_SHARE = 0.1;

export interface Reconciling extends Omit<Outlook, 'lastConfig'> {
  /** Stops the agents, keeps their work, and returns. */
  signal: AbortSignal;
  onEvent: (event: Event) => void;
  /** Another process is the reconciler. */
  onFollow: () => void;
}

export async function reconcile(root: string, options: Reconciling): Promise<Snapshot> {
  const { signal } = options;
  const cursor = cursorAtEnd(root);
  const busy = new Map<string, Action>();
  const lastKind = new Map<string, Action['kind']>();
  const underWay = new Set<Promise<void>>();
  let release: Release | undefined;
  let snapshot: Snapshot | undefined;
  let crash: unknown;

  let nap = new AbortController();
  const wake = (): void => nap.abort();
  signal.addEventListener('abort', wake);

  try {
    for (;;) {
      nap = new AbortController();
      if (crash) throw crash;
      if (!release) {
        release = await tryLock(lockPath(root, 'reconciler'));
        if (release) clearStalls(root);
        else if (!snapshot) options.onFollow();
      }

      const began = Date.now();
      snapshot = observe(root, { ...options, lastConfig: snapshot?.config });
      const decision = decide(snapshot, { busy, isStopping: signal.aborted }, began);
      if (release) refreshStatusFile(root, snapshot);
      for (const event of readNewEvents(root, cursor)) options.onEvent(event);
      if (!decision.isMoving || (!release && signal.aborted)) return snapshot;

      const engine = { root, actor: DROVER, config: snapshot.config, signal, wake };
      for (const action of release ? decision.actions : []) {
        // An action that changed nothing is decided again. It then waits for the rescan, or the loop would spin.
        const isRepeat = lastKind.get(action.task) === action.kind;
        lastKind.set(action.task, action.kind);
        busy.set(action.task, action);
        const acting: Promise<void> = act(engine, action)
          .catch((error) => {
            crash = error;
          })
          .finally(() => {
            busy.delete(action.task);
            underWay.delete(acting);
            if (!isRepeat) wake();
          });
        underWay.add(acting);
      }

      const rescan = Math.max(RESCAN_MS, (Date.now() - began) / RESCAN_SHARE);
      await sleep(Math.min(rescan, (decision.wakeAt ?? Number.POSITIVE_INFINITY) - Date.now()), nap.signal);
      // Lets other actions that are about to finish do so, and share the next look.
      await new Promise(setImmediate);
    }
  } finally {
    signal.removeEventListener('abort', wake);
    await Promise.all(underWay);
    await release?.();
  }
}
