/** Frees the disk of old logs and of the gates' worktree while it is idle. It never removes work or a ref. */

import { basename, dirname, join } from 'node:path';
import { slotsOnDisk } from '../../engine/gates/tree.js';
import type { Feature, Service } from '../../engine/rules/feature.js';
import type { Snapshot } from '../../engine/rules/snapshot.js';
import { worktreesOf } from '../../engine/worktrees/worktree-paths.js';
import { type Checkout, checkoutAt } from '../../platform/disk/checkout.js';
import { listFolder, makeFoldersWritable, removeFolder, statOf } from '../../platform/disk/files.js';
import { tryLock } from '../../platform/disk/lock.js';
import { diskUsage } from '../../platform/disk/usage.js';
import { toDroverError } from '../../platform/errors.js';
import { git } from '../../platform/git/git.js';
import { isWhole } from '../../platform/git/worktree-list.js';
import { ownCheckout, pathOf, removeWorktree } from '../../platform/git/worktrees.js';
import { parseSize } from '../../platform/text/values.js';
import { parseDuration } from '../../platform/time.js';
import { record } from '../../records/events/events.js';
import { DROVER, livePath, lockPath } from '../../records/project.js';
import { readQueue } from '../../records/work/queue.js';
import { readAllWork } from '../../records/work/work.js';

const HOUR_MS = 3_600_000;
/** A folder that has changed this lately may belong to a command that is running, or whose end is being handled. */
const RECENT_MS = 2 * 60_000;

/** Prunes when a reconciler starts, and each hour after that. */
export const pruning: Feature = {
  serve: ({ root, signal }) => {
    let dueAt = 0;
    let underWay = Promise.resolve();

    const look: Service['look'] = (snapshot) => {
      if (signal.aborted || Date.now() < dueAt) return;
      dueAt = Date.now() + HOUR_MS;
      underWay = prune(root, snapshot).catch((error: unknown) => {
        const text = `could not free disk space: ${toDroverError(error).message}`;
        record({ root, actor: DROVER }, { type: 'prune.failed', text });
      });
    };
    return { look, close: () => underWay };
  },
};

export async function prune(root: string, snapshot: Snapshot): Promise<void> {
  for (const folder of oldLogFolders(root, snapshot)) removeFolder(folder);

  for (const slot of await slotsDue(root, snapshot)) {
    const release = await tryLock(lockPath(root, slot));
    try {
      if (release && readQueue(root).length === 0) await removeGatesWorktree(root, slot);
    } finally {
      await release?.();
    }
  }
}

export async function isPruningDue(root: string, snapshot: Snapshot): Promise<boolean> {
  return oldLogFolders(root, snapshot).length > 0 || (await slotsDue(root, snapshot)).length > 0;
}

/** What gates leave there is no work, and the next gates would wipe it too. It is wiped first, so it is not rescued. */
export async function removeGatesWorktree(root: string, slot: string): Promise<void> {
  const checkout = gatesCheckout(root, slot);
  if (checkout) {
    makeFoldersWritable(checkout.top);
    await git(checkout.top, ['reset', '--quiet', '--hard']);
    await git(checkout.top, ['clean', '--quiet', '--force', '--force', '-d']);
  }
  const head = checkout ? await git(checkout.top, ['rev-parse', 'HEAD']) : 'HEAD';
  await removeWorktree(worktreesOf(root), { name: `_${slot}` }, head);
}

/** The folders of runs and gates that are past `disk.keep`, or beyond `disk.logs` when the newest are counted first. */
function oldLogFolders(root: string, { config, standing }: Snapshot): string[] {
  const needed = new Set([
    ...standing.map(({ run }) => run.id),
    ...[...readAllWork(root).values()].flatMap(({ run, failure }) => [
      run,
      failure?.of,
      basename(dirname(failure?.log ?? '')),
    ]),
  ]);
  const logs = ['runs', 'gates']
    .flatMap((kind) => listFolder(livePath(root, kind)).map((name) => livePath(root, kind, name)))
    .filter((folder) => statOf(folder)?.isDirectory() && !needed.has(basename(folder)))
    .map((folder) => {
      const stats = ['.', 'log', 'heartbeat'].map((name) => statOf(join(folder, name)));
      const age = Date.now() - Math.max(...stats.map((each) => each?.mtimeMs ?? 0));
      return { folder, age, bytes: stats[1]?.size ?? 0 };
    })
    .sort((a, b) => a.age - b.age);

  const keepMs = parseDuration(config.disk.keep) ?? 0;
  let room = parseSize(config.disk.logs) ?? 0;
  return logs.flatMap(({ folder, age, bytes }) => {
    room -= bytes;
    return age > RECENT_MS && (age > keepMs || room < 0) ? [folder] : [];
  });
}

async function slotsDue(root: string, snapshot: Snapshot): Promise<string[]> {
  const due: string[] = [];
  for (const slot of snapshot.queue.length === 0 ? slotsOnDisk(root) : [])
    if (await isSlotDue(root, snapshot, slot)) due.push(slot);
  return due;
}

async function isSlotDue(root: string, { config }: Snapshot, slot: string): Promise<boolean> {
  const checkout = gatesCheckout(root, slot);
  if (!checkout) return false;

  // Each checkout replaces files in the git folder.
  const idleMs = Date.now() - (statOf(checkout.gitFolder)?.mtimeMs ?? 0);
  if (idleMs > (parseDuration(config.disk.keep) ?? 0)) return true;
  return idleMs > 24 * HOUR_MS && (await diskUsage(checkout.top)) > (parseSize(config.disk.gates) ?? 0);
}

function gatesCheckout(root: string, slot: string): Checkout | undefined {
  const worktrees = worktreesOf(root);
  const path = pathOf(worktrees, `_${slot}`);
  const checkout = checkoutAt(path) && ownCheckout(worktrees, path);
  return checkout && isWhole(checkout) ? checkout : undefined;
}
