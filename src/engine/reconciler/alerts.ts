/** Tells a person of each alert once. A file under `live/alerted/` says that this has been done, and names the notice. */

import { readIfPresent, removeFile, writeAtomic } from '../../platform/disk/files.js';
import { record } from '../../records/events/events.js';
import { notify } from '../../records/mail/send.js';
import { retireMail } from '../../records/mail/task-mail.js';
import { HUMAN, livePath } from '../../records/project.js';
import type { Engine } from '../engine.js';
import type { Alert } from '../rules/snapshot.js';

export function alertMark(root: string, id = ''): string {
  return livePath(root, 'alerted', id);
}

export function raiseAlert(engine: Engine, { id, kind, task, reason, hint }: Alert): void {
  // A stall is logged when it is set.
  if (kind !== 'stalled') record(engine, { type: 'needs_you', task, text: `needs you: ${reason}. ${hint}`, kind });
  const notice = notify(engine, HUMAN, { task, subject: reason, body: `${reason}\n\n${hint}` });
  writeAtomic(alertMark(engine.root, id), notice.id, { durable: false });
}

export function withdrawAlert({ root }: Engine, id: string): void {
  const notice = readIfPresent(alertMark(root, id));
  retireMail({ root, actor: HUMAN }, (message) => message.id === notice);
  removeFile(alertMark(root, id));
}
