// A later task's start in a large npm project, beside a plain `git worktree add` and `npm ci`. It needs no network.
import { execFileSync } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { BINARY, median, time } from './measure.mjs';

const TASKS = 6;
const AGENT_SECONDS = 8;
/** 10,000 files of 10 KB, which is about the 100 MB of a real project's `node_modules`. */
const PACKAGES = 100;
const FILES_IN_PACKAGE = 100;

/**
 * Runs a chain of tasks. A start lasts from the landing of the task's need to the first line of its own command,
 * so any wait for a spare counts. Gives the median of all starts but the first, and that of three plain ones.
 */
export function measureWarmStart(root, env, size) {
  const run = (program, ...args) => execFileSync(program, args, { cwd: root, env, stdio: 'pipe' });
  writeProject(root, size, run);
  const install = 'npm ci --offline --no-audit --no-fund';
  const plain = [1, 2, 3].map((round) => {
    const script = `git worktree add -q -b plain-${round} ../plain main && cd ../plain && ${install}`;
    const ms = time(['/bin/sh', '-c', script], { cwd: root, env });
    run('git', 'worktree', 'remove', '--force', '../plain');
    return ms;
  });

  run(process.execPath, BINARY, 'config', 'set', 'worktree.setup', install);
  run(process.execPath, BINARY, 'config', 'set', 'gates.test', 'true');
  const mark = (number) => join(root, `../began-${number}`);
  for (let number = 1; number <= TASKS; number++) {
    const command = `touch ${mark(number)} && test -f node_modules/p0/f0.js && sleep ${AGENT_SECONDS} && echo > f${number}`;
    const keys = `files: [f${number}]\nneeds: [${number > 1 ? `t${number - 1}` : ''}]\nrun: ${command}`;
    write(join(root, `.plans/tasks/t${number}/task.md`), `---\ntitle: Task ${number}\n${keys}\n---\n`);
  }
  run(process.execPath, BINARY, 'run');

  const folder = join(root, '.plans/events');
  const landings = readdirSync(folder)
    .flatMap((name) => readFileSync(join(folder, name), 'utf8').trim().split('\n'))
    .map((line) => JSON.parse(line))
    .filter(({ type }) => type === 'task.landed');
  const starts = landings.slice(0, -1).map(({ at }, index) => statSync(mark(index + 2)).mtimeMs - Date.parse(at));
  return { ms: median(starts), plainMs: median(plain), starts, plain };
}

function writeProject(root, size, run) {
  const source = (number, lines) => `export const value${number} = ${number};\n`.repeat(lines);
  for (let number = 0; number < size; number++)
    write(join(root, `src/part-${Math.floor(number / 40)}/file-${number}.js`), source(number, 20));

  const dependencies = {};
  for (let number = 0; number < PACKAGES; number++) {
    const [name, folder] = [`p${number}`, join(root, '../package')];
    write(join(folder, 'package.json'), JSON.stringify({ name, version: '1.0.0' }));
    for (let file = 0; file < FILES_IN_PACKAGE; file++) write(join(folder, `f${file}.js`), source(file, 380));
    run('tar', '-czf', `../${name}.tgz`, '-C', '..', 'package');
    dependencies[name] = `file:${join(root, `../${name}.tgz`)}`;
  }
  write(join(root, 'package.json'), JSON.stringify({ name: 'large', version: '1.0.0', dependencies }));
  write(join(root, '.gitignore'), 'node_modules\n');
  // npm writes the path of each tarball from the project, but worktrees in other folders must find it too.
  run('npm', 'install', '--package-lock-only', '--offline', '--no-audit', '--no-fund');
  const lock = join(root, 'package-lock.json');
  write(lock, readFileSync(lock, 'utf8').replaceAll('"file:../', `"file:${dirname(root)}/`));
  run('git', 'add', '--all');
  run('git', '-c', 'gc.auto=0', 'commit', '--quiet', '-m', 'Add the project');
  run('git', 'gc', '--quiet');
}

function write(path, text) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
}
