import { writeAtomic } from '../../platform/disk/files.js';
import { record } from '../../records/events/events.js';
import { notify } from '../../records/mail/send.js';
import { HUMAN, livePath } from '../../records/project.js';
import type { Engine } from '../engine.js';
import type { Alert } from '../rules/snapshot.js';

/** Tells a person of each alert once. A file under `live/alerted/` says that this has been done. */

export function alertMark(root: string, id = ''): string {
  return livePath(root, 'alerted', id);
}

export function raiseAlert(engine: Engine, { id, kind, task, reason, hint }: Alert): void {
  // A stall is logged when it is set.
  if (kind !== 'stalled') record(engine, { type: 'needs_you', task, text: `needs you: ${reason}. ${hint}`, kind });
  notify(engine, HUMAN, { task, subject: reason, body: `${reason}\n\n${hint}` });
  writeAtomic(alertMark(engine.root, id), '', { durable: false });
}
