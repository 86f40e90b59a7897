import { expect, test } from 'vitest';
import { failingTests } from '../../src/platform/text/test-output.js';

test.each([
  ['vitest', '   × adds 31ms\n\n FAIL  a.test.js > sum > adds\nError: no', ['a.test.js > sum > adds']],
  ['jest', 'FAIL ./a.test.js\n  ● Console\n\n  ● sum › adds\n\n    no\n  ● sum › adds', ['sum › adds']],
  ['node:test', '✖ adds (5.9ms)\n✔ ok (1ms)\n✖ later (0.6ms) # TODO\n✖ failing tests:\n✖ adds (5.9ms)', ['adds']],
  ['TAP', '# Subtest: sum\n    not ok 1 - adds\nnot ok 1 - sum\nnot ok 2 - later # TODO', ['adds', 'sum']],
  ['tape', '# good\nok 1 is true\n# adds\nok 2 is true\nnot ok 3 is equal\nnot ok 4 is equal\n# fail  2', ['adds']],
  [
    'mocha',
    '  1) top\n  sum\n    2) adds\n\n  2 failing\n\n  1) top:\n     Error: no\n\n  2) sum\n       adds:\n     Error: no',
    ['top', 'sum > adds'],
  ],
  [
    'pytest',
    'FAILED test_a.py::T::test_a - ValueError\nFAILED test_a.py::test_p[a - b] - assert 0',
    ['test_a.py::T::test_a', 'test_a.py::test_p[a - b]'],
  ],
  [
    'unittest',
    'ERROR: test_b (a.T.test_b)\nFAIL: test_a (a.T)\nFAILED (errors=1)',
    ['test_b (a.T.test_b)', 'test_a (a.T)'],
  ],
  ['go', '--- FAIL: TestA (0.00s)\n    --- FAIL: TestA/one (0.00s)\nFAIL\ta\t0.002s', ['TestA', 'TestA/one']],
  [
    'cargo',
    'test t::p - should panic ... FAILED\n---- t::p stdout ----\n---- t::adds stdout ----',
    ['t::p', 't::adds'],
  ],
  ['a coloured Windows terminal', '\x1b[31m✖ adds (1ms)\x1b[39m\r\n', ['adds']],
  ['a compiler', 'src/a.ts(1,1): error TS2304\nERROR: build failed\n  1) see the log:', []],
])('names the failed tests in the output of %s', (_, output, names) => {
  expect(failingTests(output)).toEqual(names);
});

test('cuts long names, and names ten tests at most', () => {
  const failures = Array.from({ length: 5000 }, (_, index) => `not ok ${index} - case ${index}`);
  expect(failingTests(`not ok 1 - ${'a::'.repeat(1e6)}`)[0].length).toBeLessThan(500);
  expect(failingTests(failures.join('\n'))).toHaveLength(10);
});
