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
