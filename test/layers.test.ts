import { cpSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { expect, test } from 'vitest';
import { launch, scratch } from './support/project.js';

const PACKAGE = resolve(import.meta.dirname, '..');

async function lint(files) {
  const cwd = scratch();
  cpSync(join(PACKAGE, 'biome.json'), join(cwd, 'biome.json'));
  for (const [name, from] of Object.entries(files)) {
    mkdirSync(dirname(join(cwd, name)), { recursive: true });
    writeFileSync(
      join(cwd, name),
      `${from ? `import { a as b } from '${from}';\nb();\n` : ''}export const a = () => 1;\n`,
    );
  }
  return launch(process.execPath, [join(PACKAGE, 'node_modules/.bin/biome'), 'lint', '--vcs-enabled=false'], { cwd })
    .ended;
}

test('lint allows an import downward, and refuses one upward or in a circle', async () => {
  expect((await lint({ 'src/swarm/a.ts': '../records/b.js', 'src/records/b.ts': '' })).status).toBe(0);
  expect((await lint({ 'src/records/x/a.ts': '../../swarm/y/b.js', 'src/swarm/y/b.ts': '' })).err).toContain(
    'Imports go down only',
  );
  expect((await lint({ 'src/swarm/a.ts': './b.js', 'src/swarm/b.ts': './a.js' })).err).toContain('noImportCycles');
});
