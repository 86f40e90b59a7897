import { oneLine, paragraphs, table } from '../../platform/text/terminal.js';
import type { MailState } from '../../records/mail/history.js';
import type { Message } from '../../records/mail/message.js';
import type { Sent } from '../../records/mail/send.js';

export function renderMessage({ id, from, to, subject, sent, task, severity, body }: Message): string {
  const head = { Id: id, From: from, To: to, Sent: sent, Task: task, Severity: severity, Subject: subject };
  const lines = Object.entries(head).flatMap(([name, value]) => (value ? [`${name}: ${oneLine(value)}`] : []));
  return paragraphs(lines.join('\n'), body);
}

export function renderMailList(messages: (Message & { state: MailState })[]): string {
  return table(
    messages.map(({ id, state, from, to, priority, subject }) => [
      id,
      state,
      to ? `${from} -> ${to}` : from,
      priority < 2 ? 'urgent' : '',
      oneLine(subject, 80),
    ]),
  );
}

export function renderSent({ id, recipients, reopened }: Sent): string {
  const next = reopened ? `\n${reopened} is open again. If no watcher is up, \`drover run\` goes on with it.` : '';
  return `Queued ${id} for ${recipients.join(', ')}.${next}`;
}
