import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { expect, test } from 'vitest';
import { launch, scratch } from './support/project.js';

const CHECK = resolve(import.meta.dirname, '../scripts/check-imports.mjs');
const from = (path, names = 'a') => `import { ${names} } from '${path}.js';\n`;

function check(files) {
  const cwd = scratch();
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(cwd, 'src', name)), { recursive: true });
    writeFileSync(join(cwd, 'src', `${name}.ts`), text);
  }
  return launch(process.execPath, [CHECK], { cwd }).ended;
}

test('lint allows an import downward, and lets lifecycle write', async () => {
  const files = {
    'features/x/a': from('../../engine/b') + from('../../records/work/work', 'readWork'),
    'engine/lifecycle/apply': from('../../records/work/work', 'writeWork'),
  };
  expect(await check(files)).toMatchObject({ status: 0, err: '' });
});

test.each([
  ['an import upward', { 'engine/a': from('../features/x/b') }, 'Imports go down only'],
  ['a dynamic import upward', { 'records/a': "await import('../engine/b.js');" }, 'Imports go down only'],
  [
    'two folders that import types from each other',
    { 'engine/x/a': from('../y/b'), 'engine/y/c': "import type { D } from '../x/d.js';" },
    'circle',
  ],
  [
    'a circle of three',
    { 'engine/x/a': from('../y/a'), 'engine/y/a': from('../z/deep/a'), 'engine/z/b': from('../x/b') },
    'circle',
  ],
  [
    'a folder and its subfolder that import each other',
    { 'engine/x/a': from('./y/a'), 'engine/x/y/b': from('../b') },
    'circle',
  ],
  [
    'another writer of work',
    { 'engine/runs/a': from('../../records/work/work', 'readWork, writeWork as w') },
    'could write',
  ],
  [
    'a writer behind a namespace',
    { 'features/x/a': "import * as q from '../../records/work/queue.js';" },
    'could write',
  ],
])('lint refuses %s', async (_, files, message) => {
  expect(await check(files)).toMatchObject({ status: 1, err: expect.stringContaining(message) });
});
