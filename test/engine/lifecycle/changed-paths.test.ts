// A task holds every path that its worktree has changed, from the end of its run until it lands or is cancelled.

import { describe, expect, test } from 'vitest';
import { answer } from '../../support/person.js';
import { makeProject } from '../../support/project.js';

const FILES = ['declared', 'untouched'];
const CHANGED = ['declared', 'committed', 'untracked', 'README.md'];
const CHANGE = `[ -e declared ] || {
  touch committed; git add committed; git commit -qm Begin; touch declared untracked; rm README.md; }`;

/** Those of the paths that somebody else is refused. */
async function heldOf(project, paths) {
  const results = await Promise.all(paths.map((path) => project.drover('claim', 'add', path, '--as', 'bob')));
  for (const { status, err } of results) expect([0, 3], err).toContain(status);
  return paths.filter((_, index) => results[index].status === 3);
}

async function afterRun(ending, keys = {}) {
  const project = await makeProject({ attempts: 1 });
  project.task('a', { files: FILES, run: `${CHANGE}; ${ending}`, ...keys });
  expect((await project.run()).status).toBe(4);
  return project;
}

describe('a task holds what it changed, declared or not,', () => {
  test('while it waits for an answer', async () => {
    const project = await afterRun('drover ask Which');
    expect([project.statusOf('a'), await heldOf(project, CHANGED)]).toEqual(['held', CHANGED]);
  });

  test('after the answer', async () => {
    const project = await afterRun('drover ask Which');
    await answer(project, 'a');
    expect([project.statusOf('a'), await heldOf(project, CHANGED)]).toEqual(['open', CHANGED]);
  });

  test('in review, and not once it has landed', async () => {
    const project = await afterRun('true', { approve: true });
    expect([project.statusOf('a'), await heldOf(project, CHANGED)]).toEqual(['review', CHANGED]);

    await project.json('task', 'approve', 'a');
    expect([(await project.run()).status, await project.json('claim', 'list')]).toEqual([0, []]);
  });

  test('in the attempt that follows a failed gate', async () => {
    const project = await makeProject({ attempts: 2, gates: { test: 'test ! -e declared' } });
    const again = project.flag('again');
    project.task('a', { files: FILES, run: `${CHANGE}; [ $DROVER_ATTEMPT = 1 ] || { ${again.raise}; sleep 600; }` });
    project.start(['run']);
    await again.raised();

    expect(await heldOf(project, CHANGED)).toEqual(CHANGED);
  });

  test.each([
    ['its command', 'false', {}],
    ['a gate', 'true', { gates: ['test ! -e declared'] }],
  ])('when %s has failed it for good, but gives up what it only declared', async (_, ending, keys) => {
    const project = await afterRun(ending, keys);
    expect([project.statusOf('a'), await heldOf(project, [...CHANGED, 'untouched'])]).toEqual(['failed', CHANGED]);
  });

  test('after `task retry`', async () => {
    const project = await afterRun('false');
    await project.json('task', 'retry', 'a');
    expect(await heldOf(project, CHANGED)).toEqual(CHANGED);
  });

  test('after `stop`', async () => {
    const project = await makeProject();
    project.task('a', { files: FILES, run: `${CHANGE}; ${project.flag('began').raise}; sleep 600` });
    await project.json('watch', '--once');
    await project.flag('began').raised();
    await project.json('stop');

    expect(await heldOf(project, CHANGED)).toEqual(CHANGED);
  });
});

test('a task that wants a path of a failed one waits, and cancelling that one frees every path', async () => {
  const project = await afterRun('false');
  project.task('b', { files: ['untracked'], run: 'echo b > untracked' });
  expect(await project.run()).toMatchObject({ status: 4, landed: [] });

  await project.json('task', 'set', 'a', 'status=cancelled');
  expect(await project.run()).toMatchObject({ status: 0, landed: [{ id: 'b' }] });
  expect(await heldOf(project, [...CHANGED, 'untouched'])).toEqual([]);
});

describe('a task gives way to one that it comes to need, and that wants the same file,', () => {
  const LINES = '1\n2\n3\n4\n5\n';

  /** At first `a` edits the top of the file and ends as given. `b` adds to its end. */
  async function sharing(ending) {
    const project = await makeProject({ attempts: 1 }, { shared: LINES });
    const began = project.flag('began');
    const first = `{ echo a; cat shared; } > new; mv new shared; ${began.raise}; ${ending}`;
    project.task('a', { files: ['shared'], run: `[ -e ${began.file} ] || { ${first}; }` });
    return project;
  }

  async function need(project, id) {
    project.task('b', { files: ['shared'], run: 'echo b >> shared' });
    await project.json('task', 'set', 'a', `needs=${id}`);
  }

  const expectBothLanded = (project, { status }) =>
    expect([status, project.read('shared')]).toEqual([0, `a\n${LINES}b\n`]);

  test('while it runs', async () => {
    const project = await sharing('sleep 600');
    const running = project.run();
    await project.flag('began').raised();
    await need(project, 'b');

    expectBothLanded(project, await running);
  });

  test('while it waits for an answer', async () => {
    const project = await sharing('drover ask Which');
    await project.run();
    await need(project, 'b');
    await answer(project, 'a');

    expectBothLanded(project, await project.run());
  });

  test('after it has failed, and through a task in between', async () => {
    const project = await sharing('false');
    await project.run();
    project.task('between', { needs: ['b'], run: 'touch between' });
    project.task('b');
    await need(project, 'between');
    await project.json('task', 'retry', 'a');

    expectBothLanded(project, await project.run());
  });
});

test.each([
  ['waits for approval', { land: { approve: true } }, 'review'],
  ['has failed a gate', { gates: { test: 'test ! -e mine' } }, 'failed'],
])('a branch from `queue add` that %s claims nothing', async (_, settings, status) => {
  const project = await makeProject(settings);
  project.git('switch', '-qc', 'side');
  project.commit({ mine: '1' });
  project.git('switch', '-q', 'trunk');
  await project.json('queue', 'add', 'side');
  await project.run();

  expect([project.statusOf('side'), await project.json('claim', 'list')]).toEqual([status, []]);
});
