/** Renders mail for a model's context. */

import { clip } from '../../platform/text/terminal.js';
import type { Context } from '../project.js';
import { isDelivered, type Letter, LONGEST_HANDOVER, markDelivered, pushableMail } from './inbox.js';
import type { Message } from './message.js';

/** Renders the mail that no hook has delivered yet, and marks it delivered. What does not fit comes next time. */
export function handOverNew(context: Context, budget: number): string {
  const letters = pushableMail(context).filter(({ message }) => !isDelivered(context, message.id));
  return renderLetters(letters, budget, (id) => markDelivered(context, id));
}

/** Renders the unread mail for a new context, without the messages that the prompt already covers. */
export function showUnread(
  context: Context,
  budget: number,
  deliver: boolean,
  isTold: (message: Message) => boolean,
): string {
  const letters = pushableMail(context).filter(({ message }) => !isTold(message));
  return renderLetters(letters, budget, (id) => {
    if (deliver) markDelivered(context, id);
    return true;
  });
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
