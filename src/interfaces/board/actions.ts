/** The board's keys that change something. Each invokes the command that a person would type. */

import { join } from 'node:path';
import { DroverError } from '../../platform/errors.js';
import { openEditor } from '../../platform/process/editor.js';
import { LEAD } from '../../records/agents/agents.js';
import { resolveAddress } from '../../records/mail/addresses.js';
import { readTask } from '../../records/tasks/backlog.js';
import { taskFileName } from '../../records/tasks/stored/task-file.js';
import type { Call } from '../definition/define.js';
import type { Subject } from './state.js';

export interface Controls {
  call: Call;
  /** Runs a command, and gives what it would print. */
  send: (command: string, input: Record<string, unknown>) => Promise<string>;
  /** `ask`, `askKey` and `confirm` reject with `Dismissed` on Escape; `confirm` also on any answer but yes. */
  ask: (label: string) => Promise<string>;
  askKey: (label: string) => Promise<string>;
  confirm: (question: string) => Promise<void>;
  select: (task: string) => void;
  /** Gives the terminal to another program for a while. */
  lendTerminal: (use: () => Promise<unknown>) => Promise<void>;
}

export class Dismissed extends Error {}

export interface Action {
  key: string;
  name: string;
  help: string;
  /** Whether the hint line shows the key. A hidden key still works, and its command says why it refuses. */
  isOffered?: (subject: Subject) => boolean;
  /** Returns the message to show. */
  perform: (subject: Subject, controls: Controls) => Promise<string>;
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
    perform: async (subject, controls) => {
      const id = subject.message ?? readTask(controls.call.root, taskOf(subject))?.question;
      if (id === undefined) throw new DroverError('not_found', `${subject.task} has no question`, 'n finds one.');
      return controls.send('mail reply', { id, body: await controls.ask(`Answer ${subject.task ?? subject.agent}:`) });
    },
  },
  {
    key: 'v',
    name: 'approve',
    help: 'approve work that is in review',
    isOffered: hasStatus('review'),
    perform: async (subject, controls) => {
      await controls.confirm(`Approve ${taskOf(subject)}?`);
      return controls.send('task approve', { id: subject.task, commit: subject.commit });
    },
  },
  {
    key: 'x',
    name: 'reject',
    help: 'send submitted work back, with a reason',
    isOffered: hasStatus('review'),
    perform: async (subject, controls) =>
      controls.send('task reject', {
        id: taskOf(subject),
        reason: await controls.ask(`Reject ${subject.task}, because:`),
      }),
  },
  {
    key: 'r',
    name: 'retry',
    help: 'try a failed, held or cancelled task again',
    isOffered: (subject) => hasStatus('failed', 'held', 'cancelled')(subject) && subject.card?.needs_you !== 'question',
    perform: (subject, controls) => {
      const id = taskOf(subject);
      const isEntry = subject.card?.status === 'landing' || readTask(controls.call.root, id)?.branch !== undefined;
      return isEntry ? controls.send('queue retry', { entry: id }) : controls.send('task retry', { id });
    },
  },
  {
    key: 's',
    name: 'start',
    help: 'open a draft, or start a ready task in tmux',
    isOffered: hasStatus('ready', 'draft'),
    perform: (subject, controls) =>
      subject.card?.status === 'draft'
        ? controls.send('task set', { id: subject.task, values: { status: 'open' } })
        : controls.send('agent spawn', { task: taskOf(subject) }),
  },
  {
    key: 'm',
    name: 'message',
    help: 'write to the agent',
    isOffered: hasStatus('in_progress'),
    perform: async (subject, controls) =>
      controls.send('mail send', { to: agentOf(subject), body: await controls.ask(`To ${subject.agent}:`) }),
  },
  {
    key: 'L',
    name: 'lead',
    help: 'write to the lead about this card',
    perform: async ({ task, card }, controls) => {
      resolveAddress(controls.call, `@${LEAD}`);
      const about =
        task === undefined ? '' : `\n\n(The card open on the board is ${task}${card ? `: ${card.title}` : ''}.)`;
      return controls.send('mail send', { to: `@${LEAD}`, body: (await controls.ask('To the lead:')) + about });
    },
  },
  {
    key: 't',
    name: 'tmux',
    help: "attach to the agent's window; Ctrl-B D comes back",
    isOffered: hasStatus('in_progress'),
    perform: (subject, controls) => {
      const name = agentOf(subject);
      return controls.lendTerminal(() => controls.send('agent attach', { name })).then(() => '');
    },
  },
  {
    key: 'e',
    name: 'edit',
    help: 'edit the task in $EDITOR',
    isOffered: hasStatus('invalid', 'ready', 'blocked', 'draft'),
    perform: (subject, { call, lendTerminal }) => {
      const file = join(call.root, taskFileName(taskOf(subject)));
      return lendTerminal(() => openEditor(file, call.env)).then(() => '');
    },
  },
  {
    key: 'p',
    name: 'priority',
    help: 'set the priority, from 0 to 4',
    isOffered: hasStatus('ready', 'blocked'),
    perform: async (subject, controls) => {
      const id = taskOf(subject);
      const priority = await controls.askKey(`Priority of ${id}, 0 (first) to 4:`);
      return controls.send('task set', { id, values: { priority } });
    },
  },
  {
    key: 'c',
    name: 'cancel',
    help: 'cancel the task; its work goes to a rescue ref',
    isOffered: hasStatus('in_progress', 'failed', 'held'),
    perform: async (subject, controls) => {
      await controls.confirm(`Cancel ${taskOf(subject)}?`);
      return controls.send('task set', { id: subject.task, values: { status: 'cancelled' } });
    },
  },
  {
    key: 'a',
    name: 'add',
    help: 'add a task',
    perform: async (_, controls) => {
      const id = await controls.send('task add', { title: await controls.ask('New task:') });
      controls.select(id);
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
