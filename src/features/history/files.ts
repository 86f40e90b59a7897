/** Which coordination files have a history, and what of each goes into it. */

import { lstatSync, readFileSync, type Stats } from 'node:fs';
import { join } from 'node:path';
import { listFolder, unlessMissing } from '../../platform/disk/files.js';
import { redact } from '../../platform/text/secrets.js';
import { CHANGED_NOTE } from '../../records/claims/rules.js';
import { readMessage } from '../../records/mail/message.js';
import { CLAIMS_FILE } from '../../records/project.js';
import { readTaskFile } from '../../records/tasks/stored/task-file.js';

/** The log is left out since the commits say the same. */
const WITHOUT_HISTORY = /^\.plans\/(live|events)(\/|$)|\/\./i;
export const MAX_BYTES = 8 * 1024 * 1024;

export function hasHistory(path: string): boolean {
  return path === CLAIMS_FILE || (/^\.plans(\/|$)/.test(path) && !WITHOUT_HISTORY.test(path));
}

/** The queue and the registry are about the worktrees of one machine. The rest is exchanged with others. */
export function isExchanged(path: string): boolean {
  return hasHistory(path) && path.startsWith('.plans/') && !/^\.plans\/queue(\/(?!paused$)|$)/i.test(path);
}

/** The regular files at or under a path. No link is followed. */
export function filesAt(root: string, path: string, found: Map<string, Stats> = new Map()): Map<string, Stats> {
  if (!hasHistory(path)) return found;

  const stats = unlessMissing(() => lstatSync(`${root}/${path}`, { throwIfNoEntry: false }));
  if (stats?.isFile() && stats.size <= MAX_BYTES) found.set(path, stats);
  if (stats?.isDirectory()) for (const name of listFolder(`${root}/${path}`)) filesAt(root, `${path}/${name}`, found);
  return found;
}

export function isEphemeralTask(root: string, id: string | undefined): boolean {
  return id !== undefined && readTaskFile(root, id)?.task.ephemeral === true;
}

/** A file's content without its secrets. Undefined for an ephemeral record. */
export function contentFor(root: string, path: string): Buffer | undefined {
  const stored = unlessMissing(() => readFileSync(join(root, path)));
  if (!stored) return undefined;

  const content = Buffer.from(redact(stored.toString('latin1')), 'latin1');
  const [, folder, name = '', inner] = path.split('/');

  if (path === CLAIMS_FILE) {
    // Claims on what a branch has changed only repeat what git knows.
    const isKept = (line: string): boolean =>
      !line.endsWith(`| ${CHANGED_NOTE} |`) && !isEphemeralTask(root, line.split('|')[5]?.trim() || undefined);
    return Buffer.from(content.toString('latin1').split('\n').filter(isKept).join('\n'), 'latin1');
  }

  // Most files can be cleared without parsing them. A NUL means UTF-16, in which the word cannot be looked for.
  const mayBeEphemeral = /ephemeral|\0/i.test(content.toString('latin1'));
  if (folder === 'inboxes') return mayBeEphemeral && readMessage(join(root, path))?.ephemeral ? undefined : content;

  const isOfTask =
    folder === 'queue' || ((folder === 'tasks' || folder === 'archive') && (inner !== 'task.md' || mayBeEphemeral));
  const task = folder === 'queue' ? name.replace(/\.json$/, '') : name;
  return isOfTask && isEphemeralTask(root, task) ? undefined : content;
}
