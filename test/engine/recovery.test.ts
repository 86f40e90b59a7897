import { expect, test } from 'vitest';
import { isAlive, makeProject, until } from '../support/project.js';

async function withWaitingAgent(settings = {}) {
  const project = await makeProject(settings);
  const [began, go] = [project.flag('began'), project.flag('go')];
  project.task('a', { files: ['a'], run: `echo $DROVER_ATTEMPT >> a; ${began.raise}; ${go.wait}` });
  const running = project.start(['run']);
  await began.raised();
  return { project, began, go, running };
}

test('Ctrl-C stops the agents and keeps their work, and `run` resumes without spending an attempt', async () => {
  const { project, began, go, running } = await withWaitingAgent();
  running.signal('SIGINT');

  expect(await running.ended).toMatchObject({ status: 130, out: expect.stringContaining('`drover run` resumes') });
  expect([isAlive(began.pid()), project.statusOf('a'), project.read(`${project.worktree('a')}/a`)]).toEqual([
    false,
    'open',
    '1\n',
  ]);

  go.set();
  expect([(await project.run()).status, project.read('a')]).toEqual([0, '1\n1\n']);
});

test('Ctrl-C ends an agent that ignores it, and a gate', async () => {
  const project = await makeProject((p) => ({ gates: { test: `${p.flag('gate').raise}; sleep 600` } }));
  project.task('stubborn', { run: `trap '' TERM; ${project.flag('agent').raise}; sleep 600` });
  project.task('gated', { run: 'touch a' });
  const running = project.start(['run']);
  await Promise.all([project.flag('gate').raised(), project.flag('agent').raised()]);
  running.signal('SIGINT');

  expect((await running.ended).status).toBe(130);
  expect(['gate', 'agent'].map((name) => isAlive(project.flag(name).pid()))).toEqual([false, false]);
  expect(['stubborn', 'gated'].map(project.statusOf)).toEqual(['open', 'landing']);
});

test('after kill -9, the next `run` adopts a live agent and does not start it again', async () => {
  const { project, began, go, running } = await withWaitingAgent();
  running.signal('SIGKILL');
  await running.ended;
  project.task('probe', { run: 'touch probe' });

  const second = project.run();
  await until(() => project.statusOf('probe') === 'done');
  expect(isAlive(began.pid())).toBe(true);

  go.set();
  expect([(await second).status, began.count(), project.read('a')]).toEqual([0, 1, '1\n']);
});

test('an agent whose supervisor is killed is ended before the next takes its worktree', async () => {
  const { project, began, go, running } = await withWaitingAgent();
  const first = began.pid();
  process.kill(project.runs()[0].process.pid, 'SIGKILL');

  await until(() => began.count() === 2);
  expect(isAlive(first)).toBe(false);
  go.set();
  expect([(await running.ended).status, project.read('a')]).toEqual([0, '1\n2\n']);
});

test('a kill between the fast-forward and the records lands nothing twice', async () => {
  const project = await makeProject();
  const [moved, go] = [project.flag('moved'), project.flag('go')];
  project.write('.git/hooks/post-merge', `#!/bin/sh\n[ -d .git ] || exit 0\n${moved.raise}; ${go.wait}`);
  project.task('a', { run: 'echo once >> a' });
  const running = project.start(['run']);
  await moved.raised();
  running.signal('SIGKILL');
  go.set();
  await running.ended;

  expect(project.statusOf('a')).toBe('landing');
  expect([(await project.run()).status, project.read('a'), project.git('rev-list', '--count', 'trunk')]).toEqual([
    0,
    'once\n',
    '2',
  ]);
});

test('killed again and again, at a different step each time, every task still lands once', async () => {
  const project = await makeProject({ jobs: 3, gates: { test: 'true' } });
  const ids = [...'abcdefghij'];
  for (const [index, id] of ids.entries()) {
    project.task(id, {
      files: [`file${index % 4}`],
      needs: index > 5 ? [ids[index - 3]] : [],
      run: `${project.flag(id).raise}; echo ${id} >> file${index % 4}`,
    });
  }

  for (let round = 0; !ids.every((id) => project.statusOf(id) === 'done') && round < 40; round++) {
    const wanted = project.events().length + 1 + (round % 3);
    const running = project.start(['run']);
    await until(() => project.events().length >= wanted || running.child.exitCode !== null);
    running.signal('SIGKILL');
    await running.ended;
  }

  const summary = await project.run();
  expect(summary.status, summary.err).toBe(0);
  expect([0, 1, 2, 3].flatMap((index) => project.lines(`file${index}`)).sort()).toEqual(ids);
  expect(ids.map((id) => project.flag(id).count())).toEqual(ids.map(() => 1));
  expect(project.git('branch', '--list', 'drover/task/*')).toBe('');
});

test('a second `run` follows the first', async () => {
  const { project, began, go, running } = await withWaitingAgent();
  const follower = project.start(['run']);
  await until(() => follower.seen.err.includes('Following'));
  go.set();

  expect(await follower.ended).toMatchObject({ status: 0, out: expect.stringContaining('Landed 1 task') });
  expect([(await running.ended).status, began.count()]).toEqual([0, 1]);
});

test('cancelling stops the agent and rescues its work', async () => {
  const { project, began, running } = await withWaitingAgent();
  await project.json('task', 'set', 'a', 'status=cancelled');

  expect([(await running.ended).status, isAlive(began.pid()), project.exists(project.worktree('a'))]).toEqual([
    0,
    false,
    false,
  ]);
  expect(project.git('show', `${project.events('work.rescued')[0].ref}:a`)).toBe('1');
});

test('a running task cannot be taken, even when a stale copy of its file says open', async () => {
  const { project, began, go, running } = await withWaitingAgent();
  project.write(project.taskFile('a'), project.read(project.taskFile('a')).replace(/status: .*\nowner: .*\n/, ''));
  expect((await project.refusal('task', 'take', 'a', '--as', 'ada')).status).toBe(3);

  go.set();
  expect([(await running.ended).status, began.count()]).toEqual([0, 1]);
});
