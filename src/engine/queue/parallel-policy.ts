/**
 * The queue's rules under `land.parallel`, with no git in them.
 *
 * Each stack is the start of the line of entries, so a later entry is tested on top of those still being tested. The
 * longest stack that has passed lands. Once one has failed, the longer ones are ended, and shorter ones are tested side
 * by side until an entry fails on top of what passes. When that entry is first in line it goes to the gates by itself,
 * for its retries and its blame, and the entries that do not need it are tested without it meanwhile.
 */

import type { Entry, QueueProgress } from '../../records/work/queue.js';

export interface Test {
  stack: string[];
  /** Undefined while it runs. */
  passed?: boolean;
}

export interface Line {
  /** The entries that may land, each after those that it needs. */
  waiting: string[];
  needsOf: (entry: string) => string[];
  /** Their stacks are without the entries that have landed. */
  tests: Test[];
  slots: number;
  /** The most entries that a stack adds to the one below it. */
  size: number;
}

export interface ParallelDecision {
  /** What to land, or the one entry to judge. */
  land: string[];
  start: string[][];
  end: Test[];
}

export function nextTests({ waiting, needsOf, tests, slots, size }: Line): ParallelDecision {
  const { passed, failed } = standing(waiting, tests);
  const [first = ''] = waiting;
  const isJudged = passed === 0 && failed === 1;
  const line = isJudged ? without(waiting, first, needsOf) : waiting;
  const known = isJudged ? standing(line, tests) : { passed, failed };

  const running = tests.filter((test) => test.passed === undefined);
  const useful = running.filter(
    ({ stack }) => startsWith(line, stack) && stack.length > known.passed && stack.length < known.failed,
  );
  const lengths = useful.map(({ stack }) => stack.length);
  const added: number[] = [];
  for (let free = slots - running.length - Number(isJudged); free > 0; free--) {
    const taken = [known.passed, ...lengths, ...added].sort((a, b) => a - b);
    const next =
      known.failed <= line.length
        ? middleOfWidestGap([...taken, known.failed])
        : Math.min(line.length, Math.max(...taken) + size);
    if (!taken.includes(next)) added.push(next);
  }

  return {
    land: waiting.slice(0, isJudged ? 1 : passed),
    start: added.map((length) => line.slice(0, length)),
    end: running.filter((test) => !useful.includes(test)),
  };
}

/** Names one submission of a task. */
export function keyOf({ task, commit }: Entry): string {
  return `${task}@${commit}`;
}

export function failedTest(members: { entry: Entry }[]): QueueProgress['tested'] {
  return [{ stack: members.map(({ entry }) => keyOf(entry)), passed: false }];
}

/** The length of the longest stack that has passed, and of the shortest one above it that has failed. */
function standing(line: string[], tests: Test[]): { passed: number; failed: number } {
  const lengthsOf = (passed: boolean): number[] =>
    tests.filter((test) => test.passed === passed && startsWith(line, test.stack)).map(({ stack }) => stack.length);
  const passed = Math.max(0, ...lengthsOf(true));
  return { passed, failed: Math.min(...lengthsOf(false).filter((length) => length > passed)) };
}

function startsWith(line: string[], stack: string[]): boolean {
  return stack.every((entry, index) => line[index] === entry);
}

function without(line: string[], entry: string, needsOf: Line['needsOf']): string[] {
  const left = new Set([entry]);
  for (const each of line) if (needsOf(each).some((need) => left.has(need))) left.add(each);
  return line.filter((each) => !left.has(each));
}

/** Gives one of the numbers itself if no gap has room. */
function middleOfWidestGap(sorted: number[]): number {
  const gaps = sorted.slice(1).map((upper, index) => ({ lower: sorted[index] ?? 0, upper }));
  const { lower, upper } = gaps.reduce((widest, gap) =>
    gap.upper - gap.lower > widest.upper - widest.lower ? gap : widest,
  );
  return Math.floor((lower + upper) / 2);
}
