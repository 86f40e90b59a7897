import type { StallKey, Stalls } from '../../records/work/stalls.js';

/** Answers questions about time, and remembers the first moment at which one of its answers would change. */
export interface Clock {
  hasPassed: (time: string, delayMs?: number) => boolean;
  isStalled: (key: StallKey, action?: string) => boolean;
  /** Whether a runtime is stalled. Unlike `isStalled`, it does not make the end of the pause a moment to wait for. */
  isPaused: (runtime: string) => boolean;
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

  const isPaused = (runtime: string): boolean => clockAt(now, stalls).isStalled(`runtime:${runtime}`);

  return { hasPassed, isStalled, isPaused, earliestWait: () => earliest };
}
