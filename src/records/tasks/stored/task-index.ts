/**
 * Two caches under `live/cache/`, either of which may be deleted at any time.
 *
 * The index holds every parsed task beside the stat of its file, and each entry is checked against a fresh stat.
 * The family file says who has children, which no single task file does. It lets commands on one task stay fast
 * in a large backlog, and holds for as long as the tasks folder itself is unchanged.
 */
import { utimesSync } from 'node:fs';
import { listFolder, readCache, stampOf, statOf, writeCache } from '../../../platform/disk/files.js';
import { append, unique } from '../../../platform/text/lists.js';
import { livePath } from '../../project.js';
import type { Task } from './schema.js';
import { readTaskFile, TASK_FILE, tasksFolder } from './task-file.js';

/** Raise this when the same file would parse to a different task. */
const INDEX_VERSION = 8;
/** Up to this many tasks, checking every file costs next to nothing, so the family file is not relied on. */
const SMALL_BACKLOG = 200;
/** A process that scans again and again saves the index no more often than this. */
const SAVE_EVERY_MS = 5000;
/** Reading one task's file costs about as much as saving this many entries. A few stale entries are left as they are. */
const ENTRIES_PER_READ = 500;

/** A change time of 0 marks an entry that must be read again. */
type IndexEntry = [task: Task, changed: number, size?: number, inode?: number];

interface Family {
  version: number;
  stamp: string;
  count: number;
  children: [parent: string, ids: string[]][];
  /** Invalid tasks, which may turn out to be anybody's children. */
  unread: string[];
}

let remembered: { root: string; entries: IndexEntry[]; savedAt: number } | undefined;

/** Every task as its file has it now. */
export function scanTasks(root: string): Task[] {
  const folder = tasksFolder(root);
  const folderStamp = stampOf(statOf(folder));
  const now = Date.now();
  const ids = listFolder(folder);
  // Before the index is read: with that in memory, collecting the stats' garbage takes twice as long.
  const stats = statEach(folder, ids);
  const before = remembered?.root === root ? remembered : { root, entries: readIndex(root), savedAt: 0 };
  const entryOf = finderIn(before.entries);
  const entries: IndexEntry[] = [];
  let reads = 0;

  ids.forEach((id, index) => {
    const changed = stats.changed[index] ?? 0;
    const known = entryOf(id);
    if (changed > 0 && known?.[1] === changed && known[2] === stats.size[index] && known[3] === stats.inode[index]) {
      entries.push(known);
      return;
    }

    const task = readTaskFile(root, id)?.task;
    if (task && !task.archived)
      entries.push(isSettled(changed, now) ? [task, changed, stats.size[index], stats.inode[index]] : [task, 0]);
    if (task !== undefined && changed > 0) reads++;
  });

  const tasks = entries.map((entry) => entry[0]);
  const isOutdated = reads * ENTRIES_PER_READ > entries.length || entries.length !== before.entries.length;
  const shouldSave = isOutdated && now - before.savedAt > SAVE_EVERY_MS;
  if (shouldSave) writeCache(indexPath(root), [INDEX_VERSION, ...entries]);
  if (tasks.length > SMALL_BACKLOG) saveFamily(root, toFamily(tasks, folderStamp));

  remembered = { root, entries, savedAt: shouldSave ? now : before.savedAt };
  return tasks;
}

/** For each task, the ids that may be its children; undefined if only a full scan can tell. */
export function childCandidates(root: string): ((id: string) => string[]) | undefined {
  const family = currentFamily(root);
  if (!family || family.count <= SMALL_BACKLOG) return undefined;

  const children = new Map(family.children);
  return (id) => unique([...(children.get(id) ?? []), ...family.unread]);
}

/** Wraps the creation of a task's folder, so that the family file stays valid. The caller holds the tasks lock. */
export function keepingFamily(root: string, task: Task, create: () => void): void {
  const family = currentFamily(root);
  create();
  if (!family) return;

  const children = new Map(family.children);
  if (task.parent) children.set(task.parent, [...(children.get(task.parent) ?? []), task.id]);
  writeCache(familyPath(root), { ...family, stamp: stampOf(statOf(tasksFolder(root))), children: [...children] });
}

/** To be called when a task's parent changes. */
export function outdateFamily(root: string): void {
  const now = new Date();
  utimesSync(tasksFolder(root), now, now);
}

/** The entries are in the folder's order, so the next one is usually the one asked for, and no map is built. */
function finderIn(entries: IndexEntry[]): (id: string) => IndexEntry | undefined {
  let places: Map<string, number> | undefined;
  let next = 0;
  return (id) => {
    if (entries[next]?.[0]?.id === id) return entries[next++];

    places ??= new Map(entries.map((entry, place) => [entry?.[0]?.id, place]));
    const place = places.get(id);
    if (place === undefined) return undefined;
    next = place + 1;
    return entries[place];
  };
}

/** All values are 0 for a file that is not there. */
function statEach(folder: string, ids: string[]): Record<'changed' | 'size' | 'inode', Float64Array> {
  const changed = new Float64Array(ids.length);
  const size = new Float64Array(ids.length);
  const inode = new Float64Array(ids.length);
  ids.forEach((id, index) => {
    const stats = statOf(`${folder}/${id}/${TASK_FILE}`);
    changed[index] = stats?.ctimeMs ?? 0;
    size[index] = stats?.size ?? 0;
    inode[index] = stats?.ino ?? 0;
  });
  return { changed, size, inode };
}

/** Clocks on disk tick coarsely: a file changed within the last tick could change again and keep its stat. */
function isSettled(changed: number, now: number): boolean {
  const tick = changed % 1000 === 0 ? 2000 : 20;
  return now - changed > tick;
}

function toFamily(tasks: Task[], stamp: string): Family {
  const children = new Map<string, string[]>();
  const unread: string[] = [];
  tasks.forEach(({ id, parent, problem }) => {
    if (parent !== undefined) append(children, parent, id);
    if (problem) unread.push(id);
  });
  return { version: INDEX_VERSION, stamp, count: tasks.length, children: [...children], unread };
}

function saveFamily(root: string, family: Family): void {
  if (JSON.stringify(family) !== JSON.stringify(readFamily(root))) writeCache(familyPath(root), family);
}

function currentFamily(root: string): Family | undefined {
  const family = readFamily(root);
  return family && family.stamp === stampOf(statOf(tasksFolder(root))) ? family : undefined;
}

function readFamily(root: string): Family | undefined {
  const family = readCache(familyPath(root)) as Family | undefined;
  return family?.version === INDEX_VERSION ? family : undefined;
}

function readIndex(root: string): IndexEntry[] {
  const cached = readCache(indexPath(root));
  return Array.isArray(cached) && cached[0] === INDEX_VERSION ? cached.slice(1) : [];
}

function indexPath(root: string): string {
  return livePath(root, 'cache', 'tasks.json');
}

function familyPath(root: string): string {
  return livePath(root, 'cache', 'family.json');
}
