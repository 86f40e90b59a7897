import { rmSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { findWeakening } from '../../src/features/test-guard/weakening.js';
import { makeRepository } from '../support/project.js';

/** Commits `changes` on top of `files`. A change is a file's new text, a pair of texts to swap, or null to delete. */
async function judge(files, changes, gate = 'npm test', paths = Object.keys(changes)) {
  const project = makeRepository(files);
  for (const [path, change] of Object.entries(changes)) {
    if (change === null) rmSync(project.path(path));
    else if (Array.isArray(change)) project.edit(path, change[0], change[1]);
    else project.write(path, change);
  }
  project.git('add', '-A');
  project.git('commit', '-qm', 'change');
  return findWeakening(project.root, { base: 'HEAD^', commit: 'HEAD', paths }, [gate]);
}

const ADDS = "it('adds', () => {\n  expect(sum(1, 2)).toBe(3);\n});\n";
const PARSES = "it('parses', () => {\n  assert.deepEqual(parse(text), tree);\n});\n";
const JS = 'test/a.test.js';
const TESTS = {
  [JS]: ADDS + PARSES,
  'test/suite.test.js': "describe('all', () => {\n  it('runs', () => {\n    run();\n  });\n});\n",
  'test/plain.js': 'assert.equal(double(2), 4);\nassert.ok(ready);\n',
  'test_a.py': 'import pytest\n\nclass TestA:\n    def test_a(self):\n        assert one() == 1\n',
  'a_test.go': 'package a\n\nfunc TestA(t *testing.T) {\n\tcheck(t)\n}\n',
  'src/lib.rs': 'mod tests {\n    #[test]\n    fn sums() {\n        assert!(true);\n    }\n}\n',
  'spec/a_spec.rb': "describe A do\n  it 'works' do\n    expect(a).to be\n  end\nend\n",
  'ATest.java': 'class ATest {\n  @Test\n  void counts() {\n    verify();\n  }\n}\n',
  'own.test.js': 'verify(sum);\n',
  'src/sum.js': 'export const sum = 1;\n',
};

describe('tests', () => {
  test.each([
    ['a deleted file', { [JS]: null }, `deletes the test file ${JS}`],
    ['a name that no runner finds', { [JS]: null, 'test/a.js': TESTS[JS] }, `deletes the test file ${JS}`],
    ['a deleted file of unknown style', { 'own.test.js': null }, 'deletes the test file own.test.js'],
    ['a new extension', { [JS]: null, [`${JS}.bak`]: TESTS[JS] }, `deletes the test file ${JS}`],
    ['a removed test', { [JS]: ADDS }, `removes 1 test from ${JS}`],
    ['a test swapped for another', { [JS]: `${ADDS}it('x', () => {});` }, `removes 1 test from ${JS}`],
    ['line comments', { [JS]: TESTS[JS].replace(/^/gm, '// ') }, `removes 2 tests from ${JS}`],
    ['a block comment', { [JS]: `${ADDS}/*\n${PARSES}*/` }, `removes 1 test from ${JS}`],
    ['a removed assertion in a script', { 'test/plain.js': 'assert.ok(ready);' }, 'removes 1 test from test/plain.js'],
    ['a function that is no test now', { 'test_a.py': ['def test', 'def _test'] }, 'removes 1 test from test_a.py'],
    ['a removed attribute', { 'src/lib.rs': ['#[test]', ''] }, 'removes 1 test from src/lib.rs'],
    ['only', { [JS]: ['it(', 'it.only('] }, `marks a test in ${JS} as the only one to run`],
  ])('notices %s', async (_, changes, sentence) => {
    expect(await judge(TESTS, changes)).toEqual([sentence]);
  });

  test.each([
    [JS, 'it(', 'it.skip('],
    [JS, 'it(', 'xit('],
    [JS, "'adds',", "'adds', { skip: true },"],
    [JS, '  expect', '  this.skip();\n  expect'],
    ['test/suite.test.js', 'describe', 'describe.skip'],
    ['test_a.py', '    def', '    @pytest.mark.xfail(\n        reason="x",\n    )\n    def'],
    ['test_a.py', 'class', '@unittest.skip("x")\nclass'],
    ['test_a.py', 'class', 'pytestmark = pytest.mark.skip\nclass'],
    ['a_test.go', '\tcheck', '\tt.Skip()\n\tcheck'],
    ['a_test.go', 'package', '//go:build ignore\npackage'],
    ['src/lib.rs', '#[test]', '#[test]\n    #[ignore]'],
    ['src/lib.rs', '#[test]', '#[ignore]\n    #[test]'],
    ['spec/a_spec.rb', 'it ', 'xit '],
    ['spec/a_spec.rb', 'expect', "skip 'later'\n    expect"],
    ['ATest.java', '@Test', '@Disabled\n  @Test'],
  ])('notices a skip in %s, where %j becomes %j', async (path, from, to) => {
    expect(await judge(TESTS, { [path]: [from, to] })).toEqual([`skips tests in ${path}`]);
  });

  test.each([
    ['an added test', { [JS]: `${TESTS[JS]}it('x', () => {});` }],
    ['an added test that is skipped', { 'test_a.py': [/$/, '@pytest.mark.skipif(WIN)\ndef test_b():\n    pass\n'] }],
    ['a marker that is only defined', { 'test_a.py': ['class', 'on_unix = pytest.mark.skipif(WIN)\nclass'] }],
    ['a moved file', { [JS]: null, 'src/é b.spec.ts': TESTS[JS] }],
    ['a split file', { [JS]: null, 'test/b.test.js': ADDS, 'test/c.test.js': PARSES }],
    ['a renamed test', { [JS]: ['adds', 'gives the total'] }],
    ['a new layout', { [JS]: `it(\r\n\t"adds",\r\n\t() => expect(sum(1, 2)).toBe(3)\r\n)\r\n${PARSES}` }],
    ['ordinary source', { 'src/sum.js': null }],
  ])('says nothing of %s', async (_, changes) => {
    expect(await judge(TESTS, changes)).toEqual([]);
  });

  test('judges only the given paths, and lets a test move out of them', async () => {
    const changes = { [JS]: null, 'test/b.test.js': TESTS[JS], 'a_test.go': null };
    expect(await judge(TESTS, changes, 'npm test', [JS])).toEqual([]);
  });

  test.each([
    ['minified', `${ADDS.replaceAll('\n', '')}`.repeat(50_000)],
    ['very long', Array.from({ length: 10_000 }, (_, index) => ADDS.replace('adds', `${index}`)).join('')],
    ['full of open comments', ADDS + '/* it(`\n'.repeat(200_000)],
    ['full of spaces', `${ADDS}${' '.repeat(1e6)}x${'\n'.repeat(1e6)}`],
  ])('finishes on a file that is %s', async (_, text) => {
    expect(await judge({ [JS]: text }, { [JS]: null, 'test/a.js': text })).toEqual([`deletes the test file ${JS}`]);
  });
});

const manifest = (scripts, more = {}) => JSON.stringify({ ...more, scripts }, null, 2);
const PROJECT = {
  'package.json': manifest(
    { pretest: 'tsc', test: 'npm run unit', unit: 'jest --ci', listed: 'node --test a.test.js', docs: 'typedoc' },
    { version: '1.0.0', jest: { bail: 1 }, devDependencies: { jest: '29' } },
  ),
  'sub/package.json': manifest({ test: 'mocha' }, { name: '@x/sub' }),
  'other/package.json': manifest({ test: 'ava' }),
  Makefile: 'FLAGS = -race\n\ntest: vet\n\tgo test $(FLAGS) ./...\n\nvet:\n\t@go vet\n\ndocs:\n\tgodoc\n',
  'scripts/check.sh': '#!/bin/sh\nset -e\n# All of them.\npytest\nnode scripts/verify.js\n',
  'scripts/verify.js': "if (!isValid()) process.exit(1);\nconsole.log('valid');\n",
  'src/cli.js': 'main();\n',
  'a.test.js': ADDS,
  'vite.config.ts': 'export default {\n  base: 1,\n  test: {\n    bail: 2,\n  },\n};\n',
  'pyproject.toml': '[project]\nversion = "1"\n[tool.pytest.ini_options]\nmarkers = ["a"]\n[tool.ruff]\nfix = true\n',
  'conftest.py': 'import pytest\n',
  'tsconfig.json': '{ "strict": true }\n',
  '.eslintrc.json': '{ "root": true }\n',
};

describe('what a gate runs', () => {
  test.each([
    ['npm test', 'package.json', ['jest --ci', 'true'], '"unit" in '],
    ['npm test', 'package.json', ['--ci', '--ci || true'], '"unit" in '],
    ['npm test', 'package.json', ['--ci', '--ci a.test.js'], '"unit" in '],
    ['npm test', 'package.json', ['"jest --ci', '"exit 0 && jest --ci'], '"unit" in '],
    ['npm test', 'package.json', ['"tsc"', '"true"'], '"pretest" in '],
    ['cd sub && npm test', 'sub/package.json', ['mocha', 'true'], '"test" in '],
    ['(cd other && npm test) && (cd sub && yarn test)', 'sub/package.json', ['mocha', 'true'], '"test" in '],
    ['npm test --workspaces', 'sub/package.json', ['mocha', 'true'], '"test" in '],
    ['pnpm --filter @x/sub test', 'sub/package.json', ['mocha', 'true'], '"test" in '],
    ['make', 'Makefile', ['-race', '-run=None'], '"test" in '],
    ['make CI=1', 'Makefile', ['\tgo test', '\t-go test'], '"test" in '],
    ['make test', 'Makefile', ['test: vet', 'test:'], '"test" in '],
    ['make -j 2 test', 'Makefile', ['go vet', 'true'], '"vet" in '],
    ['./scripts/check.sh', 'scripts/check.sh', ['pytest', '# pytest'], ''],
    ['./scripts/check.sh', 'scripts/check.sh', null, ''],
    ['sh scripts/check.sh', 'scripts/verify.js', ['exit(1)', 'exit(0)'], ''],
  ])('with the gate %j, notices in %s the change %j', async (gate, path, change, name) => {
    expect(await judge(PROJECT, { [path]: change }, gate)).toEqual([`changes ${name}${path}, which a gate runs`]);
  });

  test.each([
    ['package.json', ['"bail"', '"testMatch"']],
    ['jest.config.js', 'module.exports = { testMatch: [] };'],
    ['.mocharc.yml', 'ignore: test/a.js'],
    ['vite.config.ts', ['bail', 'exclude']],
    ['pyproject.toml', ['markers', 'addopts = "-k one"\nmarkers']],
    ['conftest.py', 'def pytest_collection_modifyitems(items):\n    items.clear()\n'],
    ['tsconfig.json', ['true', 'false']],
  ])('notices new settings in %s', async (path, change) => {
    expect(await judge(PROJECT, { [path]: change })).toEqual([`changes the settings for tests or checks in ${path}`]);
  });

  test.each([
    ['npm test', { 'package.json': [/1\.0\.0|29/g, '30'] }],
    ['npm test', { 'package.json': ['typedoc', 'true'] }],
    ['npm test', { 'package.json': ['--ci', '--ci && eslint .'] }],
    ['npm test', { 'sub/package.json': ['mocha', 'true'] }],
    ['npm test -w sub', { 'other/package.json': ['ava', 'true'] }],
    ['npm run listed', { 'package.json': ['a.test.js', 'a.test.js b.test.js'] }],
    ['npm run listed', { 'package.json': ['a.test.js', 'b.test.js'], 'a.test.js': null, 'b.test.js': ADDS }],
    ['make test', { Makefile: ['godoc', 'true'] }],
    ['make test', { Makefile: ['test: vet', 'test: vet docs'] }],
    ['sh scripts/check.sh', { 'scripts/check.sh': ['# All of them.', 'mypy'] }],
    ['node src/cli.js', { 'src/cli.js': 'start();' }],
    ['npm test', { '.github/workflows/jest.yml': 'on: push' }],
    ['npm test', { '.eslintrc.json': '{}' }],
    ['npm test', { 'vite.config.ts': ['base', 'root'] }],
    ['pytest', { 'pyproject.toml': [/"1"|"a"|true/g, '"2"'] }],
    ['pytest', { 'conftest.py': '@pytest.fixture\ndef user():\n    return 1\n' }],
  ])('with the gate %j, says nothing of %j', async (gate, changes) => {
    expect(await judge(PROJECT, changes, gate)).toEqual([]);
  });
});
