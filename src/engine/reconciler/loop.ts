/** Observe, decide, act. One process does this; any other follows it. */

import { type Keeper, keepHistory } from '../../features/history/keeper.js';
import { syncWithRemote } from '../../features/hosts/presence.js';
import { pollMs } from '../../features/hosts/rules.js';
import { dueAt } from '../../features/steps/rules.js';
import { readIfPresent } from '../../platform/disk/files.js';
import { type Release, tryLock } from '../../platform/disk/lock.js';
import { clearHalfMade } from '../../platform/git/worktrees.js';
import { keepShells } from '../../platform/process/resident.js';
import { parseTime, sleep } from '../../platform/time.js';
import type { Config } from '../../records/config/schema.js';
import { cursorAtEnd, type Event, readNewEvents } from '../../records/events/events.js';
import { DROVER, livePath, lockPath } from '../../records/project.js';
import { pollSoon } from '../../records/work/pulls.js';
import { clearStalls } from '../../records/work/stalls.js';
import type { Engine } from '../engine.js';
import { refreshStatusFile } from '../reporting/status-file.js';
import { decide } from '../rules/decide.js';
import type { Action, Activity, Decision, Snapshot } from '../rules/snapshot.js';
import { worktreesOf } from '../worktrees/worktree-paths.js';
import { act } from './act.js';
import { keepCompanions } from './background-services.js';
import { observe, type RunScope } from './observe.js';
import { watchProject } from './watcher.js';

/** How often to look with no event to say so. `run` has no file events; a watcher lacks them only for time and processes. */
const RESCAN_MS = { run: 200, busy: 1000, idle: 30_000 };
/** On a large backlog the rescans are spaced out, to use no more than this share of a core. */
const RESCAN_SHARE = 0.1;
const SLOW_LOOK_MS = 50;
const BUSY_SHARE = 0.08;
const MOST_GATHER_MS = 200;

export interface Reconciling extends RunScope {
  /** `run` ends when nothing more can move, `once` when nothing is left to do just now, and `watch` never. */
  mode: 'run' | 'once' | 'watch';
  /** Reopens recurring tasks when they are due. */
  recurs?: boolean;
  /** Stops the agents, keeps their work, and returns. */
  signal: AbortSignal;
  onEvent: (event: Event) => void;
  /** Called once, as soon as it is known whether another process is the reconciler. */
  onStart: (isFollowing: boolean) => void;
}

/** `drover stop` changes this file, and a follower that sees the change leaves where it would have taken over. */
export function stopMark(root: string): string {
  return livePath(root, 'stopped');
}

export async function reconcile(root: string, options: Reconciling): Promise<Snapshot> {
  const { signal, mode } = options;
  const cursor = cursorAtEnd(root);
  const lastStop = readIfPresent(stopMark(root));
  const crew = createActionRunner();
  const releaseShells = keepShells();
  let release: Release | undefined;
  let history: Keeper | undefined;
  let settings: string | undefined;
  let reportedAt = 0;
  const startedAt = Date.now();
  const activity = (): Activity => ({
    busy: crew.busy,
    isStopping: signal.aborted,
    isWatching: options.recurs === true,
    startedAt,
  });

  let nap = new AbortController();
  const wake = (): void => nap.abort();
  signal.addEventListener('abort', wake);
  const companions = keepCompanions(root, mode === 'watch', wake);
  const watcher = mode === 'watch' ? await watchProject(root, wake) : undefined;

  const engineWith = (config: Config): Engine => ({
    root,
    actor: DROVER,
    config,
    signal,
    wake,
    isWatching: mode === 'watch',
  });
  const exchange = async (config: Config, presence: 'here' | 'away'): Promise<void> => {
    if (history)
      await syncWithRemote(engineWith(config), { history: history.historian, outlook: options, activity, presence });
  };

  try {
    for (let isFirst = true; ; isFirst = false) {
      nap = new AbortController();
      if (!release && readIfPresent(stopMark(root)) !== lastStop) return observe(root, options);
      release ??= await tryLock(lockPath(root, 'reconciler'));
      const hasTakenOver = release !== undefined && history === undefined;
      if (release) history ??= await keepHistory(root);
      // Starting drover is how a person says that what stalled is worth another try.
      if (isFirst && mode !== 'once') clearStalls(root);
      if (isFirst) pollSoon(root);

      const began = Date.now();
      const snapshot = observe(root, options);
      if (hasTakenOver) await clearHalfMade(worktreesOf(root, snapshot.config));
      const decision = decide(snapshot, activity(), began);
      if (release && (crew.busy.size === 0 || began - reportedAt > RESCAN_MS.busy)) {
        refreshStatusFile(root, snapshot);
        reportedAt = began;
      }
      history?.look(snapshot.backlog.tasks);
      watcher?.follow(snapshot);
      if (isFirst) options.onStart(!release);
      const events = readNewEvents(root, cursor);
      for (const event of events) options.onEvent(event);
      if (release) await companions.look(snapshot, events);

      // So is changing the config.
      if (release && settings !== undefined && settings !== JSON.stringify(snapshot.config)) {
        clearStalls(root);
        wake();
      } else if (isOver(options, decision, crew.busy.size, release !== undefined)) {
        // `once` leaves its agents at work.
        if (snapshot.hosts && (mode !== 'once' || signal.aborted)) await exchange(snapshot.config, 'away');
        return snapshot;
      }
      settings = JSON.stringify(snapshot.config);

      const perform = (action: Action): Promise<void> =>
        action.kind === 'exchange' ? exchange(snapshot.config, 'here') : act(engineWith(snapshot.config), action);
      const started = (release ? decision.actions : []).map((action) =>
        crew.start(action, () => perform(action), wake),
      );

      // A look blocks this process. Where looks are slow, the actions get a head start on the next one.
      const lookMs = Date.now() - began;
      if (lookMs > SLOW_LOOK_MS) await Promise.race([Promise.all(started), sleep(2 * lookMs)]);

      const pace = !watcher ? 'run' : decision.isMoving || !release || snapshot.standing.length > 0 ? 'busy' : 'idle';
      const rescan = Math.max(RESCAN_MS[pace], lookMs / RESCAN_SHARE);
      await sleep(Math.min(rescan, nextChange(snapshot, decision) - Date.now()), nap.signal);
      // With many actions under way, each would bring a look of its own, and the looks would crowd them out.
      if (crew.busy.size > 1) await sleep(began + Math.min(lookMs / BUSY_SHARE, MOST_GATHER_MS) - Date.now());
      // Lets other actions that are about to finish do so, and share the next look.
      await new Promise(setImmediate);
      crew.rethrow();
    }
  } finally {
    signal.removeEventListener('abort', wake);
    await crew.finish();
    await Promise.all([companions.close(), history?.close()]);
    await watcher?.close();
    releaseShells();
    await release?.();
  }
}

