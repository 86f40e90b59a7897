import fc from 'fast-check';
import { expect, test } from 'vitest';
import { nextTests } from '../../src/engine/queue/parallel-policy.js';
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

test('in parallel, each tip passes, only an entry that fails on the tip is blamed, and none lands before its need', () => {
  const entry = fc.nat(11).map(String);
  const poisons = fc.array(fc.array(entry, { minLength: 1, maxLength: 2 }), { maxLength: 4 });
  const history = [
    poisons,
    fc.array(fc.nat(11), { minLength: 12, maxLength: 12 }),
    fc.integer({ min: 2, max: 5 }),
    fc.infiniteStream(fc.nat()),
  ];

  const property = (poisoned, needs, slots, turns) => {
    const passes = (entries) => !poisoned.some((poison) => poison.every((each) => entries.includes(each)));
    const needsOf = (id) => (needs[id] < Number(id) ? [String(needs[id])] : []);
    const [coming, landed, gone] = [needs.map((_, index) => String(index)), [], []];
    let [waiting, tests] = [[], []];

    for (let steps = 0; coming.length + waiting.length > 0; steps++) {
      expect(steps).toBeLessThan(1000);
      for (const id of waiting) if (needsOf(id).some((need) => gone.includes(need))) gone.push(id);
      waiting = waiting.filter((id) => !gone.includes(id) && !landed.includes(id));
      for (const each of tests) each.stack = each.stack.filter((id) => !landed.includes(id));

      const { land, start, end } = nextTests({ waiting, needsOf, tests, slots, size: 3 });
      tests = [
        ...tests.filter((each) => !end.includes(each)),
        ...start.map((stack) => ({ stack, tree: [...landed, ...stack] })),
      ];
      const running = tests.filter((each) => each.passed === undefined);
      expect(running.length).toBeLessThanOrEqual(slots);

      const turn = turns.next().value;
      if (turn % 3 === 0 && coming.length > 0) waiting.push(coming.shift());
      else if (land.length > 0) {
        // A landing is of a stack that has passed, or else of one entry, which is then tested by itself.
        expect(land.length === 1 || passes([...landed, ...land])).toBe(true);
        if (passes([...landed, ...land])) landed.push(...land);
        else gone.push(...land);
      } else if (running.length > 0) {
        const ending = running[turn % running.length];
        ending.passed = passes(ending.tree);
      } else if (coming.length > 0) waiting.push(coming.shift());
    }
    for (const [index, id] of landed.entries())
      expect(landed.slice(0, index)).toEqual(expect.arrayContaining(needsOf(id)));
    if (poisoned.length === 0) expect(landed).toHaveLength(12);
  };
  fc.assert(fc.property(...history, property), { seed: 22, numRuns: 500 });
});

test('the parts of a failed stack are tested side by side, and what is above it is ended', () => {
  const above = { stack: ids('abcdefghi') };
  const tests = [{ stack: ids('abcdefgh'), passed: false }, above];
  expect(nextTests({ waiting: ids('abcdefghi'), needsOf: () => [], tests, slots: 4, size: 8 })).toEqual({
    land: [],
    start: [ids('abcd'), ids('ab'), ids('abcdef')],
    end: [above],
  });
});
