/** Observe, decide, act. One process does this; any other follows it. */

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { commonFolderOf } from '../../platform/disk/checkout.js';
import { readIfPresent } from '../../platform/disk/files.js';
import { type Release, tryLock } from '../../platform/disk/lock.js';
import { DroverError } from '../../platform/errors.js';
import { clearHalfMade } from '../../platform/git/worktrees.js';
import { keepShells } from '../../platform/process/resident.js';
import { isoTime, parseTime, sleep, startCosting } from '../../platform/time.js';
import { readConfig } from '../../records/config/config.js';
import { cursorAtEnd, type Event, readNewEvents } from '../../records/events/events.js';
import { DROVER, livePath, lockPath } from '../../records/project.js';
import { clearStalls } from '../../records/work/stalls.js';
import { refreshStatusFile } from '../reporting/status-file.js';
import { CHECK } from '../rules/actions.js';
import type { Decision } from '../rules/decide.js';
import { decide } from '../rules/decide.js';
import type { Activity, Feature, Service } from '../rules/feature.js';
import type { Snapshot } from '../rules/snapshot.js';
import { repairWorktrees } from '../worktrees/repair.js';
import { worktreesOf } from '../worktrees/worktree-paths.js';
import { createActionRunner } from './action-runner.js';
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
  features: Feature[];
  /** `run` ends when nothing more can move, `once` when nothing is left to do just now, and `watch` never. */
  mode: 'run' | 'once' | 'watch';
  /** Reopens recurring tasks when they are due. */
  recurs?: boolean;
  /** The caller has tried the gates on the target already. */
  isTargetChecked?: boolean;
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
  const { signal, mode, features } = options;
  const cursor = cursorAtEnd(root);
  const lastStop = readIfPresent(stopMark(root));
  const runner = createActionRunner();
  const releaseShells = keepShells();
  const services: Service[] = [];
  const startedAt = Date.now();
  const gitHead = join(commonFolderOf(root), 'HEAD');
  let release: Release | undefined;
  let settings: string | undefined;
  let reportedAt = 0;

  let nap = new AbortController();
  const wake = (): void => nap.abort();
  signal.addEventListener('abort', wake);
  const warn = (text: string): void => options.onEvent({ at: isoTime(), actor: DROVER, type: 'watch.failed', text });
  const watcher = mode === 'watch' ? await watchProject(root, wake, warn) : undefined;

  const look = (): Snapshot => observe(root, features, options);
  const activity = (): Activity => ({
    busy: runner.busy,
    isStopping: signal.aborted,
    isWatching: options.recurs === true,
    startedAt,
    mustCheckTarget: !options.isTargetChecked && !runner.hasActedOn(CHECK),
  });
  const base = { root, actor: DROVER, features, signal, wake, isWatching: mode === 'watch', observe: look, activity };

  try {
    for (let isFirst = true; ; isFirst = false) {
      nap = new AbortController();
      if (!existsSync(gitHead))
        throw new DroverError('no_project', `${root} has been moved or deleted`, 'Type `drover run` in its new place.');
      if (!release && readIfPresent(stopMark(root)) !== lastStop) return look();
      if (!release) {
        release = await tryLock(lockPath(root, 'reconciler'));
        if (release) await repairWorktrees(base);
        if (release) await clearHalfMade(worktreesOf(root));
        for (const { serve } of release ? features : [])
          if (serve) services.push(await serve({ ...base, config: readConfig(root) }));
      }
      // Starting drover, or changing its config, is how a person says that what stalled is worth another try.
      if (isFirst && mode !== 'once') clearStalls(root);

      const began = Date.now();
      const costMs = startCosting();
      const snapshot = look();
      const reconciler = { ...base, config: snapshot.config };
      const decision = decide(snapshot, activity(), began);
      if (release && (runner.busy.size === 0 || began - reportedAt > RESCAN_MS.busy)) {
        refreshStatusFile(root, snapshot);
        reportedAt = began;
      }

      watcher?.follow(snapshot);
      if (isFirst) options.onStart(!release);
      const events = readNewEvents(root, cursor);
      for (const event of events) options.onEvent(event);
      for (const service of services) service.look?.(snapshot, events);

      if (release && settings !== undefined && settings !== JSON.stringify(snapshot.config)) {
        clearStalls(root);
        wake();
      } else if (isOver(options, decision, runner.busy.size, release !== undefined)) {
        // `once` leaves its agents at work.
        if (mode !== 'once' || signal.aborted) for (const service of services) await service.leave?.(reconciler);
        return snapshot;
      }
      settings = JSON.stringify(snapshot.config);

      for (const key of decision.ended) runner.end(key);
      const started = runner.start(reconciler, snapshot, release ? decision.actions : []);
      // A look blocks this process. Where looks are slow, the actions get a head start on the next one.
      const lookMs = costMs();
      if (lookMs > SLOW_LOOK_MS) await Promise.race([started, sleep(2 * lookMs)]);

      const needsScans = decision.isMoving || !release || snapshot.standing.length > 0 || watcher?.hasFailed();
      const pace = !watcher ? 'run' : needsScans ? 'busy' : 'idle';
      const rescan = Math.max(RESCAN_MS[pace], lookMs / RESCAN_SHARE);
      await sleep(Math.min(rescan, nextChange(snapshot, decision, began) - Date.now()), nap.signal);
      // With many actions under way, each would bring a look of its own, and the looks would crowd them out.
      if (runner.busy.size > 1) await sleep(began + Math.min(lookMs / BUSY_SHARE, MOST_GATHER_MS) - Date.now());
      // Lets other actions that are about to finish do so, and share the next look.
      await new Promise(setImmediate);
      runner.rethrow();
    }
  } finally {
    signal.removeEventListener('abort', wake);
    await runner.finish();
    await Promise.all(services.map((service) => service.close?.()));
    await watcher?.close();
    releaseShells();
    await release?.();
  }
}

/** When a pause, a lease, a retry or an interval next ends, which no file event announces. */
function nextChange(
  { claims = [], stalls, views }: Snapshot,
  { wakeAt = Number.POSITIVE_INFINITY }: Decision,
  now: number,
): number {
  const moments = [
    ...claims.map(({ expires = '' }) => parseTime(expires)),
    ...Object.values(stalls)
      .map((stall) => Date.parse(stall?.retry ?? ''))
      .filter((time) => time > now),
    // What a feature has due but cannot do yet must not make the loop spin.
    ...views.flatMap(({ dueAt }) => (dueAt === undefined ? [] : Math.max(dueAt, Date.now() + RESCAN_MS.run))),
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
