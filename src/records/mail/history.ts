import { existsSync } from 'node:fs';
import { statOf } from '../../platform/disk/files.js';
import { compareText } from '../../platform/text/names.js';
import { addressOf, allBoxes, type Copy, copiesIn, deliveryMark } from './boxes.js';
import { type Message, readMessage } from './message.js';

/** In order of progress. `delivered` is put before a model that has not yet finished a turn with it. */
const STATES = ['queued', 'delivered', 'read'] as const;
export type MailState = (typeof STATES)[number];

export interface Logged extends Message {
  /** That of the recipient who is furthest behind. */
  state: MailState;
  recipients: Record<string, MailState>;
}

export interface MailFilter {
  thread?: string;
  from?: string;
  to?: string;
  limit: number;
}

/** The newest messages that match, oldest first. Ephemeral ones are no part of history. */
export function mailHistory(root: string, { thread, from, to, limit }: MailFilter): Logged[] {
  const byId = new Map<string, Copy[]>();
  for (const copy of allBoxes(root).flatMap((box) => [...copiesIn(root, box, false), ...copiesIn(root, box, true)])) {
    byId.set(copy.id, [...(byId.get(copy.id) ?? []), copy]);
  }

  const dated = [...byId.values()].map((copies) => ({
    copies,
    at: Math.min(...copies.map(({ path }) => statOf(path)?.mtimeMs ?? 0)),
  }));
  const found: Logged[] = [];
  for (const { copies } of dated.sort((a, b) => b.at - a.at)) {
    const message = copies.reduce<Message | undefined>((first, { path }) => first ?? readMessage(path), undefined);
    if (
      !message ||
      message.ephemeral ||
      (thread ?? message.thread) !== message.thread ||
      (from ?? message.from) !== message.from
    )
      continue;

    const recipients = Object.fromEntries(copies.map((copy) => [addressOf(copy.box), deliveryOf(root, copy)]));
    if (to !== undefined && to !== message.to && !Object.hasOwn(recipients, to)) continue;

    const readers = copies.filter(({ box }) => box.kind !== 'channel').map((copy) => deliveryOf(root, copy));
    found.push({ ...message, recipients, state: STATES.find((state) => readers.includes(state)) ?? 'queued' });
    if (found.length === limit) break;
  }
  return found.sort((a, b) => compareText(a.sent, b.sent));
}

export function deliveryOf(root: string, { box, id, isRead }: Copy): MailState {
  if (isRead) return 'read';
  return box.kind === 'inbox' && existsSync(deliveryMark(root, box.name, id)) ? 'delivered' : 'queued';
}
