// Files that are saved over, by an editor or by an agent, while a watcher is up.

import { rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { readWork } from '../../src/records/work/work.js';
import { makeProject, until } from '../support/project.js';

const moves = (project, text) => project.events('task.moved').filter((event) => event.text.includes(text));

test('an emptied registry starts no second task on the files of one that runs', async () => {
  const project = await makeProject();
  project.task('a', { files: ['x'], run: `${project.flag('began').raise}; sleep 600` });
  await project.json('watch', '--once');
  await project.flag('began').raised();

  project.task('b', { files: ['x'], run: 'true' });
  project.write('.claude/file-claims.md', '');
  await project.json('watch', '--once');
  expect(project.runs().map(({ task }) => task)).toEqual(['a']);
});

test('the copy that made a task does not run it again, but reopening it and a new task with its id do', async () => {
  const project = await makeProject();
  const save = () => project.task('a', { run: 'echo once >> a' });
  save();
  await project.run();
  save();
  await project.run();
  expect([project.lines('a').length, await project.json('task', 'show', 'a')]).toMatchObject([
    1,
    { status: 'done', landed: project.git('rev-parse', 'trunk') },
  ]);

  project.edit(project.taskFile('a'), 'status: done', 'status: open');
  await project.run();
  rmSync(project.path('.plans/tasks/a'), { recursive: true });
  save();
  await project.run();
  expect(project.lines('a')).toHaveLength(3);
});

test.each([
  ['cancelled', ['task', 'set', 'a', 'status=cancelled']],
  ['held', ['agent', 'stop', 'shell-1']],
])('a copy from while it ran leaves a task %s', async (status, command) => {
  const project = await makeProject();
  project.task('a', { run: `${project.flag('began').raise}; sleep 600` });
  await project.watch();
  await project.flag('began').raised();
  const copy = project.read(project.taskFile('a'));
  await project.json(...command);
  await until(() => readWork(project.root, 'a')?.run === undefined);

  project.write(project.taskFile('a'), copy);
  await until(() => moves(project, 'stale copy').length > 0);
  expect([project.statusOf('a'), project.runs().length]).toEqual([status, 1]);
});

test("an agent cannot take its task's gate away, and a person can", async () => {
  const project = await makeProject((p) => ({ attempts: 2, ...p.bot('date +%N > w; drover task set a gates=') }));
  project.task('a', { gates: ['test -e missing'] });
  expect([(await project.run()).landed, project.statusOf('a')]).toEqual([[], 'failed']);

  await project.json('task', 'set', 'a', 'gates=', 'status=done');
  expect((await project.run()).landed).toHaveLength(1);
});
