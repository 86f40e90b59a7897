import { existsSync } from 'node:fs';
import { statOf } from '../../platform/disk/files.js';
import { groupBy } from '../../platform/text/lists.js';
import { compareText } from '../../platform/text/names.js';
import { addressOf, allBoxes, type Copy, copiesIn, deliveryMark } from './boxes.js';
import { type Message, readMessage } from './message.js';

/** The states in order of progress. `delivered` means shown to a model that has not yet finished that turn. */
const STATES = ['queued', 'delivered', 'read'] as const;
export type MailState = (typeof STATES)[number];

export interface Logged extends Message {
  /** The state of the recipient who is furthest behind. */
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
  const all = allBoxes(root).flatMap((box) => [...copiesIn(root, box, false), ...copiesIn(root, box, true)]);
  const byId = groupBy(all, (copy) => copy.id);

  const dated = [...byId.values()].map((copies) => ({
    copies,
    at: Math.min(...copies.map(({ path }) => statOf(path)?.mtimeMs ?? 0)),
  }));
  const found: Logged[] = [];
  for (const { copies } of dated.sort((a, b) => b.at - a.at)) {
    const message = copies.reduce<Message | undefined>((first, { path }) => first ?? readMessage(path), undefined);
    if (!message || message.ephemeral) continue;
    if ((thread ?? message.thread) !== message.thread || (from ?? message.from) !== message.from) continue;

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
