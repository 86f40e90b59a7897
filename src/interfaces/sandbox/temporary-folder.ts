import { mkdirSync, mkdtempSync, realpathSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { listFolder, readCache, removeTree, statOf, writeCache } from '../../platform/disk/files.js';
import { type Identity, identify, livenessOf } from '../../platform/liveness.js';

const PREFIX = 'drover-box-';
const OWNER_FILE = 'owner.json';
/** The sandbox makes sockets in its folder, and a socket's path can have about 100 bytes. */
const LONGEST_PARENT = 40;

/** Gives `work` a private folder with an empty `tmp` in it. Those that killed processes have left are removed too. */
export async function withTemporaryFolder<T>(work: (folder: string) => Promise<T>): Promise<T> {
  const parent = realpathSync(tmpdir().length > LONGEST_PARENT ? '/tmp' : tmpdir());
  const others = listFolder(parent).flatMap((name) => (name.startsWith(PREFIX) ? join(parent, name) : []));
  for (const other of others) remove(other, isAbandoned);

  const folder = mkdtempSync(join(parent, PREFIX));
  writeCache(join(folder, OWNER_FILE), identify(process.pid));
  mkdirSync(join(folder, 'tmp'));
  return work(folder).finally(() => remove(folder, () => true));
}

function isAbandoned(folder: string): boolean {
  const owner = statOf(folder)?.uid === process.getuid?.() && readCache(join(folder, OWNER_FILE));
  return Boolean(owner) && livenessOf(owner as Identity) === 'dead';
}

function remove(folder: string, isDue: (folder: string) => boolean): void {
  try {
    if (isDue(folder)) removeTree(folder);
  } catch {
    // Another process is removing it too. Whatever is left goes with the next sandbox.
  }
}