/** When a pause, a lease or an interval next ends, which no file event announces. */
function nextChange(
  { claims = [], backlog, poll, pulls, hosts, config }: Snapshot,
  { wakeAt = Number.POSITIVE_INFINITY }: Decision,
): number {
  const recurrences = backlog.tasks.flatMap((task) => dueAt(task) ?? []).filter((time) => time > Date.now());
  const moments = [
    ...claims.map(({ expires = '' }) => parseTime(expires)),
    ...recurrences,
    ...(hosts ? [Math.max(Date.parse(hosts.tried) + pollMs(config), Date.now() + RESCAN_MS.run)] : []),
    ...(poll && pulls.size > 0 ? [Math.max(Date.parse(poll.next), Date.now() + RESCAN_MS.run)] : []),
  ];
  return moments.reduce((first, time) => Math.min(first, time || first), wakeAt);
}

function isOver(
  { mode, signal }: Reconciling,
  { actions, isMoving }: Decision,
  busy: number,
  isLeading: boolean,
): boolean {
  if (!isLeading && (signal.aborted || mode === 'once')) return true;
  if (mode === 'once' && !signal.aborted) return busy === 0 && actions.every(({ kind }) => kind === 'wake');
  return !isMoving && (mode !== 'watch' || signal.aborted);
}

interface ActionRunner {
  busy: Map<string, Action>;
  start: (action: Action, perform: () => Promise<void>, onDone: () => void) => Promise<void>;
  /** An action throws only when not even its failure could be written down. */
  rethrow: () => void;
  finish: () => Promise<unknown>;
}

/** The actions under way. */
function createActionRunner(): ActionRunner {
  const busy = new Map<string, Action>();
  const lastKind = new Map<string, string>();
  const underWay = new Set<Promise<void>>();
  const crashes: unknown[] = [];

  const start: ActionRunner['start'] = (action, perform, onDone) => {
    // An action that changed nothing is decided again. It then waits for the rescan, or the loop would spin.
    const kind = action.kind === 'step' ? action.step.kind : action.kind;
    const isRepeat = lastKind.get(action.task) === kind;
    lastKind.set(action.task, kind);
    busy.set(action.task, action);

    const acting: Promise<void> = perform()
      .catch((error) => void crashes.push(error))
      .finally(() => {
        busy.delete(action.task);
        underWay.delete(acting);
        if (!isRepeat) onDone();
      });
    underWay.add(acting);
    return acting;
  };

  const rethrow = (): void => {
    if (crashes.length > 0) throw crashes[0];
  };
  return { busy, start, rethrow, finish: () => Promise.all(underWay) };
}
