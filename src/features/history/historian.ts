/**
 * Commits the coordination files. Versions are noted as they pass and written a batch at a time. If the process dies
 * in between, the next one finds the same events and the last version of each file, so only detail is lost.
 */

import { stampOf } from '../../platform/disk/files.js';
import { withLock } from '../../platform/disk/lock.js';
import { git, isAncestor, resolveCommit, tryGit } from '../../platform/git/git.js';
import { readTree } from '../../platform/git/trees.js';
import { isoTime } from '../../platform/time.js';
import { readConfig } from '../../records/config/config.js';
import { historyRef } from '../../records/config/places.js';
import type { Cursor, Event } from '../../records/events/events.js';
import { cursorAtEnd, loadCursor, readNewEvents, saveCursor } from '../../records/events/events.js';
import { CLAIMS_FILE, DROVER, lockPath } from '../../records/project.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import { readTaskFile } from '../../records/tasks/stored/task-file.js';
import { commitsFor, pathsOfEvent, type Version } from './accounts.js';
import { appendCommits, blobId, type Change, changesBetween } from './branch.js';
import { contentFor, filesAt, isEphemeralTask, isExchanged } from './files.js';

export interface HistoryWriter {
  /** Notes what new events have changed, and the files of tasks that differ from last time. */
  noteChanges: (tasks: Task[]) => void;
  /** Whether there is anything to commit. */
  isBehind: () => boolean;
  /** With `sweep`, every file is looked at first. Gives the branch's tip. */
  commit: (sweep: boolean) => Promise<string | undefined>;
  /** Merges another history, unless it is merged already. `apply` writes its changes and returns their paths. */
  join: (theirs: string, text: string, apply: Apply) => Promise<void>;
}

type Apply = (base: string | undefined, ours: string | undefined, changes: Change[]) => Promise<string[]>;

interface HistoryState {
  /** With other machines, the branch has only what they share, so that it can follow theirs without a merge. */
  isForOthers: boolean;
  tip: string | undefined;
  cursor: Cursor;
  /** Each file's blob id as last noted, and its stamp where it has been read. */
  ids: Map<string, string>;
  stamps: Map<string, string>;
  events: Event[];
  versions: Version[];
}

export async function openHistory(root: string): Promise<HistoryWriter> {
  let state = await readHistoryState(root);
  let seen = new Map<string, Task>();
  let isJoining = false;

  const noteChanges = (tasks: Task[]): void => {
    if (isJoining) return;

    const changed = tasks.filter((task) => seen.get(task.id) !== task).map(({ id }) => `.plans/tasks/${id}`);
    const isFirst = seen.size === 0;
    seen = new Map(tasks.map((task) => [task.id, task]));
    note(root, state, isFirst ? ['.plans', CLAIMS_FILE] : changed);
  };

  const write = async (sweep: boolean): Promise<string | undefined> => {
    const hasMoved =
      (await resolveCommit(root, historyRef(root))) !== state.tip || hasRemote(root) !== state.isForOthers;
    if (hasMoved) state = await readHistoryState(root);
    note(root, state, sweep || hasMoved ? ['.plans', CLAIMS_FILE] : []);

    const cursor = new Map(state.cursor);
    const ownerOf = (task: string): string | undefined => readTaskFile(root, task)?.task.owner;
    const commits = commitsFor(state.events.splice(0), state.versions.splice(0), ownerOf);
    try {
      if (commits.length > 0) await appendCommits(root, state.tip, commits);
    } catch (error) {
      state = await readHistoryState(root);
      throw error;
    }
    if (commits.length > 0) state.tip = await resolveCommit(root, historyRef(root));
    saveCursor(root, 'history', cursor);
    return state.tip;
  };

  const join: HistoryWriter['join'] = async (theirs, text, apply) => {
    const tip = await resolveCommit(root, historyRef(root));
    if (tip && (await isAncestor(root, theirs, tip))) return;

    isJoining = true;
    try {
      await write(true);
      await mergeHistory(root, state, theirs, text, apply);
    } catch (error) {
      state = await readHistoryState(root);
      throw error;
    } finally {
      isJoining = false;
    }
  };

  const locked = <T>(work: () => Promise<T>): Promise<T> => withLock(lockPath(root, 'history'), work);
  return {
    noteChanges,
    commit: (sweep) => locked(() => write(sweep)),
    join: (...args) => locked(() => join(...args)),
    isBehind: () => state.events.length + state.versions.length > 0,
  };
}

