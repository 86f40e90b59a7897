import { expect, test } from 'vitest';
import { makeProject } from '../support/project.js';

test("git, killed halfway through the user's files, is finished by the next run", async () => {
  const project = await makeProject({}, { '.gitattributes': 'b filter=slow\n', mine: 'kept\n' });
  const once = project.flag('once');
  // A filter runs between the writing of one file and the next, with the index locked.
  project.write(
    '../filter.sh',
    `#!/bin/sh\n[ -d .git ] && [ ! -e ${once.file} ] && { ${once.raise}; kill -9 $1; }; cat`,
  );
  project.git('config', 'filter.slow.smudge', `sh ${project.path('../filter.sh')} $PPID`);
  project.task('t', { run: 'echo 1 > a; echo 2 > b; echo 3 > c' });
  project.write('mine', 'edited\n');

  await project.run();
  const { status, err } = await project.run();
  expect([once.count(), status], err).toEqual([1, 0]);
  expect([project.read('a') + project.read('b') + project.read('c'), project.git('status', '--porcelain')]).toEqual([
    '1\n2\n3\n',
    ' M mine',
  ]);
});

test("the locks of a dead git are cleared from drover's refs, and never from the user's index", async () => {
  const project = await makeProject();
  project.task('t', { run: 'touch a' });
  for (const name of ['refs/heads/drover/task/t', 'packed-refs', 'config']) project.write(`.git/${name}.lock`, '');
  expect((await project.run()).status).toBe(0);

  project.task('u', { run: 'touch b' });
  project.write('.git/index.lock', '');
  expect([(await project.run()).status, project.exists('.git/index.lock')]).toEqual([4, true]);
});

test('a task whose start failed for a moment keeps its turn on its files', async () => {
  const project = await makeProject();
  const once = project.flag('once');
  project.write('.git/hooks/post-checkout', `#!/bin/sh\n[ -e ${once.file} ] || { ${once.raise}; kill -9 $PPID; }\n`);
  project.task('first', { run: 'echo first >> shared', files: ['shared'], priority: 1 });
  project.task('second', { run: 'echo second >> shared', files: ['shared'] });

  expect((await project.run()).status).toBe(0);
  expect([project.events('stalled').length, project.lines('shared')]).toEqual([1, ['first', 'second']]);
});
