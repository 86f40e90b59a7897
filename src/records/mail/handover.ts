/** Mail as it is put before a model. */

import { clip } from '../../platform/text/terminal.js';
import type { Context } from '../project.js';
import { isDelivered, type Letter, LONGEST_HANDOVER, markDelivered, pushableMail } from './inbox.js';
import type { Message } from './message.js';

/** The mail that no hook has handed over yet, which is thereby delivered. What does not fit comes next time. */
export function handOverNew(context: Context, budget: number): string {
  const letters = pushableMail(context).filter(({ message }) => !isDelivered(context, message.id));
  return renderLetters(letters, budget, (id) => markDelivered(context, id));
}

/** The unread mail, for a context that begins afresh, less what that is told anyway. */
export function showUnread(
  context: Context,
  budget: number,
  deliver: boolean,
  isTold: (message: Message) => boolean,
): string {
  const letters = pushableMail(context).filter(({ message }) => !isTold(message));
  return renderLetters(letters, budget, (id) => !deliver || markDelivered(context, id) || true);
}

function renderLetters(letters: Letter[], budget: number, accept: (id: string) => boolean): string {
  const texts: string[] = [];
  let left = budget;

  for (const [index, { message }] of letters.entries()) {
    const { id, from, subject, body, priority } = message;
    const longest = Math.min(LONGEST_HANDOVER, budget / 2);
    const rest = body.length > longest ? `\n(\`drover mail read ${id}\` has the rest.)` : '';
    const text =
      `From ${from}${priority < 2 ? ', urgent' : ''} (id ${id}): ${subject}\n${clip(body, longest)}${rest}`.trimEnd();

    if (text.length > left && texts.length > 0) {
      texts.push(`${letters.length - index} more: \`drover mail inbox\`.`);
      break;
    }
    if (!accept(id)) continue;
    texts.push(text);
    left -= text.length;
  }
  return texts.join('\n\n');
}
