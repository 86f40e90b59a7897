/** The keys that change something. Each invokes the command that one would type. */

import { join } from 'node:path';
import { DroverError } from '../../platform/errors.js';
import { openEditor } from '../../platform/process/editor.js';
import { LEAD } from '../../records/agents/agents.js';
import { resolveAddress } from '../../records/mail/addresses.js';
import { readTask } from '../../records/tasks/backlog.js';
import { taskFileName } from '../../records/tasks/stored/task-file.js';
import type { Call } from '../definition/define.js';
import type { Subject } from './state.js';

export interface Desk {
  call: Call;
  /** Runs a command, and gives what it would print. */
  send: (command: string, input: Record<string, unknown>) => Promise<string>;
  /** These reject with `Dismissed` on Escape, or on anything but yes. */
  ask: (label: string) => Promise<string>;
  askKey: (label: string) => Promise<string>;
  confirm: (question: string) => Promise<void>;
  select: (task: string) => void;
  /** Gives the terminal to another program for a while. */
  stepAside: (use: () => Promise<unknown>) => Promise<void>;
}

export class Dismissed extends Error {}

export interface Action {
  key: string;
  name: string;
  help: string;
  /** Whether the hint line offers it. It can be pressed regardless, and its command then says why not. */
  isOffered?: (subject: Subject) => boolean;
  /** Gives what to tell the person. */
  perform: (subject: Subject, desk: Desk) => Promise<string>;
}

const hasStatus =
  (...statuses: string[]) =>
  ({ card }: Subject): boolean =>
    statuses.includes(card?.status ?? '');

export const ACTIONS: Action[] = [
  {
    key: 'A',
    name: 'answer',
    help: "answer a task's question, or reply to a message",
    isOffered: ({ card, message }) => card?.needs_you === 'question' || message !== undefined,
    perform: async (subject, desk) => {
      const id = subject.message ?? readTask(desk.call.root, taskOf(subject))?.question;
      if (id === undefined) throw new DroverError('not_found', `${subject.task} has no question`, 'n finds one.');
      return desk.send('mail reply', { id, body: await desk.ask(`Answer ${subject.task ?? subject.agent}:`) });
    },
  },
  {
    key: 'v',
    name: 'approve',
    help: 'approve work that is in review',
    isOffered: hasStatus('review'),
    perform: async (subject, desk) => {
      await desk.confirm(`Approve ${taskOf(subject)}?`);
      return desk.send('task approve', { id: subject.task, commit: subject.commit });
    },
  },
  {
    key: 'x',
    name: 'reject',
    help: 'send submitted work back, with a reason',
    isOffered: hasStatus('review'),
    perform: async (subject, desk) =>
      desk.send('task reject', { id: taskOf(subject), reason: await desk.ask(`Reject ${subject.task}, because:`) }),
  },
  {
    key: 'r',
    name: 'retry',
    help: 'try a failed, held or cancelled task again',
    isOffered: (subject) => hasStatus('failed', 'held', 'cancelled')(subject) && subject.card?.needs_you !== 'question',
    perform: (subject, desk) => {
      const id = taskOf(subject);
      const isEntry = subject.card?.status === 'landing' || readTask(desk.call.root, id)?.branch !== undefined;
      return isEntry ? desk.send('queue retry', { entry: id }) : desk.send('task retry', { id });
    },
  },
  {
    key: 's',
    name: 'start',
    help: 'open a draft, or start a ready task in tmux',
    isOffered: hasStatus('ready', 'draft'),
    perform: (subject, desk) =>
      subject.card?.status === 'draft'
        ? desk.send('task set', { id: subject.task, values: { status: 'open' } })
        : desk.send('agent spawn', { task: taskOf(subject) }),
  },
  {
    key: 'm',
    name: 'message',
    help: 'write to the agent',
    isOffered: hasStatus('in_progress'),
    perform: async (subject, desk) =>
      desk.send('mail send', { to: agentOf(subject), body: await desk.ask(`To ${subject.agent}:`) }),
  },
  {
    key: 'L',
    name: 'lead',
    help: 'write to the lead about this card',
    perform: async ({ task, card }, desk) => {
      resolveAddress(desk.call, `@${LEAD}`);
      const about =
        task === undefined ? '' : `\n\n(The card open on the board is ${task}${card ? `: ${card.title}` : ''}.)`;
      return desk.send('mail send', { to: `@${LEAD}`, body: (await desk.ask('To the lead:')) + about });
    },
  },
  {
    key: 't',
    name: 'tmux',
    help: "attach to the agent's window; Ctrl-B D comes back",
    isOffered: hasStatus('in_progress'),
    perform: (subject, desk) => {
      const name = agentOf(subject);
      return desk.stepAside(() => desk.send('agent attach', { name })).then(() => '');
    },
  },
  {
    key: 'e',
    name: 'edit',
    help: 'edit the task in $EDITOR',
    isOffered: hasStatus('invalid', 'ready', 'blocked', 'draft'),
    perform: (subject, { call, stepAside }) => {
      const file = join(call.root, taskFileName(taskOf(subject)));
      return stepAside(() => openEditor(file, call.env)).then(() => '');
    },
  },
  {
    key: 'p',
    name: 'priority',
    help: 'set the priority, from 0 to 4',
    isOffered: hasStatus('ready', 'blocked'),
    perform: async (subject, desk) => {
      const id = taskOf(subject);
      const priority = await desk.askKey(`Priority of ${id}, 0 (first) to 4:`);
      return desk.send('task set', { id, values: { priority } });
    },
  },
  {
    key: 'c',
    name: 'cancel',
    help: 'cancel the task; its work goes to a rescue ref',
    isOffered: hasStatus('in_progress', 'failed', 'held'),
    perform: async (subject, desk) => {
      await desk.confirm(`Cancel ${taskOf(subject)}?`);
      return desk.send('task set', { id: subject.task, values: { status: 'cancelled' } });
    },
  },
  {
    key: 'a',
    name: 'add',
    help: 'add a task',
    perform: async (_, desk) => {
      const id = await desk.send('task add', { title: await desk.ask('New task:') });
      desk.select(id);
      return `Added ${id}.`;
    },
  },
];

function taskOf({ task }: Subject): string {
  if (task !== undefined) return task;
  throw new DroverError('usage', 'no task is selected', 'Move to one first.');
}

function agentOf({ agent }: Subject): string {
  if (agent !== undefined) return agent;
  throw new DroverError('usage', 'no agent is on this', 'Move to a card that has one.');
}
