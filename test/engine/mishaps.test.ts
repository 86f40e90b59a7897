// What people and agents do by mistake, and what must not come of it.
import { rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { makeProject, until } from '../support/project.js';

test('an agent that switches to the target gets nothing onto it untested', async () => {
  const project = await makeProject({ attempts: 1, gates: { test: 'test ! -e bad' } });
  project.git('switch', '-c', 'mine');
  project.task('a', { run: 'git checkout -q trunk && touch bad' });

  expect((await project.run()).attention[0].reason).toContain('the gate test');
  expect([
    project.git('rev-list', '--count', 'trunk'),
    project.git('ls-tree', '--name-only', 'drover/task/a', 'bad'),
  ]).toEqual(['1', 'bad']);
});

test("`done` on a failed task submits its kept worktree, not the caller's branch", async () => {
  const project = await makeProject({ attempts: 1, gates: { test: '! grep -qs bad a' } });
  project.task('a', { run: 'echo bad > a' });
  await project.run();
  project.git('switch', '-c', 'wip');
  project.commit({ unrelated: '1' });
  project.write(`${project.worktree('a')}/a`, 'good\n');

  await project.json('done', 'a');
  expect([(await project.run()).status, project.git('ls-tree', '--name-only', 'trunk')]).toEqual([0, 'README.md\na']);
});

test('work that is mended while in the queue lands as mended', async () => {
  const project = await makeProject({ gates: { test: 'no-such-tool' } });
  project.task('a', { run: 'echo wrong > a' });
  await project.run();
  project.write(`${project.worktree('a')}/a`, 'right\n');
  await project.json('task', 'set', 'a', 'status=done');
  project.configure({});

  expect([(await project.run()).status, project.read('a')]).toEqual([0, 'right\n']);
});

test('a stale copy saved after the landing does not run the task again', async () => {
  const project = await makeProject();
  project.task('a', { run: `echo once >> a; cp "$DROVER_TASK_DIR/task.md" ${project.flag('copy').file}` });
  await project.run();
  project.write(project.taskFile('a'), project.read('../copy'));

  expect([(await project.run()).status, project.statusOf('a'), project.read('a')]).toEqual([0, 'done', 'once\n']);
});

test('`status=done` from a branch with unsubmitted commits is refused', async () => {
  const project = await makeProject();
  project.task('a');
  await project.json('task', 'take', 'a');
  project.git('switch', '-c', 'mine');
  project.commit({ a: '1' });

  expect((await project.refusal('task', 'set', 'a', 'status=done')).hint).toContain('drover done a');
});

test.each([
  ['its command is corrected', (project) => project.json('task', 'set', 'a', 'run=touch good', 'status=open')],
  [
    'it is split',
    (project) =>
      project
        .json('task', 'add', 'Part', '--parent', 'a', '--run', 'touch good')
        .then(() => project.json('task', 'retry', 'a')),
  ],
  ['its id is used again', (project) => project.task('a', { created: 'later', run: 'touch good' })],
])("a failed task's half-done work is rescued, not landed, when %s", async (_, change) => {
  const project = await makeProject({ attempts: 1 });
  project.task('a', { created: 'first', run: 'touch half; false' });
  await project.run();
  await change(project);

  expect([(await project.run()).status, project.git('ls-files'), project.statusOf('a')]).toEqual([
    0,
    'README.md\ngood',
    'done',
  ]);
  expect(
    project.git('ls-tree', '--name-only', project.git('for-each-ref', '--format=%(refname)', 'refs/drover/rescue')),
  ).toContain('half');
});

test('what was copied or set up stays out of every commit, and what the agent adds beside it lands', async () => {
  const project = await makeProject({ worktree: { copy: ['conf'], setup: 'mkdir -p deps; touch deps/x' } });
  project.write('conf/secret', 'key');
  project.task('a', { run: 'echo changed >> conf/secret; touch conf/new' });

  expect([(await project.run()).status, project.git('ls-files')]).toEqual([0, 'README.md\nconf/new']);
  expect(project.git('for-each-ref', 'refs/drover/rescue')).toBe('');
});

test('a hook that wants a terminal, a nested repository and a deleted worktree hold up no other task', async () => {
  const project = await makeProject({ jobs: 1, attempts: 1 });
  project.write('.git/hooks/prepare-commit-msg', '#!/bin/sh\nexit 1\n');
  project.task('a', { run: 'git init -q sub; touch sub/x' });
  project.task('b', { run: 'touch b; rm -rf "$PWD"' });
  project.task('c', { run: 'touch c' });

  expect(await project.run()).toMatchObject({
    landed: [{ id: 'c' }],
    attention: [
      { reason: expect.stringContaining('sub/ is a git repository') },
      { reason: 'its worktree was deleted' },
    ],
  });
});

test('a broken config or record in mid-run is reported, and the work goes on', async () => {
  const project = await makeProject();
  const go = project.flag('go');
  project.task('a', { run: `${go.wait}; touch a` });
  project.task('b', { needs: ['a'], files: ['b'], run: 'touch b' });
  const running = project.run();
  await until(() => project.runs().length > 0);
  for (const name of ['config.yaml', 'agents/bad.json', 'queue/bad.json']) project.write(`.plans/${name}`, '{ oops');
  go.set();

  const summary = await running;
  expect([summary.landed.length, summary.attention.map(({ kind }) => kind)]).toEqual([
    2,
    ['invalid', 'invalid', 'invalid'],
  ]);
});

test('a gate that is added during the landing is run', async () => {
  const project = await makeProject((p) => ({
    attempts: 1,
    gates: { test: `${p.flag('gating').raise}; ${p.flag('go').wait}` },
  }));
  project.task('a', { run: 'touch a' });
  const running = project.run();
  await project.flag('gating').raised();
  await project.json('task', 'set', 'a', 'gates=false');
  project.flag('go').set();

  expect(await running).toMatchObject({ landed: [], counts: { failed: 1 } });
});

test('`run` inside a task is refused, and retrying a cancelled plan opens its tasks', async () => {
  const project = await makeProject();
  project.task('plan', { status: 'cancelled' });
  project.task('a', { parent: 'plan', run: 'drover run 2> a; true' });
  await project.run();
  expect(project.statusOf('a')).toBe('cancelled');
  rmSync(project.path('.plans/live/cache'), { recursive: true });

  await project.json('task', 'retry', 'plan');
  expect([(await project.run()).status, project.read('a')]).toEqual([0, expect.stringContaining('cannot call `run`')]);
});
