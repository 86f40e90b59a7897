import { chmodSync, lstatSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { readText, rewriteText } from '../../src/platform/disk/text-file.js';
import { DroverError } from '../../src/platform/errors.js';
import { editMarkdown, parseMarkdown } from '../../src/platform/text/front-matter.js';
import { printable } from '../../src/platform/text/terminal.js';
import { setYaml } from '../../src/platform/text/yaml-edit.js';
import { scratch } from '../support/project.js';

const TEXT = '# Café “menu” – €5\r\n';
const utf16 = (text) => Buffer.from(text, 'utf16le');
const ENCODERS = {
  'UTF-8': (text) => Buffer.from(text),
  'UTF-8 with a mark': (text) => Buffer.from(`\ufeff${text}`),
  'UTF-16 LE': (text) => utf16(`\ufeff${text}`),
  'UTF-16 BE': (text) => utf16(`\ufeff${text}`).swap16(),
  'UTF-16 without a mark': utf16,
  'Windows-1252': (text) =>
    Buffer.from(text.replace('“', '\x93').replace('”', '\x94').replace('–', '\x96').replace('€', '\x80'), 'latin1'),
};

function fileWith(content) {
  const path = join(scratch(), 'file');
  writeFileSync(path, content);
  return path;
}

describe('text files', () => {
  test.each(Object.entries(ENCODERS))('%s is read, and kept on a rewrite', (_, encode) => {
    const path = fileWith(encode(TEXT));
    expect(readText(path).text).toBe(TEXT);

    rewriteText(path, (text) => `${text}more`);
    expect(readFileSync(path)).toEqual(encode(`${TEXT}more`));
  });

  test('Windows-1252 becomes UTF-8 rather than lose a character', () => {
    const path = fileWith(ENCODERS['Windows-1252'](TEXT));
    rewriteText(path, (text) => `${text}日本`);
    expect(readFileSync(path, 'utf8')).toBe(`${TEXT}日本`);
  });

  test('a save by an editor during a rewrite is not lost', () => {
    const path = fileWith('one\n');
    rewriteText(path, (text) => {
      if (text === 'one\n') writeFileSync(path, 'one\nsaved\n');
      return `${text}ours\n`;
    });
    expect(readFileSync(path, 'utf8')).toBe('one\nsaved\nours\n');
    expect(readdirSync(join(path, '..'))).toEqual(['file']);
  });

  test('a rewrite keeps a link and a mode', () => {
    const path = fileWith('one');
    chmodSync(path, 0o600);
    symlinkSync(path, `${path}.link`);

    rewriteText(`${path}.link`, () => 'two');
    expect(lstatSync(`${path}.link`).isSymbolicLink()).toBe(true);
    expect([readFileSync(path, 'utf8'), statSync(path).mode & 0o777]).toEqual(['two', 0o600]);
  });

  test.each(['one\n\xcf\xf0\xe8\xe2\xe5\xf2', 'one\ncaf\xc3\xa9 and caf\xe9'])(
    '%j is in doubt, so it is refused',
    (bytes) => {
      expect(() => readText(fileWith(Buffer.from(bytes, 'latin1')))).toThrow('line 2: mixes encodings');
    },
  );

  test('binary and oversized files are refused', () => {
    expect(() => readText(fileWith(Buffer.from([0x50, 0x4b, 3, 0, 0, 0])))).toThrow('not text');
    expect(() => readText(fileWith(Buffer.alloc(9_000_000, 'a')))).toThrow('8 MB');
  });

  test('control characters are printed as text', () => {
    expect(printable('a\x1b[2Jb\x9b\u202e\n\tc')).toBe('a\\u001b[2Jb\\u009b\\u202e\n\tc');
  });
});

describe('reading front matter', () => {
  test.each([
    ['id: 007\nother: 1.10', { id: '007', other: '1.10' }],
    ['title: Fix: the thing', { title: 'Fix: the thing' }],
    ['title: [WIP] login', { title: '[WIP] login' }],
    ['title: "Quoted" and more', { title: '"Quoted" and more' }],
    ['title: `code` first', { title: '`code` first' }],
    ['owner: @ada # for now', { owner: '@ada' }],
    ['files: *.md', { files: '*.md' }],
    ['files: [**/*.ts, a/{b,c}/*, app/[id]/x]', { files: ['**/*.ts', 'a/{b,c}/*', 'app/[id]/x'] }],
    ['files:\n\t- *.md\n\t- b', { files: ['*.md', 'b'] }],
    ['a:\nb: ~\nc: "null"', { c: 'null' }],
    ['a:\u00a0b', { a: 'b' }],
    ['Status: open', { status: 'open' }],
  ])('%j', (yaml, data) => {
    expect(parseMarkdown(`\n---\n${yaml}\n---\nBody`, ['status'])).toMatchObject({ body: 'Body' });
    expect(parseMarkdown(`---\n${yaml}\n---\n`, ['status']).data).toEqual(data);
  });

  test.each([
    ['---\ntitle: a\nneeds: [b, c\nstatus: open\n---\n', 3, 'never closed'],
    ['---\ntitle: "a\nstatus: open\n---\n', 2, 'never closed'],
    ['---\ntitle: a\ntitle: b\n---\n', 3, 'twice'],
    ['---\ntitle: a\njust words\n---\n', 3, 'not valid YAML'],
    ['---\ntitle: a\n', 1, 'never closed'],
    ['---\ntitle: a\n<<<<<<< HEAD\nb: 1\n=======\nb: 2\n>>>>>>> x\n---\n', 3, 'conflict markers'],
    ['---js\n{ title: process.exit(9) }\n---\n', 1, 'must be YAML'],
    [`---\na: &a [x, x, x, x, x, x]\nb: &b [${'*a,'.repeat(20)}]\nc: [${'*b,'.repeat(20)}]\n---\n`, 2, 'aliases'],
    [`---\na: ${'['.repeat(5000)}\n---\n`, 2, 'limit'],
  ])('refuses case %# with its line', (text, line, reason) => {
    expect(() => parseMarkdown(text)).toThrow(new RegExp(`^line ${line}: .*${reason}`));
  });

  test('mangled input is read or refused, and nothing else', () => {
    const pieces = fc.constantFrom(...'---\n|a: |b:|- |[|]|{|}|"|\'|*x|&x |\n|\r\n|\t|  |#|: |,|!|>|?|@|x'.split('|'));
    const property = fc.property(fc.array(pieces, { maxLength: 25 }), (parts) => {
      try {
        editMarkdown(`---\n${parts.join('')}\n---\n`, { a: 'new' });
      } catch (error) {
        expect(error).toBeInstanceOf(DroverError);
      }
    });
    fc.assert(property, { seed: 1, numRuns: 3000 });
  });
});

describe('editing front matter', () => {
  const before =
    "---\r\n# why\r\ntitle:   'Pay $& now'  # aside\r\nStatus:  open # soon\r\nmine: {a: 007}\r\nneeds:\r\n  - a\r\n  - b\r\n\r\n# end\r\n---\r\nBody\r\n---\r\n";

  test.each([
    [{ status: 'done' }, 'Status:  open', 'Status:  done'],
    [{ needs: ['c'] }, 'needs:\r\n  - a\r\n  - b', 'needs: [c]'],
    [{ needs: undefined }, 'needs:\r\n  - a\r\n  - b\r\n', ''],
    [{ owner: 'ada' }, '  - b\r\n', '  - b\r\nowner: ada\r\n'],
    [{ absent: undefined }, '', ''],
  ])('%j changes no other byte', (changes, old, replacement) => {
    expect(editMarkdown(before, changes)).toBe(before.replace(old, () => replacement));
  });

  test('a file with only a heading gains front matter', () => {
    expect(editMarkdown('# Title\n', { status: 'done' })).toBe('---\nstatus: done\n---\n# Title\n');
  });

  test('nested keys are set in block and flow maps', () => {
    const yaml = 'gates:\n    test: a # kept\nclaims: { mode: warn }\nland:\n';
    expect(setYaml(yaml, ['gates', 'lint'], 'b', '\n')).toBe(yaml.replace('kept\n', 'kept\n    lint: b\n'));
    expect(setYaml(yaml, ['claims', 'shared'], ['x'], '\n')).toBe(yaml.replace('warn', 'warn, shared: [x]'));
    expect(setYaml(yaml, ['land', 'batch'], 2, '\n')).toBe(yaml.replace('land:', 'land: { batch: 2 }'));
  });

  test('any text reads back the same, to us and to a standard reader, and its neighbours stay', () => {
    const text = fc.oneof(
      fc.string({ unit: 'grapheme' }),
      fc.string({ unit: 'binary-ascii' }),
      fc.constantFrom('007', 'true', '1e3', 'null', '- a', '---'),
    );
    const value = fc.oneof(text, fc.array(text));
    const old = fc.constantFrom(
      'b: x',
      'b:',
      'b: # c',
      'b: |\n  x\n  y',
      'b:\n- x',
      'b: [x,\n  y]',
      'b: Fix: it',
      'b: "x"',
    );

    const property = fc.property(value, old, (wanted, line) => {
      const edited = editMarkdown(`---\na: 1 # one\n${line}\nc: 3\n---\nBody`, { b: wanted });
      expect(parseMarkdown(edited).data.b).toEqual(wanted);
      expect(parse(edited.slice(4, edited.lastIndexOf('---\n'))).b).toEqual(wanted);
      expect(edited).toMatch(/^---\na: 1 # one\nb: [^\n]*\nc: 3\n---\nBody$/);
    });
    fc.assert(property, { seed: 2, numRuns: 1000 });
  });
});
