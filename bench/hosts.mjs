// Clones with a watcher each, all on this machine, that race for the tasks of one bare remote.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { BINARY } from './measure.mjs';

const SECONDS = 20;
const TASKS = 200;

/** A task changes nothing and takes no time, and each host has one job. So every take is a race, and a push of its own. */
export async function measureHosts(root, env, count) {
  const run = (cwd, ...command) => execFileSync(command[0], command.slice(1), { cwd, env, stdio: 'pipe' });
  const remote = join(root, '../shared.git');
  run(root, 'git', 'clone', '--bare', '.', remote);
  run(root, 'git', 'remote', 'add', 'origin', remote);
  writeFileSync(join(root, '.plans/config.yaml'), 'version: 1\ntarget: main\njobs: 1\nremote: origin\n');
  for (let number = 1; number <= TASKS; number++) {
    mkdirSync(join(root, `.plans/tasks/t${number}`));
    writeFileSync(
      join(root, `.plans/tasks/t${number}/task.md`),
      `---\ntitle: T\nfiles: [f${number}]\nrun: "true"\n---\n`,
    );
  }
  run(root, process.execPath, BINARY, 'sync');

  const clones = Array.from({ length: count }, (_, index) => join(root, `../host-${index}`));
  for (const clone of clones) {
    run(root, 'git', 'clone', remote, clone);
    run(clone, process.execPath, BINARY, 'sync', '--trust');
  }

  const watchers = clones.map((cwd) => spawn(process.execPath, [BINARY, 'watch'], { cwd, env, stdio: 'ignore' }));
  const read = (clone, path) => readFileSync(join(clone, '.plans', path), 'utf8');
  const takes = () =>
    clones
      .flatMap((clone) => readdirSync(join(clone, '.plans/events')).map((name) => read(clone, `events/${name}`)))
      .flatMap((log) => log.split('\n').filter((line) => line.includes('"task.taken"')))
      .map((line) => JSON.parse(line).task);
  try {
    for (let round = 0; round < 600 && takes().length === 0; round++) await sleep(100);
    await sleep(SECONDS * 1000);

    const taken = takes();
    if (new Set(taken).size !== taken.length) throw new Error(`A task was taken twice: ${taken}`);
    const total = (key) => clones.reduce((sum, clone) => sum + JSON.parse(read(clone, 'live/hosts.json'))[key], 0);
    return { perSecond: taken.length / SECONDS, pushes: total('pushes'), rejected: total('rejected') };
  } finally {
    await Promise.all(watchers.map((watcher) => watcher.kill('SIGINT') && once(watcher, 'exit')));
  }
}
