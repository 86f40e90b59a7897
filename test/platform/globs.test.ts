import fc from 'fast-check';
import picomatch from 'picomatch';
import { expect, test } from 'vitest';
import { patternCovers, patternsOverlap } from '../../src/platform/globs/overlap.js';

const disk = { ignoresCase: false, kindOf: (path) => ({ Makefile: 'file', 'chart.js': 'folder' })[path] };

test.each([
  ['src/**/*.ts', 'src/auth/*'],
  ['src', 'src/auth/login.ts'],
  ['src/auth', 'src/**/*.ts'],
  ['src/', '**/*.md'],
  ['test/{unit,e2e}/auth*', 'test/e2e/*-flow.js'],
  ['a*', '*b'],
  ['app/[id]/page.tsx', 'app/[id]/page.tsx'],
  ['app/[id]/page.tsx', 'app/*/page.tsx'],
  ['app/[...slug]', 'app/[...slug]/page.tsx'],
  ['file[0-9].txt', 'file7.*'],
  ['v1.2', 'v1.2/notes.md'],
  ['chart.js', '**/*.css'],
  ['src/+(a|b).ts', 'src/ab.ts'],
  ['caf\u00e9.md', 'cafe\u0301.md'],
  ['**', '.github/ci.yml'],
])('%s overlaps %s', (a, b) => {
  expect([patternsOverlap(a, b, disk), patternsOverlap(b, a, disk)]).toEqual([true, true]);
});

test.each([
  ['src/**/*.ts', 'src/**/*.css'],
  ['src/auth', 'src/author'],
  ['src/*.ts', 'src/auth/login.ts'],
  ['README.md', '**/*.ts'],
  ['Makefile', '**/*.c'],
  ['app/[id]/page.tsx', 'app/[slug]/page.tsx'],
  ['app/[id]/page.tsx', 'app/users/page.tsx'],
  ['test/{unit,e2e}/*', 'test/bench/*'],
  ['README.md', 'readme.md'],
])('%s is apart from %s', (a, b) => {
  expect([patternsOverlap(a, b, disk), patternsOverlap(b, a, disk)]).toEqual([false, false]);
});

test('case counts for nothing on a disk that ignores it', () => {
  expect(patternsOverlap('Src/README.md', 'src/read*', { ...disk, ignoresCase: true })).toBe(true);
});

test('no character in the path of a real file is special', () => {
  expect(patternCovers('src/a.ts', 'src/*.ts', disk)).toBe(false);
  expect(patternCovers('app/[id]', 'app/[id]/page.tsx', disk)).toBe(true);
});

test('patterns made to blow up are settled or refused', () => {
  expect(patternsOverlap(`${'*a'.repeat(200)}b`, `${'a*'.repeat(200)}c`, disk)).toBe(false);
  expect(() => patternsOverlap('{a,b}'.repeat(30), '*', disk)).toThrow('alternatives');
});

test('two patterns that picomatch matches to one path always overlap', () => {
  const name = fc.stringMatching(/^[abc]{1,3}(\.[ab])?$/);
  const blur = (letter) =>
    letter === '.'
      ? fc.constantFrom('.', '?')
      : fc.constantFrom(letter, letter, '?', '*', `${letter}*`, '[a-c]', `[${letter}x]`, '[^x]', `{${letter},zz}`);
  const blurName = (text) =>
    fc.oneof(
      fc.constantFrom(text, '*', '**', `**/${text}`),
      fc.tuple(...[...text].map(blur)).map((parts) => parts.join('').replace(/\*+/g, '*')),
    );
  const cases = fc.array(name, { minLength: 1, maxLength: 4 }).chain((names) => {
    const pattern = fc.tuple(...names.map(blurName)).map((parts) => parts.join('/'));
    return fc.tuple(fc.constant(names.join('/')), pattern, pattern);
  });

  const property = fc.property(cases, ([path, a, b]) => {
    fc.pre([a, b].every((pattern) => picomatch.isMatch(path, pattern, { dot: true })));
    expect(patternsOverlap(a, b, disk)).toBe(true);
    expect(patternCovers(a, path, disk)).toBe(true);
  });
  fc.assert(property, { seed: 3, numRuns: 3000 });
});
