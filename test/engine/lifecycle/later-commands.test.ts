// What a person does while a run is still ending is not undone when that run has ended.

import { describe, expect, test } from 'vitest';
import { filesOn } from '../../support/person.js';
import { makeProject } from '../../support/project.js';

const retry = (project) => project.json('task', 'retry', 'a');
const set = (change) => (project) => project.json('task', 'set', 'a', change);
const edit = (status) => (project) => project.edit(project.taskFile('a'), /^status: .*/m, `status: ${status}`);

describe('while an agent that was told to stop is still exiting,', () => {
  async function stopping(stop, then) {
    const project = await makeProject({ attempts: 1 });
    const [began, told, go] = ['began', 'told', 'go'].map(project.flag);
    const linger = `linger() { ${told.raise}; ${go.wait}; exit 1; }; trap linger TERM`;
    const first = `touch first; ${linger}; ${began.raise}; sleep 600 & wait`;
    project.task('a', { run: `if [ -e ${began.file} ]; then touch second; else ${first}; fi` });

    const running = project.run();
    await began.raised();
    await stop(project);
    await told.raised();
    await then(project);
    go.set();
    await running;
    return project;
  }

  test.each([
    ['`task retry` after a cancel', set('status=cancelled'), retry],
    ['`status=open` after a cancel', set('status=cancelled'), set('status=open')],
    ['an edit to open after a cancel', edit('cancelled'), edit('open')],
    ['`status=open` after `status=draft`', set('status=draft'), set('status=open')],
  ])('%s runs the task again', async (_, stop, then) => {
    const project = await stopping(stop, then);
    expect([project.statusOf('a'), project.exists('second'), project.runs().length]).toEqual(['done', true, 2]);
  });

  test.each([
    ['`status=done`', set('status=done')],
    ['an edit to done', edit('done')],
  ])('%s after a cancel lands the work as it is', async (_, then) => {
    const project = await stopping(set('status=cancelled'), then);
    expect([project.statusOf('a'), filesOn(project, 'trunk')]).toEqual(['done', ['README.md', 'first']]);
  });

  test('a cancel after `status=draft` stands', async () => {
    const project = await stopping(set('status=draft'), set('status=cancelled'));
    expect([project.statusOf('a'), filesOn(project, 'trunk')]).toEqual(['cancelled', ['README.md']]);
  });
});

describe("while a finished run's work is being committed,", () => {
  /** A git filter holds the commit back until the person has acted. */
  async function committing(keys, then) {
    const project = await makeProject({ attempts: 1 });
    const [adding, go] = ['adding', 'go'].map(project.flag);
    project.write('.git/info/attributes', 'work filter=slow\n');
    project.git('config', 'filter.slow.clean', `${adding.raise}; ${go.wait}; cat`);
    project.task('a', { run: 'echo work > work', ...keys });

    const running = project.run();
    await adding.raised();
    await then(project);
    go.set();
    await running;
    return [project.statusOf('a'), project.exists('work')];
  }

  test('a gate that is taken away stays away', async () => {
    expect(await committing({ gates: ['test ! -e work'] }, set('gates='))).toEqual(['done', true]);
  });

  test('an approval that is waived is not asked for', async () => {
    expect(await committing({ approve: true }, set('approve=false'))).toEqual(['done', true]);
  });

  test('a cancel lands nothing', async () => {
    expect(await committing({}, set('status=cancelled'))).toEqual(['cancelled', false]);
  });
});

test.each([
  ['`task retry`', retry],
  ['`status=open`', set('status=open')],
])('%s while an agent that has asked is exiting with 0 runs it again, and lands no half-done work', async (_, then) => {
  const project = await makeProject({ attempts: 1 });
  const [asked, go] = ['asked', 'go'].map(project.flag);
  const first = `echo half > work; trap '' TERM; drover ask Which; ${asked.raise}; ${go.wait}`;
  project.task('a', { run: `if [ -e ${asked.file} ]; then echo whole > work; else ${first}; fi` });

  const running = project.run();
  await asked.raised();
  await then(project);
  go.set();

  expect(await running).toMatchObject({ status: 0, landed: [{ id: 'a' }] });
  expect(project.read('work')).toBe('whole\n');
});
