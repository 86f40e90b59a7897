import { rmSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { makeProject, until } from '../support/project.js';

async function withLandedPlan(settings = {}) {
  const project = await makeProject(settings);
  project.write(
    '../p.md',
    '# The plan\n## Add A\n- id: a\n- files: a\n- run: echo 1 > a; drover done -m "Made a"\n## Add B\n- id: b\n- needs: a\n- run: echo 2 > b\n',
  );
  expect((await project.run('../p.md')).status).toBe(0);
  return project;
}

const subjects = (project, ...paths) =>
  project.git('log', '--reverse', '--format=%an: %s', 'drover/plans', '--', ...paths).split('\n');

describe('drover/plans', () => {
  test('says who changed which file', async () => {
    const project = await withLandedPlan();
    expect(subjects(project, project.taskFile('p.b'))).toEqual([
      expect.stringMatching(/^human: human applied the plan p/),
      'shell-1: shell-1 took p.b',
      'shell-1: shell-1 submitted p.b',
      expect.stringMatching(/^drover: drover landed p.b on trunk/),
    ]);

    project.task('c', { owner: 'ada' });
    await project.run();
    await project.json('task', 'take', 'c', '--as', 'ada');
    await project.json('mail', 'send', 'ada', '-s', 'Hello');
    await project.run();
    expect(subjects(project, project.taskFile('c'), '.plans/inboxes')).toEqual([
      'human: human added c by hand',
      'ada: ada took c',
      'human: human wrote to ada: Hello',
    ]);
  });

  test("has nothing live or ephemeral, and leaves the user's index alone", async () => {
    const project = await makeProject();
    project.write('staged', '');
    project.git('add', 'staged');
    project.task('fleeting', { ephemeral: true, files: ['x'], run: 'drover task note fleeting FLEETING; sleep 1.5' });
    await project.json('mail', 'send', 'human', '-s', 'FLEETING', '--ephemeral');
    await project.run();

    const history = project.git('log', '-p', 'drover/plans');
    expect(history).toContain('config.yaml');
    expect(history.replace(/^[-+ ].*"task": "fleeting".*$/gm, '')).not.toMatch(/fleeting|\.plans\/live/i);
    expect(project.git('status', '--porcelain')).toBe('A  staged');
  });

  test('lets init bring everything back after git clean, and in a clone', async () => {
    const project = await withLandedPlan({ jobs: 7 });
    const before = await project.json('task', 'list', '--all');
    project.git('clone', '.', '../clone');
    project.git('clean', '-fdx');

    expect((await project.json('init')).restored).toBe('refs/heads/drover/plans');
    expect([await project.json('task', 'list', '--all'), await project.json('config', 'get', 'jobs')]).toEqual([
      before,
      7,
    ]);
    expect([(await project.run()).status, project.git('status', '--porcelain')]).toEqual([0, '']);

    const inClone = (...args) => project.start(['--json', ...args], { cwd: project.path('../clone') }).ended;
    expect(await inClone('run')).toMatchObject({ status: 2, out: expect.stringContaining('commands from elsewhere') });
    await inClone('init');
    expect(JSON.parse((await inClone('task', 'list', '--all')).out)).toEqual(before);
  });

  test("where .plans is committed, an agent's stale copy never reaches the target", async () => {
    const project = await makeProject();
    project.task('a', { run: 'echo stale >> .plans/tasks/a/task.md; git commit --no-verify -qam Stale; touch a' });
    project.git('add', '--force', '.plans/config.yaml', '.plans/tasks');
    project.git('commit', '-m', 'Share the plans');

    expect([
      (await project.run()).status,
      project.git('diff', '--name-only', 'trunk@{1}', 'trunk'),
      project.statusOf('a'),
    ]).toEqual([0, 'a', 'done']);
  });
});

describe('looking back', () => {
  test('diff shows the code of a task or plan, landed or in flight, and what changed in the plans', async () => {
    const project = await withLandedPlan({ attempts: 1 });
    const files = async (...args) => (await project.json('diff', ...args)).files;
    expect([await files('p.b'), await files('p')]).toEqual([['b'], ['a', 'b']]);

    project.task('c', { run: 'touch c; false' });
    await project.run();
    project.write(`${project.worktree('c')}/uncommitted`, 'x');
    expect(await files('c')).toEqual(['c', 'uncommitted']);

    const point = project.git('rev-parse', 'drover/plans');
    await project.json('task', 'set', 'c', 'priority=0');
    expect((await project.json('diff', point)).patch).toContain('+priority: 0');
    expect([await files('--since', point), (await files('--since', '1h')).length > 5]).toEqual([
      [project.taskFile('c')],
      true,
    ]);
    expect((await project.refusal('diff', 'nonsense')).status).toBe(2);
  });

  test('log filters, follows and writes release notes', async () => {
    const project = await withLandedPlan();
    expect((await project.json('log', '--path', 'b')).map(({ type, task }) => `${type} ${task}`)).toEqual([
      'task.landed p.b',
    ]);
    expect((await project.drover('log', '--summary', 'p')).out).toMatch(
      /^# The plan\n\n- Add A \(\w{7}\)\n {2}Made a\n- Add B/,
    );

    const follower = project.start(['log', '--follow', '--actor', 'ada']);
    await project.json('task', 'add', 'Not hers');
    await project.json('task', 'add', 'Hers', '--as', 'ada');
    await until(() => follower.seen.out.includes('Hers'));
    follower.signal('SIGINT');
    expect((await follower.ended).out.trim().split('\n')).toHaveLength(1);
  });
});

describe('undo', () => {
  test.each([
    ['p.a', 'README.md\nb', {}],
    ['p', 'README.md', { land: { squash: true } }],
  ])('reverts %s through the queue', async (id, files, settings) => {
    const project = await withLandedPlan(settings);
    await project.json('undo', id);
    expect([project.exists('a'), (await project.refusal('undo', id)).code]).toEqual([true, 'exists']);

    expect([(await project.run()).status, project.git('ls-files'), project.statusOf('p.a')]).toEqual([
      0,
      files,
      'cancelled',
    ]);
    expect((await project.drover('run', 'p')).out).toContain('`drover task retry ID`');
    if (id !== 'p') expect((await project.refusal('task', 'retry', 'p')).hint).toContain('its steps: p.a.');
    await project.json('task', 'retry', id);
    await project.run();
    expect([project.read('a'), project.git('ls-files'), project.statusOf('p')]).toEqual([
      '1\n',
      'README.md\na\nb',
      'done',
    ]);
  });

  test('and diff suggest the id that was meant', async () => {
    const project = await makeProject();
    project.task('login');
    project.task('login.table', { parent: 'login' });
    for (const command of ['undo', 'diff'])
      expect((await project.refusal(command, 'table')).hint).toContain('Did you mean login.table?');
    expect((await project.refusal('diff', 'login.md')).hint).toContain('Did you mean login?');
  });

  test('refuses a revert that later work stands on, and lands none that fails the gates', async () => {
    const project = await withLandedPlan();
    project.commit({ a: 'changed\n' });
    expect((await project.refusal('undo', 'p.a')).message).toContain('later work has changed a');

    project.configure({ gates: { test: 'test -e b' } });
    await project.json('undo', 'p.b');
    expect([(await project.run()).status, project.exists('b'), project.statusOf('p.b')]).toEqual([4, true, 'done']);
  });

  test('restores a removed worktree', async () => {
    const project = await makeProject();
    project.task('a', {
      run: `[ -e dirty ] && exit; touch kept; git add kept; git commit -qm Kept; touch dirty; ${project.flag('began').raise}; sleep 600`,
    });
    const running = project.run();
    await project.flag('began').raised();
    await project.json('task', 'set', 'a', 'status=cancelled');
    await running;

    await project.json('undo', 'a');
    expect([
      project.git('-C', project.worktree('a'), 'status', '--porcelain'),
      project.git('log', '-1', '--format=%s', 'drover/task/a'),
    ]).toEqual(['?? dirty', 'Kept']);
    await project.json('task', 'retry', 'a');
    expect([(await project.run()).status, project.git('ls-files')]).toEqual([0, 'README.md\ndirty\nkept']);
  });

  test('restores an earlier task file, and a deleted task with its notes', async () => {
    const project = await makeProject();
    project.task('a', { status: 'draft' }, 'Carefully written.');
    await project.json('task', 'note', 'a', 'A note');
    await project.run();
    const original = project.read(project.taskFile('a'));

    project.write(project.taskFile('a'), '---\noops');
    await project.json('undo', 'a', '--file');
    expect(project.read(project.taskFile('a'))).toBe(original);

    await project.run();
    rmSync(project.path('.plans/tasks/a'), { recursive: true });
    await project.json('undo', 'a');
    expect(await project.json('task', 'show', 'a')).toMatchObject({
      body: 'Carefully written.',
      notes: expect.stringContaining('A note'),
    });
  });
});
