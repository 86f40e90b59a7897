/** A question is a message with a severity. It holds its task, whose `question` key names it, until it is answered. */

import { DroverError, skipping } from '../../platform/errors.js';
import { LEAD } from '../../records/agents/agents.js';
import { leadsAround } from '../../records/agents/leads.js';
import { findCopies, inboxOf } from '../../records/mail/boxes.js';
import { readById, unreadMail } from '../../records/mail/inbox.js';
import { type Message, readMessage, SEVERITIES } from '../../records/mail/message.js';
import { type Draft, post, prepareMessage, type Sent } from '../../records/mail/send.js';
import { type Context, HUMAN } from '../../records/project.js';
import { readTask } from '../../records/tasks/backlog.js';
import { readTaskText } from '../../records/tasks/notes.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import { withTasksLock } from '../../records/tasks/stored/store.js';
import { refuseInvalid } from '../../records/tasks/stored/task-file.js';
import { apply, applyLocked } from './apply.js';
import { statusWritten } from './table.js';

export interface Question {
  text: string;
  severity: (typeof SEVERITIES)[number];
  task?: string;
  to?: string;
}

/** Each answer starts an agent again and spends no attempt, so after this many in a row only a person is asked. */
const MOST_ANSWERS_BY_AGENTS = 10;

export function ask(context: Context, { text, severity, task: id, to }: Question): Promise<Sent> {
  const { root, actor } = context;
  const priority = SEVERITIES.indexOf(severity);
  const hasLead = leadsAround(root).some((name) => name !== actor);
  const usual = !hasLead ? HUMAN : priority <= SEVERITIES.indexOf('high') ? `${HUMAN},@${LEAD}` : `@${LEAD}`;
  const isGoingRound = id !== undefined && answersByAgents(root, id) >= MOST_ANSWERS_BY_AGENTS;
  const address = isGoingRound ? HUMAN : (to ?? usual);
  const { message, boxes } = prepareMessage(context, { to: address, body: text, priority, severity, task: id });

  return withTasksLock(root, async () => {
    const task = id === undefined ? undefined : readTask(root, id);
    if (task) refuseUnlessHeldBy(actor, task);

    // The question goes first, so that a crash never leaves a task waiting for one that nobody got.
    const sent = post(context, message, boxes);
    if (task) await applyLocked(context, task.id, { type: 'ask', question: message });
    return sent;
  });
}

/** Sends a message in reply to another. If that one's thread is a question, its task goes on. */
export async function reply(context: Context, id: string, draft: Omit<Draft, 'to'> & { to?: string }): Promise<Sent> {
  const answering = readById(context, id);
  const { message, boxes } = prepareMessage(context, { ...draft, to: draft.to ?? answering.from, answering });
  const sent = post(context, message, boxes);

  const { task } = answering;
  if (task === undefined) return sent;

  const result = await apply(context, task, { type: 'answer', message });
  return statusWritten(result) === 'open' ? { ...sent, reopened: task } : sent;
}

/** An answer that is in the asker's inbox, as when it was dropped there as a file. */
export function findAnswer(root: string, { owner, question }: Task): Message | undefined {
  if (owner === undefined || question === undefined) return undefined;

  const letters = unreadMail({ root, actor: owner }, { boxes: [inboxOf(owner)], thread: question });
  return letters.find(({ message }) => message.from !== owner)?.message;
}

export function findQuestion(root: string, { question }: Task): Message | undefined {
  return question === undefined ? undefined : skipping(() => readMessage(findCopies(root, question)[0]?.path ?? ''));
}

/** Since a person last answered. */
function answersByAgents(root: string, id: string): number {
  const authors = [...readTaskText(root, id).matchAll(/^- \S+ (\S+): Answered: /gm)].map(([, author]) => author);
  return authors.length - 1 - authors.lastIndexOf(HUMAN);
}

function refuseUnlessHeldBy(actor: string, task: Task): void {
  refuseInvalid(task);
  if (task.status === 'held' && task.question !== undefined) {
    throw new DroverError(
      'held',
      `${task.id} waits for an answer already`,
      `Add to it with \`drover mail send TO --reply-to ${task.question}\`.`,
    );
  }
  if (task.status !== 'in_progress' || task.owner !== actor) {
    throw new DroverError('held', `${actor} does not hold ${task.id}`, 'Ask without --task, or take the task first.');
  }
}
