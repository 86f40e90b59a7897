// Runs a bundle's commands once in a scratch project, then saves what V8 compiled for them beside the bundle.
import { closeSync, mkdirSync, mkdtempSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { Script } from 'node:vm';
import { QUICK_COMMANDS } from './quick-commands.mjs';

const [name] = process.argv.slice(2);
const lines = QUICK_COMMANDS[name] ?? [];

const bundle = resolve(`dist/bundles/${name}.cjs`);
const script = new Script(readFileSync(bundle, 'latin1'), { filename: bundle });
const { main } = script.runInThisContext()(createRequire(bundle), dirname(bundle));

const project = mkdtempSync(join(tmpdir(), 'drover-build-'));
try {
  process.chdir(project);
  for (const folder of ['.git', '.plans']) mkdirSync(folder);
  writeFileSync('.git/HEAD', 'ref: refs/heads/main\n');
  writeFileSync('.plans/config.yaml', 'version: 1\ngates:\n  test: npm test # all of them\n');

  for (const [line, input = ''] of lines.map((entry) => [entry].flat())) {
    // The lowest free descriptor is the one just closed, so the file becomes standard input.
    writeFileSync('input', JSON.stringify(input));
    closeSync(0);
    openSync('input', 'r');
    if ((await main([name, ...line.split(' ')])) !== 0) throw new Error(`drover ${name} ${line} failed`);
  }
  writeFileSync(`${bundle}.cache`, script.createCachedData());
} finally {
  rmSync(project, { recursive: true, force: true });
}
