/** A git that is killed leaves its lock files, and every later command that wants one of them fails. */

import { existsSync, readlinkSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { execa } from 'execa';
import type { Checkout } from '../disk/checkout.js';
import { checkoutAt, primaryOf } from '../disk/checkout.js';
import { removeFile, stampOf, statOf } from '../disk/files.js';
import { sleep } from '../time.js';

/** Programs other than git hold these for milliseconds. */
const SETTLE_MS = 1000;
/** What only drover locks, and the two files that it shares with the user's own git. */
const OURS = /\/(refs\/(heads\/|tags\/)?drover\/.*|worktrees\/.*|packed-refs|config)\.lock$/;

/** Removes the lock that git's error names, if it is ours to remove and nobody can be holding it. */
export async function clearLockNamedIn(cwd: string, errors: string): Promise<boolean> {
  const [, named, config] = /'(\/.*\.lock)'|could not lock config file (.*): File exists/.exec(errors) ?? [];
  const checkout = checkoutAt(cwd);
  const path = named ?? (config && `${config}.lock`);
  if (!checkout || !path || !OURS.test(resolve(cwd, path))) return false;
  // A worktree of the user's own has its locks under worktrees/ too.
  if (/\/worktrees\/[^/]*\/[^/]*$/.test(path) && !existsSync(join(dirname(resolve(cwd, path)), 'drover-whole')))
    return false;

  const isCleared = await clearIfAbandoned(checkout, resolve(cwd, path));
  if (isCleared && path.endsWith('packed-refs.lock')) removeFile(resolve(cwd, path).replace(/lock$/, 'new'));
  return isCleared;
}

/** True if the lock is gone, by our hand or by its holder's. */
export async function clearIfAbandoned(checkout: Checkout, path: string): Promise<boolean> {
  const stats = statOf(path);
  if (!stats) return true;

  await sleep(stats.mtimeMs + SETTLE_MS - Date.now());
  const mayBeHeld = await hasGitSince(primaryOf(checkout), stats.mtimeMs);
  if (stampOf(statOf(path)) !== stampOf(stats)) return true;
  if (!mayBeHeld) removeFile(path);
  return !mayBeHeld;
}

/** Whether a git that was running at some time still is. Where /proc tells, one in another repository does not count. */
async function hasGitSince(root: string, time: number): Promise<boolean> {
  const { stdout, failed } = await execa('ps', ['-A', '-o', 'pid=', '-o', 'stat=', '-o', 'etime=', '-o', 'comm='], {
    reject: false,
  });
  const gits = [...String(stdout).matchAll(/^ *(\d+) +[^Z ]\S* +(?:(\d+)-)?([\d:]+) +(?:.*\/)?git(?:-\S*)?$/gm)];

  return (
    failed ||
    gits.some(([, pid, days = 0, clock = '']) => {
      const seconds = Number(days) * 86_400 + clock.split(':').reduce((total, part) => total * 60 + Number(part), 0);
      return Date.now() - (seconds + 1) * 1000 <= time && (folderOf(Number(pid)) ?? root).startsWith(root);
    })
  );
}

function folderOf(pid: number): string | undefined {
  try {
    return readlinkSync(`/proc/${pid}/cwd`);
  } catch {
    return undefined;
  }
}
