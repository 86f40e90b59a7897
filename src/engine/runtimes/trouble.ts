/** Classifies errors from a model's API by their text, since the CLIs word them alike and few report a status. */
import { oneLine } from '../../platform/text/terminal.js';
import { isoTime, parseDuration } from '../../platform/time.js';
import type { Trouble } from './runtime.js';

const LOGIN =
  /\b40[13]\b|not logged in|\/login|unauthori[sz]ed|unauthenticated|authentication.failed|invalid.{0,3}api.key|api.key.not.valid|set an auth method/i;
const CREDIT = /credit balance|billing.error|insufficient.quota/i;
const LIMIT =
  /\b(429|529)\b|rate.?limit|usage limit|hit your .{0,12}limit|too many requests|resource.exhausted|overloaded|quota exceeded/i;

export function troubleIn(program: string, howToLogIn: string, text: string): Trouble | undefined {
  const summary = (problem: string): string => `${program} ${problem}: ${oneLine(text, 300)}`;

  if (CREDIT.test(text))
    return { kind: 'unavailable', summary: summary('is out of credit'), hint: 'Add credit to the account.' };
  if (LIMIT.test(text)) return rateLimit(summary('is rate limited'), text);
  if (LOGIN.test(text)) return { kind: 'unavailable', summary: summary('has a login problem'), hint: howToLogIn };
  return undefined;
}

/** `text` may say when the limit resets. */
export function rateLimit(summary: string, text: string): Trouble {
  return { kind: 'limited', summary, hint: 'Wait for the limit to reset.', reset: resetIn(text, Date.now()) };
}

/** Reads "|1767225600", "try again in 1h 20m" and "resets 3pm", which is in this machine's time. */
export function resetIn(text: string, now: number): string | undefined {
  const epoch = /(?:\||resets_?at"?: ?)(\d{10})\b/i.exec(text)?.[1];
  if (epoch) return isoTime(Number(epoch) * 1000);

  const span = /(?:again|retry|resets?) (?:in|after) ((?:[\d.]+ ?(?:ms|[dhms][a-z]*) ?)+)/i.exec(text)?.[1];
  const wait = span === undefined ? undefined : parseDuration(span);
  if (wait !== undefined) return isoTime(now + wait);

  const [, hour, minute = '0', half = ''] = /(?:resets|again)(?: at)? (\d\d?)(?::(\d\d))? ?([ap])m/i.exec(text) ?? [];
  if (hour === undefined) return undefined;

  const hours = (Number(hour) % 12) + (half.toLowerCase() === 'p' ? 12 : 0);
  const today = new Date(now).setHours(hours, Number(minute), 0, 0);
  return isoTime(today > now ? today : today + 86_400_000);
}
