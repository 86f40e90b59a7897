// Runs the hot commands once in a scratch project, then saves what V8 compiled for them beside the bundle.
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { Script } from 'node:vm';

const HOT_COMMANDS = [
  'task add First --id first --files src/**',
  'task add Second --needs first --json',
  'task list --ready --json',
  'task list',
  'task set first priority=1',
  'task take first --as ada',
  'task note first Begun',
  'task show first',
  'task release first --as ada',
  'task take --json',
];

const bundle = resolve('dist/cli.cjs');
const source = readFileSync(bundle, 'latin1');
const script = new Script(source, { filename: bundle });
const { main } = script.runInThisContext()(createRequire(bundle), dirname(bundle));

const project = mkdtempSync(join(tmpdir(), 'drover-build-'));
try {
  process.chdir(project);
  for (const folder of ['.git', '.plans']) mkdirSync(folder);
  writeFileSync('.git/HEAD', 'ref: refs/heads/main\n');
  writeFileSync('.plans/config.yaml', 'version: 1\ngates:\n  test: npm test # all of them\n');

  for (const line of HOT_COMMANDS) {
    if ((await main(line.split(' '))) !== 0) throw new Error(`drover ${line} failed`);
  }
  writeFileSync(`${bundle}.cache`, script.createCachedData());
} finally {
  rmSync(project, { recursive: true, force: true });
}
