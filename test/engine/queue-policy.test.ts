import fc from 'fast-check';
import { expect, test } from 'vitest';
import { afterGates, nextBatch } from '../../src/engine/queue/policy.js';

const ids = (text) => [...text];

test.each([
  ['', '', 8, ''],
  ['abc', '', 8, 'abc'],
  ['abcde', '', 2, 'ab'],
  ['abcde', 'abcd', 8, 'ab'],
  ['cde', 'cd', 8, 'c'],
  ['abcde', 'cde', 8, 'cd'],
  ['de', 'd', 8, 'd'],
  ['de', 'ab', 8, 'de'],
])('with %j waiting, %j suspected and room for %i, %j is next', (waiting, suspects, size, batch) => {
  expect(nextBatch(ids(waiting), ids(suspects), size)).toEqual(ids(batch));
});

test.each([
  ['abc', '', true, { land: ids('abc'), suspects: [] }],
  ['abc', '', false, { land: [], suspects: ids('abc') }],
  ['ab', 'abcd', true, { land: ids('ab'), suspects: ids('cd') }],
  ['ab', 'abcd', false, { land: [], suspects: ids('ab') }],
  ['a', 'ab', false, { land: [], blame: 'a', suspects: [] }],
])('after %j, with %j suspected, passing: %s', (batch, suspects, passed, sequel) => {
  expect(afterGates(ids(batch), ids(suspects), passed)).toEqual(sequel);
});

/** Drains a queue in which the gates fail on any of the `poisons`, each a set of entries that cannot be together. */
function drain(count, size, poisons) {
  let waiting = Array.from({ length: count }, (_, index) => index);
  const story = { landed: [], blamed: [], runs: 0 };
  const passes = (entries) => !poisons.some((poison) => poison.every((entry) => entries.includes(entry)));

  for (let suspects = []; waiting.length > 0; story.runs++) {
    const batch = nextBatch(waiting, suspects, size);
    const sequel = afterGates(batch, suspects, passes([...story.landed, ...batch]));
    story.landed.push(...sequel.land);
    if (sequel.blame !== undefined) story.blamed.push(sequel.blame);

    expect(passes(story.landed) && (sequel.blame === undefined || !passes([...story.landed, sequel.blame]))).toBe(true);
    waiting = waiting.filter((entry) => !sequel.land.includes(entry) && entry !== sequel.blame);
    suspects = sequel.suspects;
  }
  return story;
}

test('one bad entry among 32, wherever it is, takes at most 8 runs', () => {
  for (let bad = 0; bad < 32; bad++) {
    const { blamed, runs } = drain(32, 32, [[bad]]);
    expect([blamed, runs <= 8]).toEqual([[bad], true]);
  }
});

test('whatever fails with whatever, each entry lands or is rightly blamed, once and in order', () => {
  const poisons = fc.array(fc.uniqueArray(fc.nat(39), { minLength: 1, maxLength: 3 }), { maxLength: 12 });
  const property = fc.property(fc.nat(40), fc.integer({ min: 1, max: 40 }), poisons, (count, size, sets) => {
    const { landed, blamed, runs } = drain(count, size, sets);
    const inOrder = (entries) => entries.toSorted((a, b) => a - b);

    expect(inOrder([...landed, ...blamed])).toEqual(Array.from({ length: count }, (_, index) => index));
    expect(landed).toEqual(inOrder(landed));
    expect(runs).toBeLessThanOrEqual(Math.ceil(count / size) + blamed.length * (Math.ceil(Math.log2(size)) + 3));
  });
  fc.assert(property, { seed: 5, numRuns: 500 });
});
