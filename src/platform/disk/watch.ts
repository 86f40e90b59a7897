/** File events only say "look again", so they carry nothing, and a missed one costs only time. */
import { type FSWatcher, watch as watchFolder } from 'node:fs';
import { watch } from 'chokidar';
import { hasCode } from '../errors.js';

export interface Watcher {
  /**
   * Also watches just these folders, without their subfolders. chokidar tracks every file that it sees, which for
   * 10,000 task folders takes 200 MB; a bare watch on each takes a tenth of that.
   */
  follow: (folders: string[]) => void;
  /** True once watching has failed. No more events come, so the caller must scan. */
  hasFailed: () => boolean;
  close: () => Promise<void>;
}

/** An editor's save is several events. They are passed on as one, after this long. */
const GATHER_MS = 20;

/**
 * The first failure closes every watch for good, and `warn` is called once. Trying again would fail again, and the
 * watches that are given back may be needed by the user's editor or tests.
 */
export async function watchFiles(
  paths: string[],
  isIgnored: (path: string) => boolean,
  onChange: () => void,
  warn: (text: string) => void,
): Promise<Watcher> {
  let timer: NodeJS.Timeout | undefined;
  const notice = (): void => {
    timer ??= setTimeout(() => {
      timer = undefined;
      onChange();
    }, GATHER_MS);
  };

  const tree = watch(paths, { ignoreInitial: true, atomic: false, followSymlinks: false, ignored: isIgnored });
  const followed = new Map<string, FSWatcher | undefined>();
  let hasFailed = false;

  const drop = (folder: string): void => {
    followed.get(folder)?.close();
    followed.delete(folder);
  };
  const closeAll = (): Promise<void> => {
    for (const folder of followed.keys()) drop(folder);
    return tree.close();
  };
  const fail = (error: unknown): void => {
    if (hasFailed) return;
    hasFailed = true;
    closeAll().catch(() => {});
    warn(`cannot watch files (${Object(error).code ?? error}), so drover scans for changes instead`);
    notice();
  };
  const open = (folder: string): FSWatcher | undefined => {
    try {
      return watchFolder(folder, (event, name) => {
        // A deleted or moved folder reports its own name. A new folder of that name needs a new watch.
        if (event === 'rename' && folder.endsWith(`/${name}`)) drop(folder);
        if (!/^(\.|log$|heartbeat$)/.test(name ?? '')) notice();
      }).on('error', fail);
    } catch (error) {
      // A folder that is missing is no failure. The periodic rescan finds it if it appears.
      if (!hasCode(error, 'ENOENT', 'ENOTDIR')) fail(error);
      return undefined;
    }
  };

  const follow = (folders: string[]): void => {
    if (hasFailed) return;

    const wanted = new Set(folders);
    for (const folder of followed.keys()) if (!wanted.has(folder)) drop(folder);

    const added = folders.filter((folder) => !followed.has(folder));
    for (const folder of added) if (!hasFailed) followed.set(folder, open(folder));
    // Something may have been written between the last look and the new watch.
    if (added.length > 0) notice();
  };

  const close = async (): Promise<void> => {
    await closeAll();
    clearTimeout(timer);
  };

  await new Promise<void>((ready) => {
    // A tree that is closed during its first scan never becomes ready.
    tree
      .on('all', notice)
      .on('error', fail)
      .once('ready', ready)
      .once('error', () => ready());
  });
  return { follow, close, hasFailed: () => hasFailed };
}
