import { removeFile, writeAtomic } from '../../platform/disk/files.js';
import { DroverError, skipping } from '../../platform/errors.js';
import { compareText, isSafeName, randomSuffix } from '../../platform/text/names.js';
import { oneLine } from '../../platform/text/terminal.js';
import { isoTime } from '../../platform/time.js';
import { readAgent } from '../agents/agents.js';
import { readConfig } from '../config/config.js';
import { record } from '../events/events.js';
import type { Context } from '../project.js';
import { HUMAN } from '../project.js';
import { readTask } from '../tasks/backlog.js';
import { DEFAULT_PRIORITY } from '../tasks/stored/schema.js';
import { readWork } from '../work/work.js';
import { nameOfRepo } from '../workspace/repos.js';
import { resolveAddress } from './addresses.js';
import { addressOf, type Box, copiesIn, copyAt, inboxOf } from './boxes.js';
import { firstLineOf, type Message, readMessage, renderMessage } from './message.js';

const MAX_BODY_LENGTH = 1_000_000;

export interface Draft
  extends Partial<Pick<Message, 'subject' | 'body' | 'priority' | 'task' | 'severity' | 'ephemeral'>> {
  to: string;
  answering?: Message;
}

export interface Sent extends Message {
  recipients: string[];
  /** The task that this answer has freed, if its agent must be started again. */
  reopened?: string;
}

let lastSentAt = 0;

/** Checks a draft and gives it its id. Nothing is written yet. */
export function prepareMessage(
  context: Context,
  { to, answering, body = '', ...head }: Draft,
): { message: Message; boxes: Box[] } {
  const defaultSubject = answering ? `Re: ${answering.subject.replace(/^Re: /, '')}` : firstLineOf(body);
  const subject = oneLine(head.subject ?? defaultSubject, 300);
  if (subject === '') throw new DroverError('usage', 'the message is empty', 'Give it -s SUBJECT, -m BODY or both.');
  if (body.length > MAX_BODY_LENGTH)
    throw new DroverError('usage', 'the message passes the limit of 1 MB', 'Send the path of a file.');

  // Ids sort by time, and no two from one process tie.
  lastSentAt = Math.max(Date.now(), lastSentAt + 1);
  const id = `${lastSentAt.toString(36)}-${randomSuffix()}`;
  const message = {
    id,
    from: context.actor,
    to,
    subject,
    sent: isoTime(lastSentAt),
    priority: head.priority ?? answering?.priority ?? DEFAULT_PRIORITY,
    thread: answering?.thread ?? id,
    reply_to: answering?.id,
    task: head.task ?? answering?.task,
    severity: head.severity,
    ephemeral: head.ephemeral || undefined,
    body: body.trimEnd(),
  };
  return { message, boxes: resolveAddress(context, to) };
}

/** The file is the message: once it is in `new/`, it is sent. */
export function post(context: Context, message: Message, boxes: Box[]): Sent {
  const { root } = context;
  for (const { repo, ...box } of boxes) {
    if (repo) {
      // In the other repository, the sender needs a prefix, and the task id would name the wrong task.
      const from = `${nameOfRepo(root)}:${message.from}`;
      post({ root: repo.root, actor: from }, { ...message, from, task: undefined }, [box]);
      continue;
    }

    const keep = box.kind === 'channel' ? readConfig(root).mail.keep : undefined;
    const for_task = box.kind === 'inbox' ? taskMeant(root, box.name, message) : undefined;
    writeAtomic(copyAt(root, box, message.id, false).path, renderMessage({ ...message, for_task }));
    if (keep !== undefined) applyRetention(root, box, keep);
  }

  const { id, to, subject, task, ephemeral } = message;
  if (!ephemeral) record(context, { type: 'mail.sent', task, text: `wrote to ${to}: ${subject}`, message: id });
  return { ...message, recipients: boxes.map(addressOf) };
}

export function sendMail(context: Context, draft: Draft): Sent {
  const { message, boxes } = prepareMessage(context, draft);
  return post(context, message, boxes);
}

/** drover uses an agent's name again for other tasks, so mail to that name is for the task that it has, or had. */
function taskMeant(root: string, name: string, { task: about }: Message): string | undefined {
  const agent = skipping(() => readAgent(root, name));
  if (agent?.runtime === undefined || agent.task === undefined) return undefined;

  const agentOf = (task: string): string | undefined => {
    const work = skipping(() => readWork(root, task));
    return work?.closed ? undefined : work?.agent;
  };
  if (about !== undefined && (agentOf(about) ?? readTask(root, about)?.owner) === name) return about;
  return agentOf(agent.task) === name ? agent.task : undefined;
}

function applyRetention(root: string, channel: Box, keep: number): void {
  const copies = copiesIn(root, channel, false);
  if (copies.length <= keep) return;

  const dated = copies.map(({ path }) => ({ path, sent: readMessage(path)?.sent ?? isoTime() }));
  for (const { path } of dated.sort((a, b) => compareText(b.sent, a.sent)).slice(keep)) removeFile(path);
}

/** Sends a notice without resolving `name`, which may appear only in a claim that somebody typed by hand. */
export function notify(context: Context, name: string, notice: { task?: string; subject: string; body: string }): Sent {
  const to = isSafeName(name) ? name : HUMAN;
  return post(context, { ...prepareMessage(context, { ...notice, to: HUMAN }).message, to }, [inboxOf(to)]);
}
