/** Reads the output of test runners. */

import { unique } from './lists.js';
import { stripEscapes } from './terminal.js';

const MOST_NAMES = 10;
/** Longer lines are cut, so that no pattern can run for long. */
const LONGEST_LINE = 500;

/** How each runner reports a failed test on one line. The group is the test's name. */
const FAILURE_LINES = [
  /^ FAIL +(\S.* > .+)/, // vitest
  /^ {2}● (?!Console$|Test suite failed to run)(.+)/, // jest
  /^ *✖ (.+) \([\d.]+ms\)$/, // node:test
  /^ *not ok \d+ - (.+?)(?: # time=.*)?$/, // TAP
  /^(?:FAILED|ERROR) (\S+::[^\s[]+(?:\[.*?\])?)(?: - |$)/, // pytest
  /^(?:FAIL|ERROR): (\w+ \([\w.]+\))/, // unittest
  /^ *--- FAIL: (\S+)/, // go
  /^---- (.+) stdout ----$/, // cargo
  /^test (.+?)(?: - should panic)? \.\.\. FAILED$/, // cargo, when the tests' output is not captured
];

const TAP_EXPECTED_FAILURE = /^ *not ok .*# (TODO|SKIP)/i;
const TAP_COMMENT = /^# (.+)/;
const TAPE_FAILURE = /^not ok \d+ (?!- )(.+)/;
const MOCHA_SUMMARY = /^ {2}\d+ failing$/;
const MOCHA_FAILURE = /^ {2}\d+\) (.+)/;
const MOCHA_DEEPEST_SUITE = 10;

/** The names of the first ten tests that failed, in the order of the output. */
export function failingTests(output: string): string[] {
  const lines = stripEscapes(output)
    .split(/\r?\n/)
    .map((line) => line.slice(0, LONGEST_LINE))
    .filter((line) => !TAP_EXPECTED_FAILURE.test(line));

  const names: (string | undefined)[] = [];
  let tapComment: string | undefined;
  let isAfterMochaSummary = false;
  for (const [index, line] of lines.entries()) {
    tapComment = TAP_COMMENT.exec(line)?.[1] ?? tapComment;
    isAfterMochaSummary ||= MOCHA_SUMMARY.test(line);

    // tape reports assertions, and names their test in the comment above them.
    if (TAPE_FAILURE.test(line)) names.push(tapComment ?? TAPE_FAILURE.exec(line)?.[1]);
    else if (isAfterMochaSummary && MOCHA_FAILURE.test(line)) names.push(mochaName(lines, index));
    else names.push(FAILURE_LINES.map((pattern) => pattern.exec(line)?.[1]).find(Boolean));
  }
  return unique(names.filter((name) => name !== undefined)).slice(0, MOST_NAMES);
}

/** mocha gives each suite a line, and then the test, whose line ends with a colon. */
function mochaName(lines: string[], start: number): string | undefined {
  const parts = lines.slice(start, start + MOCHA_DEEPEST_SUITE).map((line) => line.replace(MOCHA_FAILURE, '$1').trim());
  const last = parts.findIndex((part) => part.endsWith(':'));
  if (last < 0) return undefined;

  const name = parts.slice(0, last + 1).join(' > ');
  return name.slice(0, -1);
}
