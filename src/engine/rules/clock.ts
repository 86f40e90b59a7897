import type { StallKey, Stalls } from '../../records/work/stalls.js';

/** Answers questions about time, and remembers the first moment at which one of its answers would change. */
export interface Clock {
  hasPassed: (time: string, delayMs?: number) => boolean;
  isStalled: (key: StallKey, action?: string) => boolean;
  earliestWait: () => number | undefined;
}

export function clockAt(now: number, stalls: Stalls): Clock {
  let earliest: number | undefined;

  const hasPassed = (time: string, delayMs = 0): boolean => {
    const moment = Date.parse(time) + delayMs;
    if (!(moment > now)) return true;
    earliest = Math.min(earliest ?? moment, moment);
    return false;
  };

  const isStalled = (key: StallKey, action?: string): boolean => {
    const stall = stalls[key];
    if (stall === undefined || stall.action !== action) return false;
    // A retry is not waited for, so it is not remembered as a moment to come.
    return stall.until === undefined ? !(Date.parse(stall.retry ?? '') <= now) : !hasPassed(stall.until);
  };

  return { hasPassed, isStalled, earliestWait: () => earliest };
}