/** A kill before the branch moves leaves the merged files as edits of ours, which merge again to the same. */
async function mergeHistory(
  root: string,
  state: HistoryState,
  theirs: string,
  text: string,
  apply: Apply,
): Promise<void> {
  const { tip } = state;
  const base = (tip && (await tryGit(root, ['merge-base', tip, theirs])).output) || undefined;
  const changes = await changesBetween(root, base, theirs);
  const merged = new Set(await apply(base, tip, changes));
  for (const { path } of changes) state.stamps.delete(path);

  if (base === tip) {
    await git(root, ['update-ref', historyRef(root), theirs, tip ?? '']);
    for (const { path, after } of changes) after === undefined ? state.ids.delete(path) : state.ids.set(path, after);
  } else {
    noteFiles(root, state, '.plans');
    const versions = state.versions.filter(({ path }) => merged.has(path));
    state.versions = state.versions.filter(({ path }) => !merged.has(path));
    await appendCommits(root, tip, [{ actor: DROVER, text, at: isoTime(), versions, merges: theirs }]);
  }
  state.tip = await resolveCommit(root, historyRef(root));
}

function hasRemote(root: string): boolean {
  try {
    return readConfig(root).remote !== undefined;
  } catch {
    return false;
  }
}

/** Call this before reading the history, and after refusing some work, so that a restore keeps the refusal. */
export async function bringHistoryUpToDate(root: string): Promise<void> {
  await (await openHistory(root)).commit(true);
}

async function readHistoryState(root: string): Promise<HistoryState> {
  const tip = await resolveCommit(root, historyRef(root));

  return {
    isForOthers: hasRemote(root),
    tip,
    cursor: tip === undefined ? new Map() : (loadCursor(root, 'history') ?? cursorAtEnd(root)),
    ids: await readTree(root, tip),
    stamps: new Map(),
    events: [],
    versions: [],
  };
}

/** Events are read again after the files, so that a write is not taken for a hand edit because its event was late. */
function note(root: string, state: HistoryState, paths: string[]): void {
  let wanted = paths;
  for (let round = 0; round < 3; round++) {
    for (const path of new Set(wanted)) noteFiles(root, state, path);

    const events = readNewEvents(root, state.cursor).filter(({ task }) => !isEphemeralTask(root, task));
    state.events = state.events.concat(events);
    wanted = events.flatMap(pathsOfEvent);
    if (events.length === 0) return;
  }
  for (const path of new Set(wanted)) noteFiles(root, state, path);
}

function noteFiles(root: string, { ids, stamps, versions, isForOthers }: HistoryState, scope: string): void {
  const present = filesAt(root, scope);
  const forget = (path: string): void => {
    if (ids.delete(path)) versions.push({ path, at: Date.now(), isNew: false });
  };

  for (const [path, stats] of present) {
    if (stamps.get(path) === stampOf(stats)) continue;
    // A file changed within the last tick of the disk's clock could change again and keep its stamp.
    if (Date.now() - stats.ctimeMs > 20) stamps.set(path, stampOf(stats));

    const content = isForOthers && !isExchanged(path) ? undefined : contentFor(root, path);
    const id = content && blobId(content, ids.get(path));
    if (id === undefined) forget(path);
    if (id === undefined || id === ids.get(path)) continue;

    versions.push({ path, content, at: Math.floor(stats.ctimeMs), isNew: !ids.has(path) });
    ids.set(path, id);
  }

  // A task's folder loses files only when all of it is removed, which a sweep notices.
  if (scope.startsWith('.plans/tasks/')) return;

  const isFile = /\.\w+$/.test(scope.slice(1));
  for (const path of isFile ? [scope] : [...ids.keys()].filter((each) => each.startsWith(`${scope}/`))) {
    if (present.has(path)) continue;
    forget(path);
    stamps.delete(path);
  }
}
