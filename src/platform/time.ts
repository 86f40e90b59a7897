const UNIT_MS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

/** `90s`, `10m`, `1.5h`, `2 days` or `1h30m` in milliseconds. A bare number is ambiguous and gives undefined. */
export function parseDuration(text: string): number | undefined {
  let total = 0;
  const rest = text.replace(
    /(\d{1,9}(?:\.\d{1,9})?) ?(ms|s(?:ec(?:ond)?s?)?|m(?:in(?:ute)?s?)?|h(?:(?:ou)?rs?)?|d(?:ays?)?) ?/gi,
    (_, amount: string, word: string) => {
      const unit = word.toLowerCase();
      total += Number(amount) * (UNIT_MS[unit] ?? UNIT_MS[unit.charAt(0)] ?? 0);
      return '';
    },
  );
  return rest === '' && total > 0 && total <= 3650 * 86_400_000 ? total : undefined;
}

export function formatDuration(ms: number): string {
  const seconds = Math.round(Math.max(0, ms) / 1000);
  if (seconds < 120) return `${seconds}s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)}m`;
  return seconds < 172_800 ? `${Math.round(seconds / 3600)}h` : `${Math.round(seconds / 86_400)}d`;
}

export function isoTime(ms: number = Date.now()): string {
  return new Date(ms).toISOString();
}

/** Resolves after the delay, or as soon as the signal aborts. */
export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const finish = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', finish);
      resolve();
    };
    // A longer delay overflows the timer, which then fires at once.
    const timer = setTimeout(finish, signal?.aborted ? 0 : Math.min(ms, 2 ** 31 - 1));
    signal?.addEventListener('abort', finish);
  });
}

const MOST_COST_MS = 5000;

/**
 * Times a piece of work, for a caller that then rests in proportion. The answer has a cap, since the machine may sleep
 * meanwhile, and some systems' monotonic clocks count that time.
 */
export function startCosting(): () => number {
  const began = process.uptime();
  return () => Math.min((process.uptime() - began) * 1000, MOST_COST_MS);
}

const MONTHS = 'jan feb mar apr may jun jul aug sep oct nov dec'.split(' ');
const CLOCK =
  /(?:T|,? (?:at )?)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?([ap]m)? ?(?:UTC|GMT)? ?(?:Z|([+-]\d\d):?(\d\d)?)?$/i;

/** A time as people and programs write it, in UTC unless it has a zone. NaN if its day and month could be swapped. */
export function parseTime(typed: string): number {
  // JavaScript, and so Linear, puts the zone's name in brackets after its offset.
  const text = typed
    .trim()
    .slice(0, 80)
    .replace(/(?<=[+-]\d{4}) \(.*/, '');
  if (/^\d{4}-\d\d-\d\dT[\d:.]+Z$/.test(text)) return Date.parse(text);

  const [clock = '', hour = '0', minute = '0', second = '0', fraction = '0', half, zoneHours = '0', zoneMinutes = '0'] =
    CLOCK.exec(text) ?? [];
  const [year, month = 0, day = 0] = dateOf(text.slice(0, text.length - clock.length));
  const hours = half ? (Number(hour) % 12) + (half.toLowerCase() === 'pm' ? 12 : 0) : Number(hour);
  if (year === undefined || month > 12 || hours > 24 || Number(minute) > 59) return Number.NaN;
  const isDayInMonth = new Date(Date.UTC(year, month - 1, day)).getUTCDate() === day;
  if (!isDayInMonth) return Number.NaN;

  const zone = Number(zoneHours) * 60 + (zoneHours.startsWith('-') ? -1 : 1) * Number(zoneMinutes);
  const milliseconds = Math.floor(Number(`0.${fraction}`) * 1000);
  return Date.UTC(year, month - 1, day, hours, Number(minute) - zone, Number(second), milliseconds);
}

function dateOf(text: string): [year?: number, month?: number, day?: number] {
  const bare = text.toLowerCase().replace(/^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)|utc$/g, '');
  const words = bare.match(/[a-z]+|\d+/g) ?? [];
  const named = words.findIndex((word) => MONTHS.includes(word.slice(0, 3)));
  const [a = 0, b = 0, c = 0] = words.map((word, index) =>
    index === named ? MONTHS.indexOf(word.slice(0, 3)) + 1 : Number(word),
  );
  if (words.length !== 3 || !(a > 0 && b > 0 && c > 0)) return [];

  if (words[0]?.length === 4 && named !== 0) return [a, b, c];
  const year = words[2]?.length === 4 ? c : named >= 0 && c < 100 ? 2000 + c : undefined;
  if (named === 0 || (named < 0 && b > 12)) return [year, a, b];
  // With dots, the day comes first everywhere.
  return named === 1 || a > 12 || a === b || text.includes('.') ? [year, b, a] : [];
}
