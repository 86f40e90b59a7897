/** Cuts a command's output down to what shows why it failed. */

import { stripEscapes } from './terminal.js';

const BUDGET = 5000;
const LONGEST_LINE = 400;
const LINES_BEFORE = 3;
const LINES_AFTER = 24;
const LAST_LINES = 10;

/** Where a test runner or a compiler begins to explain a failure. */
const EXPLANATIONS = [
  /^ ?FAIL +\S.* (> |\[ )/, // vitest
  /^ {2}● (?!Console$)/, // jest
  /^ *not ok\b(?!.*# (TODO|SKIP))/, // TAP, as from tape and node:test
  /^✖ failing tests:|^test at \S+:\d+/, // node:test
  /^ {2}\d+\) \S/, // mocha, rspec
  /^_{3,} .+ _{3,}$|^E {3}/, // pytest
  /^(FAIL|ERROR): |^Traceback \(most recent/, // unittest
  /^ *--- FAIL: |^panic: |^\S+\.go:\d+:\d+: /, // go
  /^---- .+ stdout ----$|^thread .* panicked at|^error(\[E\d+\])?: /, // cargo
  /\berror TS\d+|^\S+:\d+(:\d+)?:( fatal)? error\b|^ +\d+:\d+ +error /, // tsc, C compilers, mypy, ESLint
];
/** For any other tool. A passing test often prints such words too, so they count only where nothing better is found. */
const COMPLAINT = /\b(fail(s|ed|ures?)?|\w*(error|exception)s?|fatal|assert(ion)?)\b|[✗✘✖×]/i;
const PASS = /^\s*(ok\b|[✓✔√] |PASS\b|--- PASS|=== RUN|# Subtest:|test \S+ \.\.\. ok$)|\bPASSED\b/;
/** A stack frame outside the project. */
const NOISE = /^\s.*(\bnode:internal|\(node:|\/node_modules\/)\S*:\d+:\d+\)?$/;

/** The failures with the lines around them, earliest first, and then the last lines. Short output stays whole. */
export function failureExcerpt(output: string): string {
  const text = stripEscapes(output).trimEnd();
  if (text.length <= BUDGET / 2) return text;

  const lines = text
    .split(/\r?\n/)
    .map((line) => (line.length > LONGEST_LINE ? `${line.slice(0, LONGEST_LINE)}…` : line))
    .filter((line) => !NOISE.test(line));
  const where = (accepts: (line: string) => boolean): number[] =>
    lines.flatMap((line, index) => (accepts(line) && !PASS.test(line) ? [index] : []));
  const explained = where((line) => EXPLANATIONS.some((pattern) => pattern.test(line)));
  const failures = explained.length > 0 ? explained : where((line) => COMPLAINT.test(line)).slice(-20);

  const kept = new Set<number>();
  let room = BUDGET;
  const keep = (from: number, step: 1 | -1, count: number, endsAtPass: boolean): void => {
    for (let index = from, left = count; left > 0 && room > 0; index += step, left--) {
      const line = lines[index];
      if (line === undefined || (endsAtPass && PASS.test(line))) return;
      room -= kept.has(index) ? 0 : line.length + 1;
      kept.add(index);
    }
  };

  keep(lines.length - 1, -1, failures.length > 0 ? LAST_LINES : lines.length, failures.length > 0);
  // Long last lines must leave room for the first failure.
  if (failures.length > 0) room = Math.max(room, BUDGET / 2);
  for (const index of failures) {
    keep(index, 1, LINES_AFTER, true);
    keep(index - 1, -1, LINES_BEFORE, true);
  }
  return [...kept]
    .sort((a, b) => a - b)
    .map((index) => (index > 0 && !kept.has(index - 1) ? `[…]\n${lines[index]}` : lines[index]))
    .join('\n');
}
