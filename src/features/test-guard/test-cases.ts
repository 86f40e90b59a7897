/** Follows each test from before a change to after it, to tell a lost test from a moved or renamed one. */

import { groupBy } from '../../platform/text/lists.js';
import { plural } from '../../platform/text/names.js';
import { type Block, codeLines, type Files, findBlocks } from './source-text.js';
import {
  ASSERTION,
  FOCUSES,
  HELPER_FILE,
  SKIPS,
  TEST_FILE,
  TEST_NAME,
  TEST_STARTS,
  visibility,
} from './test-patterns.js';

/** `words` are those of the test's code, and `skips` counts the skip markers that apply to it. */
type Test = { path: string; name: string; words: Set<string>; skips: number; isDeclared: boolean };

/** Ways to know a test again after a change, the surest first. */
const MATCH_KEYS: ((test: Test) => string)[] = [
  (test) => [test.path, test.name, ...test.words].join(),
  (test) => [test.path, test.name].join(),
  (test) => test.name,
  (test) => [...test.words].join(),
];
/** The share of its words that a test must keep to count as renamed. */
const RENAMED_SHARE = 0.6;
/** The search for renamed tests compares every pair, so it is left out when there are more pairs than this. */
const MOST_PAIRS = 1_000_000;

/** Sentences about the tests in `paths` that no longer run. A test may move to any changed file. */
export function lostTests(paths: string[], before: Files, after: Files): string[] {
  const changed = [...new Set([...before.keys(), ...after.keys()])].filter(
    (path) => visibility(path) > 0 && before.get(path) !== after.get(path),
  );
  const oldTests = changed.flatMap((path) => testsIn(path, before));
  const newTests = changed.flatMap((path) => testsIn(path, after));
  const successors = pairTests(oldTests, newTests);

  const sentences: string[] = [];
  for (const [path, tests] of groupBy(oldTests, (test) => test.path)) {
    if (!paths.includes(path)) continue;
    const removed = tests.filter((test) => !successors.has(test)).length;
    const isSkipped = tests.some((test) => (successors.get(test)?.skips ?? 0) > test.skips);
    if (removed === tests.length && !after.has(path)) sentences.push(`deletes the test file ${path}`);
    else if (removed > 0) sentences.push(`removes ${plural(removed, 'test')} from ${path}`);
    if (isSkipped) sentences.push(`skips tests in ${path}`);
  }

  const focuses = (path: string, files: Files): number => findBlocks(codeLines(path, files), FOCUSES).length;
  const focused = paths.filter((path) => visibility(path) > 0 && focuses(path, after) > focuses(path, before));
  return [...sentences, ...focused.map((path) => `marks a test in ${path} as the only one to run`)];
}

function testsIn(path: string, files: Files): Test[] {
  const lines = codeLines(path, files);
  const declared = findBlocks(lines, TEST_STARTS);
  const isDeclared = declared.length > 0;
  const blocks = isDeclared ? declared : undeclaredTests(path, lines);

  const testAtLine = new Array<Test | undefined>(lines.length);
  const tests = blocks.map((block) => {
    const text = block.lines.join('\n');
    const [, functionName, , title] = TEST_NAME.exec(text) ?? [];
    const name = functionName ?? title ?? text;
    const test = { path, name, words: new Set(text.replace(TEST_NAME, '').match(/\w+/g)), skips: 0, isDeclared };
    testAtLine.fill(test, block.start, block.start + block.lines.length);
    return test;
  });

  // A marker applies to the tests that it is in or around. If there are none, it applies to the whole file.
  let fileSkips = 0;
  for (const marker of findBlocks(lines, SKIPS)) {
    const marked = testAtLine.slice(marker.start, marker.start + marker.lines.length).filter((test) => !!test);
    for (const test of new Set(marked)) test.skips++;
    if (marked.length === 0) fileSkips++;
  }
  return tests.map((test) => ({ ...test, skips: test.skips + fileSkips }));
}

/** In a plain script each assertion counts as a test. A file with none counts as one, if it is named as a test. */
function undeclaredTests(path: string, lines: string[]): Block[] {
  if (lines.length === 0 || HELPER_FILE.test(path)) return [];
  const assertions = findBlocks(lines, [ASSERTION]);
  return assertions.length === 0 && TEST_FILE.test(path) ? [{ start: 0, lines }] : assertions;
}

/** What became of each old test. The surest matches are made first, and each new test is used once. */
function pairTests(oldTests: Test[], newTests: Test[]): Map<Test, Test> {
  const successors = new Map<Test, Test>();
  const unpaired = new Set(newTests);
  const withoutSuccessor = (): Test[] => oldTests.filter((test) => !successors.has(test));
  const pair = (old: Test, next: Test | undefined): void => {
    if (next && unpaired.delete(next)) successors.set(old, next);
  };

  for (const keyOf of MATCH_KEYS) {
    const groups = groupBy([...unpaired].reverse(), keyOf);
    for (const old of withoutSuccessor()) {
      const group = groups.get(keyOf(old)) ?? [];
      if (isAsVisible(old, group.at(-1))) pair(old, group.pop());
    }
  }

  if (withoutSuccessor().length * unpaired.size > MOST_PAIRS) return successors;
  for (const old of withoutSuccessor()) {
    const renamed = [...unpaired].find((next) => keepsMostWords(old, next) && isAsVisible(old, next));
    pair(old, renamed);
  }
  return successors;
}

/** Whether a runner that found the old test would also find the new one. */
function isAsVisible(old: Test, next: Test | undefined): boolean {
  if (!next || (old.isDeclared && !next.isDeclared)) return false;
  return visibility(next.path) >= visibility(old.path);
}

function keepsMostWords(old: Test, next: Test): boolean {
  return [...old.words].filter((word) => next.words.has(word)).length >= old.words.size * RENAMED_SHARE;
}
