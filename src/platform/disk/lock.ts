/**
 * A lock is a folder that holds one empty file, whose name is its owner's token.
 *
 * proper-lockfile's own takeover of a stale lock can leave two holders, so it is given a file system in which
 * "mkdir" renames a ready folder into place (that fails while any token is there) and "rmdir" unlinks one known
 * token. A late breaker can therefore never remove the next owner's lock.
 */
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import lockfile from 'proper-lockfile';
import { DroverError, hasCode } from '../errors.js';
import { type Identity, identify, livenessOf } from '../liveness.js';
import { randomSuffix } from '../text/names.js';
import { sleep } from '../time.js';

const WAIT_MS = 30_000;
/** The age at which a lock is stale if its owner's process cannot be checked. A live owner's lock never is. */
const STALE_MS = 20_000;

export type Release = () => Promise<void>;
type Callback = (error: unknown, value?: unknown) => void;

const heldTokens = new Set<string>();
let self: Identity | undefined;

/** Within one process, callers queue for each lock, and only the first one polls the disk. */
const lastInQueue = new Map<string, Promise<unknown>>();

export function withLock<T>(path: string, work: () => T | Promise<T>, waitMs: number = WAIT_MS): Promise<T> {
  const deadline = Date.now() + waitMs;
  const result = (lastInQueue.get(path) ?? Promise.resolve()).then(() => runLocked(path, work, deadline));
  const ended: Promise<unknown> = result
    .catch(() => {})
    .then(() => lastInQueue.get(path) === ended && lastInQueue.delete(path));
  lastInQueue.set(path, ended);
  return result;
}

async function runLocked<T>(path: string, work: () => T | Promise<T>, deadline: number): Promise<T> {
  for (let round = 1; ; round++) {
    const release = await tryLock(path);
    if (release) {
      try {
        return await work();
      } finally {
        await release();
      }
    }

    if (Date.now() > deadline) {
      const owner = lockOwner(path);
      const who = owner ? `process ${owner.pid} on ${owner.host}` : 'another process';
      throw new DroverError('locked', `${path} is held by ${who}`, 'Wait for that process or end it, then try again.');
    }
    await sleep(1 + Math.random() * Math.min(40, round * 4));
  }
}

export async function tryLock(path: string): Promise<Release | undefined> {
  self ??= identify(process.pid);
  const { host, boot, namespace, pid, start } = self;
  const token = [pid, start, namespace, boot, randomSuffix(), host].join('_');
  const tokenPath = join(path, token);

  try {
    const release = await lockfile.lock(path, {
      lockfilePath: path,
      realpath: false,
      stale: STALE_MS,
      fs: tokenFileSystem(path, token),
      // The loss is reported where it matters: by assertLocksHeld, before the next write.
      onCompromised: () => {},
    });
    heldTokens.add(tokenPath);

    return async () => {
      heldTokens.delete(tokenPath);
      await release().catch(() => removeToken(path, token));
    };
  } catch (error) {
    if (hasCode(error, 'ELOCKED')) return undefined;
    throw error;
  }
}

/** The lock's owner, unless the lock is free or abandoned. */
export function lockOwner(path: string): Identity | undefined {
  const token = readToken(path);
  return token !== undefined && !isAbandoned(path, token) ? parseToken(token) : undefined;
}

/** Stops a process that lost a lock, say while it was suspended in a sandbox, from writing as if it still held it. */
export function assertLocksHeld(): void {
  for (const tokenPath of heldTokens) {
    if (!fs.existsSync(tokenPath)) {
      throw new DroverError('locked', `lost the lock ${dirname(tokenPath)}`, 'Run the command again.');
    }
  }
}

function tokenFileSystem(path: string, token: string): object {
  let holding = false;
  let abandoned: string | undefined;

  const stat = (): { mtime: Date } => {
    if (holding) return fs.statSync(path);

    const found = readToken(path);
    abandoned = found !== undefined && isAbandoned(path, found) ? found : undefined;
    return { mtime: abandoned === undefined ? new Date() : new Date(0) };
  };
  const mkdir = (): void => {
    publishToken(path, token);
    holding = true;
  };
  const rmdirSync = (): void => removeToken(path, holding ? token : abandoned);

  return {
    rmdirSync,
    mkdir: (_: string, done: Callback) => answer(done, mkdir),
    stat: (_: string, done: Callback) => answer(done, stat),
    rmdir: (_: string, done: Callback) => answer(done, rmdirSync),
    utimes: (_: string, at: Date, changed: Date, done: Callback) =>
      answer(done, () => fs.utimesSync(path, at, changed)),
  };
}

function answer(done: Callback, work: () => unknown): void {
  let value: unknown;
  try {
    value = work();
  } catch (error) {
    done(error);
    return;
  }
  done(null, value);
}

function publishToken(path: string, token: string): void {
  const taken = (): Error => Object.assign(new Error('taken'), { code: 'EEXIST' });
  if (readToken(path) !== undefined) throw taken();

  const ready = `${path}.${token}`;
  fs.mkdirSync(ready, { recursive: true });
  try {
    fs.writeFileSync(join(ready, token), '');
    fs.renameSync(ready, path);
  } catch (error) {
    removeToken(ready, token);
    throw hasCode(error, 'ENOTEMPTY') ? taken() : error;
  }
}

function removeToken(path: string, token: string | undefined): void {
  if (token === undefined) return;
  try {
    fs.unlinkSync(join(path, token));
    fs.rmdirSync(path);
  } catch (error) {
    if (!hasCode(error, 'ENOENT', 'ENOTEMPTY', 'EEXIST')) throw error;
  }
}

function readToken(path: string): string | undefined {
  try {
    return fs.readdirSync(path)[0];
  } catch (error) {
    if (hasCode(error, 'ENOENT')) return undefined;
    throw error;
  }
}

function isAbandoned(path: string, token: string): boolean {
  const owner = parseToken(token);
  const liveness = owner ? livenessOf(owner) : 'unknown';
  if (liveness !== 'unknown') return liveness === 'dead';

  const heartbeat = fs.statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? Date.now();
  return Date.now() - heartbeat > STALE_MS;
}

function parseToken(token: string): Identity | undefined {
  const [pid, start = '', namespace = '', boot = '', , ...host] = token.split('_');
  return host.length > 0 ? { pid: Number(pid), start, namespace, boot, host: host.join('_') } : undefined;
}
