import * as fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { hasCode } from '../errors.js';
import { randomSuffix } from '../text/names.js';
import { assertLocksHeld } from './lock.js';

export const TEMPORARY_ENDING = '.drover-tmp';

const QUIETLY = { throwIfNoEntry: false } as const;

export interface WriteOptions {
  /** False skips the flush to disk, for files that can be made again. */
  durable?: boolean;
  mode?: number;
  /** Called just before the rename. If it returns false, the old file stays. */
  onlyIf?: () => boolean;
}

/** Replaces a file so that a reader, or a crash, sees all of the old or all of the new. */
export function writeAtomic(path: string, content: string | Uint8Array, options: WriteOptions = {}): boolean {
  const { durable = true, onlyIf } = options;
  const existing = statOf(path);
  const target = existing ? fs.realpathSync.native(path) : path;
  const temporary = temporaryBeside(target);
  if (!existing) fs.mkdirSync(dirname(target), { recursive: true });

  try {
    fs.writeFileSync(temporary, content, { flag: 'wx', flush: durable, mode: options.mode ?? existing?.mode });
    assertLocksHeld();
    if (onlyIf && !onlyIf()) return false;

    fs.renameSync(temporary, target);
    // Files under live/ describe processes, which a power cut ends too, so losing their last rename is safe.
    if (durable && !target.includes('/.plans/live/')) flush(dirname(target));
    return true;
  } finally {
    removeFile(temporary);
  }
}

/** Makes a folder that holds one file, so that nobody sees it empty. Fails if a folder with content is there. */
export function createFolderWith(folder: string, name: string, content: string | Uint8Array): void {
  const temporary = temporaryBeside(folder);
  fs.mkdirSync(temporary, { recursive: true });

  try {
    fs.writeFileSync(join(temporary, name), content, { flush: true });
    flush(temporary);
    assertLocksHeld();
    fs.renameSync(temporary, folder);
    flush(dirname(folder));
  } catch (error) {
    fs.rmSync(temporary, { recursive: true, force: true });
    throw error;
  }
}

/** Caches are only ever a shortcut: failing to write one, as in a read-only folder, fails nothing. */
export function writeCache(path: string, value: unknown, indent = 0): void {
  try {
    writeAtomic(path, `${JSON.stringify(value, null, indent)}\n`, { durable: false });
  } catch {}
}

export function readCache(path: string): unknown {
  try {
    // Node 20 reads a large file five times more slowly when it is given an encoding.
    return JSON.parse(fs.readFileSync(path).toString());
  } catch {
    return undefined;
  }
}

export function removeFile(path: string): void {
  unlessMissing(() => fs.unlinkSync(path));
}

/** Renames the folder before deleting it, so that nobody sees it half deleted. */
export function removeFolder(folder: string): void {
  const temporary = temporaryBeside(folder);
  unlessMissing(() => fs.renameSync(folder, temporary));
  removeTree(temporary);
}

/** Deletes a file or a folder in place, read-only folders too. It never follows a link. */
export function removeTree(path: string): void {
  try {
    fs.rmSync(path, { recursive: true, force: true });
  } catch {
    makeFoldersWritable(path);
    fs.rmSync(path, { recursive: true, force: true });
  }
}

/** Lets the owner list and change each folder of a tree. It follows no link, and passes over what it cannot change. */
export function makeFoldersWritable(top: string): void {
  try {
    const stats = fs.lstatSync(top);
    if (!stats.isDirectory()) return;

    if ((stats.mode & 0o700) !== 0o700) fs.chmodSync(top, stats.mode | 0o700);
    for (const entry of fs.readdirSync(top, { withFileTypes: true }))
      if (entry.isDirectory()) makeFoldersWritable(join(top, entry.name));
  } catch {
    // The folder has gone or is somebody else's. Whatever needed to change it reports that.
  }
}

export function statOf(path: string): fs.Stats | undefined {
  try {
    return fs.statSync(path, QUIETLY);
  } catch (error) {
    if (hasCode(error, 'ENOTDIR', 'ENAMETOOLONG')) return undefined;
    throw error;
  }
}

/** A stamp that changes whenever the file or folder does. It uses ctime, since some tools reset mtime. */
export function stampOf(stats: fs.Stats | undefined): string {
  return stats ? `${stats.ino}:${stats.size}:${stats.nlink}:${stats.ctimeMs}` : '';
}

/** The visible names in a folder; none if it does not exist. */
export function listFolder(folder: string): string[] {
  return (unlessMissing(() => fs.readdirSync(folder)) ?? []).filter((name) => !name.startsWith('.'));
}

export function readIfPresent(path: string): string | undefined {
  return unlessMissing(() => fs.readFileSync(path, 'utf8'));
}

/** A file's bytes from `start` to its end. A negative start counts from the end. */
export function readFrom(path: string, start: number): Buffer {
  const descriptor = unlessMissing(() => fs.openSync(path, 'r'));
  if (descriptor === undefined) return Buffer.alloc(0);

  try {
    const { size } = fs.fstatSync(descriptor);
    const from = start < 0 ? Math.max(0, size + start) : Math.min(start, size);
    const bytes = Buffer.alloc(size - from);
    return bytes.subarray(0, fs.readSync(descriptor, bytes, 0, bytes.length, from));
  } finally {
    fs.closeSync(descriptor);
  }
}

export function unlessMissing<T>(use: () => T): T | undefined {
  try {
    return use();
  } catch (error) {
    if (hasCode(error, 'ENOENT', 'ENOTDIR')) return undefined;
    throw error;
  }
}

function temporaryBeside(path: string): string {
  return join(dirname(path), `.${basename(path).slice(0, 60)}.${process.pid}${randomSuffix()}${TEMPORARY_ENDING}`);
}

export function flush(path: string): void {
  const descriptor = fs.openSync(path, 'r');
  try {
    fs.fsyncSync(descriptor);
  } catch (error) {
    // Some network and virtual disks cannot flush a folder.
    if (!hasCode(error, 'EINVAL', 'ENOTSUP')) throw error;
  } finally {
    fs.closeSync(descriptor);
  }
}
