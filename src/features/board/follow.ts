/** Keeps a board in step with the files, whoever changes them. It writes nothing, and needs no reconciler. */

import { observe } from '../../engine/reconciler/observe.js';
import { watchProject } from '../../engine/reconciler/watcher.js';
import type { Snapshot } from '../../engine/rules/snapshot.js';
import { type DroverError, toDroverError } from '../../platform/errors.js';
import { sleep, startCosting } from '../../platform/time.js';
import { type Cursor, type Event, readNewEvents } from '../../records/events/events.js';
import type { Repo } from '../../records/workspace/repos.js';
import { FEATURES } from '../plugged-in.js';
import { type Board, viewBoard, withBoard } from './board.js';

export interface Sight {
  board: Board;
  snapshot: Snapshot;
  /** The most recent events, oldest first. */
  events: Event[];
  /** Why the last read failed. The other fields are then from the read before. */
  fault?: DroverError;
  /** Why file watching has failed. Only the first sight after the failure has it. */
  warning?: string;
}

const KEPT_EVENTS = 500;
const RESCAN_MS = 1000;
/** On a large backlog, the pause before a rescan is this many times as long as a look. */
const RESCAN_FACTOR = 20;

/** The cards of `others` stand beside our own. The snapshot and the events are ours alone. */
export function openViewer(root: string, others: Repo[] = []): () => Sight {
  const members = others.map((repo) => ({ name: repo.name, look: openViewer(repo.root) }));
  const cursor: Cursor = new Map();
  const latest = new Map<string, Event>();
  let events: Event[] = [];

  return () => {
    const snapshot = observe(root, FEATURES);
    const fresh = readNewEvents(root, cursor);
    for (const event of fresh) if (event.task !== undefined) latest.set(event.task, event);
    events = [...events, ...fresh].slice(-KEPT_EVENTS);
    let board = viewBoard(root, snapshot, latest);
    for (const { name, look } of members) board = withBoard(board, name, look().board);
    return { board, snapshot, events };
  };
}

/** The first board comes before any file is watched, since that takes a while on a large backlog. */
export async function* followBoard(root: string, signal: AbortSignal, others: Repo[] = []): AsyncGenerator<Sight> {
  const look = openViewer(root, others);
  let latestView = look();
  yield latestView;

  let pause = new AbortController();
  const wake = (): void => pause.abort();
  const warnings: string[] = [];
  const watcher = await watchProject(root, wake, (text) => warnings.push(text));
  signal.addEventListener('abort', wake);

  try {
    for (let lookMs = 0; !signal.aborted; ) {
      watcher.follow(latestView.snapshot);
      await sleep(Math.max(RESCAN_MS, lookMs * RESCAN_FACTOR), pause.signal);
      if (signal.aborted) return;

      pause = new AbortController();
      const costMs = startCosting();
      try {
        latestView = look();
      } catch (error) {
        latestView = { ...latestView, fault: toDroverError(error) };
      }
      lookMs = costMs();
      yield { ...latestView, warning: warnings.pop() };
    }
  } finally {
    signal.removeEventListener('abort', wake);
    await watcher.close();
  }
}
