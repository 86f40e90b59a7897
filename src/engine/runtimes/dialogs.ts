import { oneLine } from '../../platform/text/terminal.js';

const QUESTION = /\?|need review|permission required/i;
/** A cursor on a numbered choice, or the line under a menu. An agent's own output seldom ends with either. */
const MENU = /^[│┃\s]*[❯›●>] +\d\. |enter to (confirm|continue|select)|allow once/im;

/** The question of a trust, login or permission dialog, if the screen ends in one. */
export function dialogOn(screen: string): string | undefined {
  const lines = screen.split('\n').filter((line) => /\w/.test(line));
  if (!MENU.test(lines.slice(-8).join('\n'))) return undefined;

  const question = lines.slice(-20).findLast((line) => QUESTION.test(line)) ?? 'a menu is open';
  return oneLine(question.replace(/[│┃]/g, '').replace(/\?.*/, '?'), 160);
}
