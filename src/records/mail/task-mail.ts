/** Mail belongs to the task that it was about: it follows the task to another agent, and ends when the task does. */

import { mkdirSync, renameSync } from 'node:fs';
import { dirname } from 'node:path';
import { unlessMissing } from '../../platform/disk/files.js';
import { leadsAround } from '../agents/leads.js';
import type { Context } from '../project.js';
import { DROVER, HUMAN } from '../project.js';
import { copiesIn, copyAt, inboxOf } from './boxes.js';
import type { Letter } from './inbox.js';
import { isDelivered, markRead } from './inbox.js';
import type { Message } from './message.js';
import { readMessage, WAITS_TO_LAND } from './message.js';
import { notify } from './send.js';

/** Moves a task's unread mail to the agent that has the task now. */
export function forwardMail(root: string, task: string, agent: string, from: string | undefined): void {
  if (from === undefined || from === agent) return;

  for (const { copy } of lettersOf(root, from).filter(({ message }) => message.for_task === task)) {
    const { path } = copyAt(root, inboxOf(agent), copy.id, false);
    mkdirSync(dirname(path), { recursive: true });
    unlessMissing(() => renameSync(copy.path, path));
  }
}

/** Puts away the mail of a task that has ended. A person whose message came too late is told so. */
export function closeMail(root: string, task: string, actor: string): void {
  retireNotices({ root, actor }, task);
  for (const letter of lettersOf(root, actor).filter(({ message }) => message.for_task === task)) {
    const { id, from, subject } = letter.message;
    const isMissed = from === HUMAN && !isDelivered({ root, actor }, id);
    const notice = {
      subject: `${task} ended before ${actor} had read your message`,
      body: `It was: ${subject} (id ${id}).`,
    };
    if (isMissed) notify({ root, actor: DROVER }, HUMAN, notice);
    markRead({ root, actor }, letter);
  }
}

/** Marks drover's notices about a task as read, or those of them with one subject. */
export function retireNotices(context: Context, task: string, subject?: string): void {
  retireMail(
    context,
    (message) => message.from === DROVER && message.task === task && (subject ?? message.subject) === message.subject,
  );
}

/** Withdraws what asked a person or a lead to attend to a task. `told` were told that it waits for their claims. */
export function withdrawNotices(root: string, task: string, told: string[] = []): void {
  const asksForHelp = ({ from, severity, task: about }: Message): boolean =>
    about === task && (from === DROVER || severity !== undefined);
  for (const actor of [HUMAN, ...leadsAround(root)]) retireMail({ root, actor }, asksForHelp);
  for (const actor of told)
    retireMail({ root, actor }, ({ from, subject }) => from === DROVER && subject === `${task} ${WAITS_TO_LAND}`);
}

export function retireMail(context: Context, isOutdated: (message: Message) => boolean): void {
  for (const letter of lettersOf(context.root, context.actor))
    if (isOutdated(letter.message)) markRead(context, letter);
}

function lettersOf(root: string, name: string): Letter[] {
  return copiesIn(root, inboxOf(name), false).flatMap((copy) => {
    const message = readMessage(copy.path);
    return message ? [{ message, copy }] : [];
  });
}
