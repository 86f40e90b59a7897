/** Reads mail without a lock: when readers race, only one can move or create a given file. */

import { constants, copyFileSync, existsSync, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { removeFile, statOf } from '../../platform/disk/files.js';
import { DroverError, hasCode } from '../../platform/errors.js';
import { compareText, randomSuffix } from '../../platform/text/names.js';
import { sleep } from '../../platform/time.js';
import { readAgent } from '../agents/agents.js';
import { readConfig } from '../config/config.js';
import { type Context, HUMAN } from '../project.js';
import { isAmong } from './addresses.js';
import type { Box, BoxKind, Copy } from './boxes.js';
import { boxesOf, copiesIn, copyAt, deliveryMark, findCopies, inboxOf } from './boxes.js';
import { type Message, readMessage } from './message.js';

const POLL_MS = 100;
/** The most characters of one body that are shown to a model that did not ask for the message. */
export const LONGEST_HANDOVER = 2000;

export interface Letter {
  message: Message;
  copy: Copy;
}

export interface Selection {
  /** Default: the actor's inbox, and the queues and channels that it is a member of. */
  boxes?: Box[];
  thread?: string;
}

/** The unread messages: most urgent first, then oldest. */
export function unreadMail(
  context: Context,
  { boxes = boxesFor(context, ['channel', 'queue']), thread }: Selection = {},
): Letter[] {
  const { root, actor } = context;
  const isNew = ({ box, id }: Copy): boolean =>
    box.kind !== 'channel' || !existsSync(copyAt(root, inboxOf(actor), id, true).path);

  const isForAnotherTask = ({ for_task }: Message, { box }: Copy): boolean =>
    for_task !== undefined && thread === undefined && box.name === actor && for_task !== readAgent(root, actor)?.task;

  return boxes
    .flatMap((box) => copiesIn(root, box, false).filter(isNew))
    .flatMap((copy) => {
      const message = readMessage(copy.path);
      if (!message || (thread ?? message.thread) !== message.thread || isForAnotherTask(message, copy)) return [];
      return copy.box.kind === 'channel' && message.from === actor ? [] : [{ message, copy }];
    })
    .sort(
      ({ message: a }, { message: b }) =>
        a.priority - b.priority || compareText(a.sent, b.sent) || compareText(a.id, b.id),
    );
}

export function readNext(context: Context, selection: Selection): Message | undefined {
  const closed = selection.boxes?.find(
    (box) => box.kind === 'queue' && membersOf(context.root, box) && !isMember(context, box),
  );
  if (closed) {
    const hint = `\`drover mail inbox queue:${closed.name}\` lists its messages without taking any.`;
    throw new DroverError('forbidden', `${context.actor} is not in mail.queues.${closed.name}`, hint);
  }
  return unreadMail(context, selection).find((letter) => markRead(context, letter))?.message;
}

/** Shows any message, read or not. Marks it read only if it is unread and the actor is one of its recipients. */
export function readById(context: Context, name: string): Message {
  const copies = findCopies(context.root, name);
  const isOwn = ({ box }: Copy): boolean => box.kind === 'inbox' && box.name === context.actor;
  const copy = copies.find(isOwn) ?? copies.find(({ box }) => box.kind !== 'inbox') ?? copies[0];
  const message = copy && readMessage(copy.path);

  const canTake = copy && !copy.isRead && (isOwn(copy) || copy.box.kind === 'channel' || isMember(context, copy.box));
  if (message && (!canTake || markRead(context, { message, copy }) || copy.box.kind === 'channel')) return message;
  throw new DroverError('empty', `somebody else has just read ${name}`, '`drover mail inbox` shows what is left.');
}

/** Reads the next message as soon as there is one. Undefined if the signal aborts first. */
export async function waitForMail(
  context: Context,
  selection: Selection,
  signal: AbortSignal,
  onPoll: () => Promise<void>,
): Promise<Message | undefined> {
  for (;;) {
    const message = readNext(context, selection);
    if (message || signal.aborted) return message;

    await onPoll();
    await sleep(POLL_MS, signal);
    if (signal.aborted) return undefined;
  }
}

/** The mail that may be shown to a model unasked. A queue's message is a job, which a reader takes only by choice. */
export function pushableMail(context: Context): Letter[] {
  return context.actor === HUMAN ? [] : unreadMail(context, { boxes: boxesFor(context, ['channel']) });
}

/** What a person has written to an agent, and the agent has not been shown. */
export function unseenCorrections(context: Context): Letter[] {
  const letters = unreadMail(context, { boxes: [inboxOf(context.actor)] });
  return letters.filter(({ message }) => message.from === HUMAN && !isDelivered(context, message.id));
}

export function isDelivered({ root, actor }: Context, id: string): boolean {
  return existsSync(deliveryMark(root, actor, id));
}

/** True for the one caller that is first to deliver the message. */
export function markDelivered({ root, actor }: Context, id: string): boolean {
  const mark = deliveryMark(root, actor, id);
  mkdirSync(dirname(mark), { recursive: true });
  return winsRace(() => writeFileSync(mark, '', { flag: 'wx' }));
}

/** Called once a model has finished a turn: it has then seen what it was given. Until then, a restart gives it again. */
export function confirmDelivered(context: Context): void {
  for (const letter of pushableMail(context)) {
    const { message, copy } = letter;
    const mark = deliveryMark(context.root, context.actor, message.id);
    const [delivered, saved] = [statOf(mark)?.mtimeMs, statOf(copy.path)?.ctimeMs ?? 0];
    if (delivered === undefined) continue;

    // A message edited since delivery stays unread. So does a clipped ephemeral one, which reading would delete.
    if (saved > delivered) removeFile(mark);
    else if (!message.ephemeral || message.body.length <= LONGEST_HANDOVER) markRead(context, letter);
  }
}

/** Clears the delivery marks, since a new run has not seen what an earlier run was given. */
export function forgetDeliveries({ root, actor }: Context): void {
  rmSync(deliveryMark(root, actor, ''), { recursive: true, force: true });
}

/** Marks a message as read. Of several racing readers, only one gets true. */
export function markRead({ root, actor }: Context, { message, copy }: Letter): boolean {
  const { path } = copyAt(root, inboxOf(actor), copy.id, true);
  mkdirSync(dirname(path), { recursive: true });

  // A person may drop in a second `note.md`, which must not replace the first.
  const isChannel = copy.box.kind === 'channel';
  const target = !isChannel && existsSync(path) ? path.replace(/\.md$/, `-${randomSuffix()}.md`) : path;
  const isMine = winsRace(() =>
    isChannel ? copyFileSync(copy.path, target, constants.COPYFILE_EXCL) : renameSync(copy.path, target),
  );
  if (isMine && message.ephemeral && !isChannel) removeFile(target);
  if (isMine) removeFile(deliveryMark(root, actor, copy.id));
  return isMine;
}

function boxesFor(context: Context, kinds: BoxKind[]): Box[] {
  const shared = kinds.flatMap((kind) => boxesOf(context.root, kind));
  return [inboxOf(context.actor), ...shared.filter((box) => isMember(context, box))];
}

/** A queue or channel without configured members is open to every agent. */
function isMember({ root, actor }: Context, box: Box): boolean {
  const members = membersOf(root, box);
  return members ? isAmong(root, actor, members) : box.kind === 'channel' || (box.kind === 'queue' && actor !== HUMAN);
}

function membersOf(root: string, { kind, name }: Box): string[] | undefined {
  if (kind === 'inbox') return undefined;
  const { queues, channels } = readConfig(root).mail;
  return new Map(Object.entries(kind === 'queue' ? queues : channels)).get(name);
}

function winsRace(attempt: () => void): boolean {
  try {
    attempt();
    return true;
  } catch (error) {
    if (hasCode(error, 'ENOENT', 'EEXIST')) return false;
    throw error;
  }
}
