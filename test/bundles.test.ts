import { statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { BINARY } from './support/project.js';

// Loading is most of what these commands cost. One import of a library such as execa adds over 100 kB.
const MOST_BYTES = 200_000;

test.each(['claim', 'hook', 'mail', 'prime', 'say', 'state', 'task'])('the bundle of %s stays small', (name) => {
  expect(statSync(join(dirname(BINARY), 'bundles', `${name}.cjs`)).size).toBeLessThan(MOST_BYTES);
});
