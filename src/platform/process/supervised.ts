/** Reads what a supervisor leaves in its folder. */

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { listFolder, readFrom, readIfPresent, statOf, writeAtomic } from '../disk/files.js';
import { type Identity, livenessOf, signalGroup } from '../liveness.js';
import { failureExcerpt } from '../text/failure-excerpt.js';
import { redact } from '../text/secrets.js';
import { stripEscapes } from '../text/terminal.js';
import { firstMissedAt } from './sleeps.js';

/** Set to the supervisor's folder, and so inherited by all that its command starts. */
export const FAMILY_VARIABLE = 'DROVER_SUPERVISOR';

/** A supervisor that cannot be seen is gone after this long without a heartbeat, if it also has had time to wake up. */
const SILENCE_MS = 60_000;
const WAKING_MS = 11_000;
const MOST_SEARCHED_BYTES = 32 * 1024 * 1024;
const MOST_REDACTED_BYTES = 256 * 1024 * 1024;

/** `vanished` means gone without an exit status, as after a kill or a reboot. */
export type Progress = { state: 'alive' | 'unknown' | 'vanished' } | { state: 'exited'; exit: number; at: number };

export function progressOf(folder: string, leader: Identity): Progress {
  // Asked first: a supervisor that is dead by now has written all that it ever will.
  const liveness = livenessOf(leader);
  const exit = readExit(folder);
  if (exit !== undefined) return { state: 'exited', exit, at: statOf(join(folder, 'exit'))?.mtimeMs ?? 0 };
  if (liveness !== 'unknown') return { state: liveness === 'alive' ? 'alive' : 'vanished' };

  const lastSign = (statOf(join(folder, 'heartbeat')) ?? statOf(folder))?.mtimeMs ?? 0;
  const isGone = Date.now() - lastSign > SILENCE_MS && Date.now() - firstMissedAt(folder, lastSign) > WAKING_MS;
  return { state: isGone ? 'vanished' : 'unknown' };
}

/** Signals the supervisor's process group and, where there is a /proc, any descendant that has left it. */
export function signalFamily(folder: string, leader: Identity, signal: NodeJS.Signals): void {
  signalGroup(leader, signal);
  signalMarked(folder, signal);
}

/** Signals each other process that has the supervisor's folder in its environment, where there is a /proc. */
export function signalMarked(folder: string, signal: NodeJS.Signals): void {
  const mark = `${FAMILY_VARIABLE}=${folder}\0`;
  for (const pid of listFolder('/proc').map(Number)) {
    try {
      if (pid && pid !== process.pid && readFileSync(`/proc/${pid}/environ`).includes(mark)) process.kill(pid, signal);
    } catch {
      // It is somebody else's, or has just ended.
    }
  }
}

/** The command's exit status, once it has one. */
export function readExit(folder: string): number | undefined {
  const text = readIfPresent(join(folder, 'exit'));
  return text?.endsWith('\n') ? Number(text) : undefined;
}

/** The end of the command's output, as plain text. */
export function readLogTail(folder: string, bytes = 6000): string {
  const tail = readFrom(join(folder, 'log'), -bytes);
  const text = redact(stripEscapes(tail.toString())).trimEnd();
  return tail.length < bytes ? text : `[…]${text}`;
}

/** What in the command's output shows why it failed. */
export function readFailure(folder: string): string {
  return redact(failureExcerpt(readFrom(join(folder, 'log'), -MOST_SEARCHED_BYTES).toString()));
}

/** For a log that is complete. While it is being written, it is redacted only as it is read. */
export function redactLog(folder: string): void {
  const path = join(folder, 'log');
  const text = (statOf(path)?.size ?? 0) < MOST_REDACTED_BYTES ? readFrom(path, 0).toString('latin1') : '';
  // Line by line, so that a key that is never closed does not take the rest with it.
  const redacted = redact(text) === text ? text : text.replace(/-----BEGIN [^\n]*\n[\s\S]*?-----END.*|.+/g, redact);
  if (redacted !== text) writeAtomic(path, Buffer.from(redacted, 'latin1'), { durable: false });
}
