// Runs a bundle's commands once in a scratch project, then saves what V8 compiled for them beside the bundle.
import { closeSync, mkdirSync, mkdtempSync, openSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { QUICK_COMMANDS } from './quick-commands.mjs';

const [name] = process.argv.slice(2);
const lines = QUICK_COMMANDS[name] ?? [];

const { load, scripts } = createRequire(import.meta.url)('../dist/drover.cjs');
const { main } = load(name);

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
  for (const [file, script] of scripts) writeFileSync(`${file}.cache`, script.createCachedData());
} finally {
  rmSync(project, { recursive: true, force: true });
}
