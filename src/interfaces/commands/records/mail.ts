import { reply as sendReply } from '../../../engine/lifecycle/questions.js';
import { DroverError } from '../../../platform/errors.js';
import { renewClaims } from '../../../records/claims/claims.js';
import { copiesIn, inboxOf, parseSharedBox } from '../../../records/mail/boxes.js';
import { deliveryOf, mailHistory } from '../../../records/mail/history.js';
import { readById, readNext, type Selection, unreadMail, waitForMail } from '../../../records/mail/inbox.js';
import { type Message, readMessage } from '../../../records/mail/message.js';
import { sendMail } from '../../../records/mail/send.js';
import { HUMAN } from '../../../records/project.js';
import { priority } from '../../../records/tasks/stored/schema.js';
import { type Call, type Command, deadline, defineCommand, othersFor } from '../../definition/define.js';
import { count, flag, positional, prose, required, timeout, typed, word } from '../../definition/options.js';
import { renderMailList, renderMessage, renderSent } from '../../render/mail.js';

const content = {
  subject: prose('One line; by default the first of the body', 's'),
  body: prose('The text', 'm'),
  priority: typed(priority, 'From 0 (urgent) to 4 (low); 2 by default'),
  ephemeral: flag('Keep it out of the log, and delete it once it is read'),
};
const box = positional(word('Only queue:NAME or channel:NAME'));
const thread = word('Only the conversation that began with this message');

export const send = defineCommand({
  name: 'mail send',
  summary: 'Send a message',
  example: 'drover mail send ada -s "Schema changed" -m "users.email is now unique"',
  audience: 'worker',
  options: {
    to: required(
      positional(word('A name, human, @all, @ROLE, a group, queue:NAME or channel:NAME; REPO: before any of them')),
    ),
    ...content,
    reply_to: word('The message that this answers'),
  },
  run: ({ reply_to: id, ...draft }, call) => (id === undefined ? sendMail(call, draft) : sendReply(call, id, draft)),
  render: renderSent,
});

export const reply = defineCommand({
  name: 'mail reply',
  summary: "Answer a message's sender; answering a question resumes its task",
  example: 'drover mail reply mjd3k2p1-x7q4 -m "Use Postgres"',
  audience: 'lead',
  options: {
    id: required(positional(word('The message: its id, or a unique prefix'))),
    ...content,
    body: required(content.body),
  },
  run: ({ id, ...draft }, call) => sendReply(call, id, draft),
  render: renderSent,
});

export const inbox = defineCommand({
  name: 'mail inbox',
  summary: 'List your unread mail, most urgent first',
  example: 'drover mail inbox --as ada',
  audience: 'lead',
  isPassive: true,
  options: { box, all: flag('What you have read, too') },
  run: ({ box: address, all }, call) =>
    reposWithMail(call).flatMap(({ root, qualify }) => {
      const unread = unreadMail({ root, actor: call.actor }, select(address)).map(({ message, copy }) => ({
        ...message,
        state: deliveryOf(root, copy),
      }));
      const read = all ? copiesIn(root, inboxOf(call.actor), true).flatMap(({ path }) => readMessage(path) ?? []) : [];
      return [...unread, ...read.map((message) => ({ ...message, state: 'read' as const }))].map(qualify);
    }),
  render: (messages) => renderMailList(messages) || 'No unread mail.',
});

export const read = defineCommand({
  name: 'mail read',
  summary: 'Read a message; exits 3 if there is none unread',
  example: 'drover mail read --as ada',
  audience: 'worker',
  options: {
    id: positional(word("A message's id, queue:NAME or channel:NAME; by default your most urgent unread message")),
  },
  run: ({ id }, call) => {
    if (id !== undefined && !parseSharedBox(id)) return readById(call, id);

    for (const { root, qualify } of reposWithMail(call)) {
      const message = readNext({ root, actor: call.actor }, select(id));
      if (message) return qualify(message);
    }
    throw noUnreadMail();
  },
  render: renderMessage,
});

export const wait = defineCommand({
  name: 'mail wait',
  summary: 'Wait for a message, and read it',
  example: 'drover mail wait --as ada --timeout 5m',
  audience: 'lead',
  options: { box, thread, timeout },
  run: ({ box: address, thread: id, timeout: limit }, call) =>
    awaitMail(call, { ...select(address), thread: id }, limit),
  render: renderMessage,
});

export const log = defineCommand({
  name: 'mail log',
  summary: 'List all mail, and whether each is queued, delivered or read',
  example: 'drover mail log --from ada',
  audience: 'lead',
  isPassive: true,
  options: {
    from: word('Only from this sender'),
    to: word('Only to this address'),
    thread,
    limit: count(1, 1_000_000, 'How many of the newest; 100 by default'),
  },
  run: ({ limit = 100, ...filter }, { root }) => mailHistory(root, { ...filter, limit }),
  render: (messages) => renderMailList(messages) || 'No such mail.',
});

export const commands: Command[] = [send, reply, inbox, read, wait, log];

/** An agent that waits is still at work, so its leases are renewed meanwhile. */
export async function awaitMail(call: Call, selection: Selection, limit: string | undefined): Promise<Message> {
  const message = await waitForMail(call, selection, deadline(call, limit), () => renewClaims(call));
  if (!message) throw noUnreadMail();
  return message;
}

/** The repositories to read mail from: the whole workspace for a person, and only its own for an agent. */
function reposWithMail(call: Call): { root: string; qualify: <T extends Message>(message: T) => T }[] {
  const others = (call.actor === HUMAN ? othersFor(call) : []).map(({ name, root }) => ({
    root,
    qualify: <T extends Message>(message: T): T => ({
      ...message,
      id: `${name}:${message.id}`,
      from: message.from.includes(':') ? message.from : `${name}:${message.from}`,
    }),
  }));
  return [{ root: call.root, qualify: (message) => message }, ...others];
}

function select(address: string | undefined): Selection {
  if (address === undefined) return {};

  const shared = parseSharedBox(address);
  if (shared) return { boxes: [shared] };
  const hint = `For an agent's inbox, use --as ${address}.`;
  throw new DroverError('usage', `${address} is no queue:NAME or channel:NAME`, hint);
}

function noUnreadMail(): DroverError {
  return new DroverError('empty', 'there is no unread mail', '`drover mail wait` waits for some.');
}
