import { ask as sendQuestion } from '../../../engine/lifecycle/questions.js';
import { refuseIfReplaced } from '../../../engine/lifecycle/replaced.js';
import { DroverError } from '../../../platform/errors.js';
import { oneOf } from '../../../platform/text/values.js';
import { type Message, SEVERITIES } from '../../../records/mail/message.js';
import type { Sent } from '../../../records/mail/send.js';
import { resolveId } from '../../../records/tasks/backlog.js';
import { currentTask } from '../../../records/tasks/holding.js';
import { type Command, defineCommand } from '../../definition/define.js';
import { flag, positional, prose, required, timeout, typed, word } from '../../definition/options.js';
import { renderMessage, renderSent } from '../../render/mail.js';
import { awaitMail } from '../records/mail.js';

const options = {
  question: required(positional(prose('What you need decided, with the choices that you see', 'm'))),
  severity: typed(oneOf(SEVERITIES), `${SEVERITIES.join(', ')}; medium by default`),
  task: word('The task to hold; by default the one you have'),
  to: word('Whom to ask; by default the lead if there is one, and a person if not or if it is high or critical'),
  wait: flag('Wait for the answer'),
  timeout,
};

export const ask = defineCommand<typeof options, Sent & { answer?: Message }>({
  name: 'ask',
  summary: 'Ask a question, and hold your task until it is answered',
  example: 'drover ask "Postgres or SQLite?" --severity high',
  audience: 'worker',
  options,
  run: async ({ question: text, severity = 'medium', task: name, to, wait, timeout: limit }, call) => {
    const task = name === undefined ? currentTask(call, call.env) : resolveId(call.root, name);
    refuseIfReplaced(call.root, task, call.env.DROVER_RUN);
    const sent = await sendQuestion(call, { text, severity, task, to });
    if (!wait && !limit) return sent;

    const answer = await awaitMail(call, { thread: sent.id }, limit).catch((error) => {
      if (!(error instanceof DroverError) || error.code !== 'empty') throw error;
      const hint = `It stays open. Stop here, or \`drover mail wait --thread ${sent.id}\`.`;
      throw new DroverError('empty', `${sent.id} has no answer yet`, hint);
    });
    return { ...sent, answer };
  },
  render: (sent) => {
    const held = sent.task ? ` ${sent.task} is held until it is answered; you can stop now.` : '';
    return sent.answer ? renderMessage(sent.answer) : renderSent(sent) + held;
  },
});

export const commands: Command[] = [ask];
