// Our own files, as people and models really type them.
import { expect, test } from 'vitest';
import { getConfig, listTasks, readMail, setTask, showTask } from '../../src/index.js';
import { parseTime } from '../../src/platform/time.js';
import { makeProject } from '../support/project.js';

test('a loose task reads as the clean one, and a write changes only its key', async () => {
  const project = await makeProject();
  const loose = (priority) =>
    `\n---\ntitle: Fix: the thing #12\nowner: @ada\nStatus:\tIn Progress\nPriority: ${priority}\nneeds: 007, 1.10\nfiles: [**/*.ts]\nlabels:\n\t- a\n---\nText\n`.replaceAll(
      '\n',
      '\r\n',
    );
  project.write(project.taskFile('a'), loose('high'));

  const clean = {
    title: 'Fix: the thing #12',
    owner: 'ada',
    status: 'in_progress',
    priority: 1,
    needs: ['007', '1.10'],
    files: ['**/*.ts'],
    labels: ['a'],
  };
  expect(await showTask({ id: 'a' }, { cwd: project.root })).toMatchObject(clean);
  await setTask({ id: 'a', values: { priority: 'P3' } }, { cwd: project.root });
  expect(project.read(project.taskFile('a'))).toBe(loose(3));
});

test('a loose config and a loose message read as the clean ones', async () => {
  const project = await makeProject();
  project.write(
    '.plans/config.yaml',
    '\nVersion: 1\nJobs:\t2\nClaims:\n\tMode: Warn\n\tshared: *.md\ngates:\n\tUnit: echo a: b\n',
  );
  project.write(
    '.plans/inboxes/human/new/m.md',
    '\n---\nFrom: @ada\nSubject: Re: this\npriority: high\nsent: 5 Jan 2026 10:00\n---\nHi\n',
  );

  const config = { jobs: 2, claims: { mode: 'warn', shared: ['*.md'] }, gates: { Unit: 'echo a: b' } };
  expect(await getConfig({}, { cwd: project.root })).toMatchObject(config);
  expect(await readMail({}, { cwd: project.root })).toMatchObject({
    from: 'ada',
    subject: 'Re: this',
    priority: 1,
    sent: '2026-01-05T10:00:00.000Z',
  });
});

test('tasks are in order of age however it is spelled, and conflict markers in a text are named', async () => {
  const project = await makeProject();
  project.task('a', { created: '2026-03-01' }, '<<<<<<< ours\nx\n=======\ny\n>>>>>>> theirs\n');
  project.task('b', { created: 'Feb 2nd, 2026' });
  project.task('c', { created: '31.01.2026' });

  const tasks = await listTasks({}, { cwd: project.root });
  expect(tasks.map(({ id }) => id)).toEqual(['c', 'b', 'a']);
  expect(tasks[2].warning).toMatchObject({ line: 5, message: expect.stringContaining('conflict markers') });
});

test.each([
  ['2026-01-05 15:04', '2026-01-05T15:04:00.000Z'],
  ['2026/1/5', '2026-01-05T00:00:00.000Z'],
  ['2026-01-05T15:04:05.123456789-08:00', '2026-01-05T23:04:05.123Z'],
  ['Mon, 05 Jan 2026 15:04:05 GMT', '2026-01-05T15:04:05.000Z'],
  ['05/Jan/26 3:04 PM', '2026-01-05T15:04:00.000Z'],
  ['1/25/2026', '2026-01-25T00:00:00.000Z'],
  ['25/1/2026', '2026-01-25T00:00:00.000Z'],
  ['01/02/2026', null],
  ['2026-02-30', null],
])('the time %s is %s', (typed, time) => {
  expect(new Date(parseTime(typed)).toJSON()).toBe(time);
});
