/** Reads from an error's words when a limit ends. */

import { isoTime, parseDuration } from '../../platform/time.js';

const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];
const CLOCK =
  /(?:resets?|again|access)(?: at| on)? (?:(?<iso>\d{4}-\d\d-\d\d)(?: at |[ T])|(?<month>[a-z]{3})[a-z]* (?<day>\d\d?)(?:st|nd|rd|th)?,?(?: (?<year>\d{4}),?)?(?: at)? )?(?<hour>\d\d?)(?=:|\s?[ap]m)(?::(?<minute>\d\d))?(?::(?<second>\d\d))?(?:\s?(?<half>[ap])m)?(?: ?\((?<zone>[\w/+-]+)\)| ?(?<utc>UTC|Z))?/i;
const MINUTE_MS = 60_000;
const DAY_MS = 86_400_000;
/** A time that is at most this long ago has just passed. It does not mean tomorrow, or next year. */
const JUST_PAST_MS = 60 * MINUTE_MS;

/** Reads "|1767225600", "try again in 1h 20m", "resets Dec 24, 4pm (UTC)" and "try again at Dec 24th, 2026 4:02 PM". */
export function resetIn(text: string, now: number): string | undefined {
  const epoch = /(?:\||resets_?at"?: ?)(\d{10})\b/i.exec(text)?.[1];
  if (epoch) return isoTime(Number(epoch) * 1000);

  const span = /(?:again|retry|resets?) (?:in|after) ((?:[\d.]+ ?(?:ms|[dhms][a-z]*) ?)+)/i.exec(text)?.[1];
  const wait = span === undefined ? undefined : parseDuration(span);
  const moment = wait === undefined ? clockTimeIn(text, now) : now + wait;
  return Number.isFinite(moment) ? isoTime(moment) : undefined;
}

/** NaN if the text has none. A time without a zone is this machine's. */
function clockTimeIn(text: string, now: number): number {
  const { iso, month, day, year, hour, minute, second, half, zone, utc } = CLOCK.exec(text)?.groups ?? {};
  if (hour === undefined) return Number.NaN;

  const timeZone = utc ? 'UTC' : zone;
  const hours = half ? (Number(hour) % 12) + (half.toLowerCase() === 'p' ? 12 : 0) : Number(hour);
  // "4:03 PM" stands for any second of that minute.
  const seconds = Number(second ?? (minute === undefined ? 0 : 60));
  const timeOfDay = (hours * 60 + Number(minute ?? 0)) * MINUTE_MS + seconds * 1000;

  const today = new Date(now + offsetAt(now, timeZone));
  const years = year ? [Number(year)] : [-1, 0, 1].map((more) => today.getUTCFullYear() + more);
  const days = iso
    ? [Date.parse(iso)]
    : month
      ? years.map((each) => Date.UTC(each, MONTHS.indexOf(month.toLowerCase()), Number(day)))
      : [-1, 0, 1].map((more) => today.setUTCHours(0, 0, 0, 0) + more * DAY_MS);
  const moments = days.map((midnight) => {
    const onTheClock = midnight + timeOfDay;
    return onTheClock - offsetAt(onTheClock - offsetAt(now, timeZone), timeZone);
  });
  return moments.find((moment) => moment > now - (month ? DAY_MS : JUST_PAST_MS)) ?? Number.NaN;
}

/** How far a zone's clocks are ahead of UTC. A zone that is not known counts as this machine's. */
function offsetAt(moment: number, timeZone: string | undefined): number {
  try {
    const clock = new Date(moment).toLocaleString('sv-SE', { timeZone });
    return Date.parse(`${clock.replace(' ', 'T')}Z`) - Math.floor(moment / 1000) * 1000;
  } catch {
    return -new Date(moment).getTimezoneOffset() * MINUTE_MS;
  }
}
