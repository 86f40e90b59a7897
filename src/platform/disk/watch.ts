/** File events only say "look again", so they carry nothing, and a missed one costs only time. */
import { type FSWatcher, watch as watchFolder } from 'node:fs';
import { watch } from 'chokidar';

export interface Watcher {
  /**
   * Also watches just these folders, without their subfolders. chokidar tracks every file that it sees, which for
   * 10,000 task folders takes 200 MB; a bare watch on each takes a tenth of that.
   */
  follow: (folders: string[]) => void;
  close: () => Promise<void>;
}

/** An editor's save is several events. They are passed on as one, after this long. */
const GATHER_MS = 20;

export async function watchFiles(
  paths: string[],
  isIgnored: (path: string) => boolean,
  onChange: () => void,
): Promise<Watcher> {
  let timer: NodeJS.Timeout | undefined;
  const notice = (): void => {
    timer ??= setTimeout(() => {
      timer = undefined;
      onChange();
    }, GATHER_MS);
  };

  const tree = watch(paths, { ignoreInitial: true, atomic: false, followSymlinks: false, ignored: isIgnored });
  await new Promise<void>((ready) => tree.on('all', notice).on('error', notice).once('ready', ready));

  const followed = new Map<string, FSWatcher | undefined>();
  const drop = (folder: string): void => {
    followed.get(folder)?.close();
    followed.delete(folder);
  };
  const open = (folder: string): FSWatcher | undefined => {
    try {
      return watchFolder(folder, (event, name) => {
        // A deleted or moved folder reports its own name. A new folder of that name needs a new watch.
        if (event === 'rename' && folder.endsWith(`/${name}`)) drop(folder);
        if (!/^(\.|log$|heartbeat$)/.test(name ?? '')) notice();
      }).on('error', () => drop(folder));
    } catch {
      // The system is out of watches, or the folder is gone. The periodic rescan finds any changes.
      return undefined;
    }
  };

  const follow = (folders: string[]): void => {
    const wanted = new Set(folders);
    for (const folder of followed.keys()) if (!wanted.has(folder)) drop(folder);

    const added = folders.filter((folder) => !followed.has(folder));
    for (const folder of added) followed.set(folder, open(folder));
    // Something may have been written between the last look and the new watch.
    if (added.length > 0) notice();
  };

  const close = async (): Promise<void> => {
    follow([]);
    await tree.close();
    clearTimeout(timer);
  };
  return { follow, close };
}
