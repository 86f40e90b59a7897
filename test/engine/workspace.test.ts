import { describe, expect, test } from 'vitest';
import { makeProject, makeRepository, until } from '../support/project.js';

async function workspace() {
  const [home, api] = [await makeProject(), await makeProject()];
  await home.json('repo', 'add', api.root, '--name', 'api');
  return { home, api };
}

describe('a workspace', () => {
  test('runs a plan whose steps need each other across repositories, each in its own', async () => {
    const { home, api } = await workspace();
    const steps = [
      '## table\n- repo: api\n- run: touch table',
      '## page\n- needs: table\n- run: touch page',
      '## docs\n- repo: api\n- needs: page\n- run: touch docs',
    ];
    home.write('../login.md', `${steps.join('\n')}\n`);

    expect((await home.json('plan', 'check', '../login.md')).critical_path).toHaveLength(3);
    const { status, landed } = await home.run('../login.md');
    expect([status, landed.map(({ id }) => id).sort()]).toEqual([
      0,
      ['api:login.docs', 'api:login.table', 'login.page'],
    ]);
    expect([home.git('ls-files'), api.git('ls-files')]).toEqual(['README.md\npage', 'README.md\ndocs\ntable']);
    expect((await home.json('plan', 'apply', '../login.md')).added).toEqual([]);
    expect((await home.json('stats', '--by', 'repo')).map(({ name, done }) => [name, done])).toEqual([
      ['adas-repo', 1],
      ['api', 2],
    ]);
  });

  test.each([
    ['## a\n- repo: apo\n', 'Did you mean api'],
    ['## a\n- repo: api\n- needs: b\n## b\n- needs: a\n', 'a cycle'],
    ['## a\n- repo: api\n## b\n- reviews: a\n', 'another repository'],
  ])('refuses a faulty plan, and writes no part of it: %j', async (plan, words) => {
    const { home } = await workspace();
    home.write('../p.md', plan);
    expect(JSON.stringify(await home.refusal('plan', 'apply', '../p.md'))).toContain(words);
    expect((await home.json('status')).counts.total).toBe(0);
  });

  test("a member's own watcher starts a task once its need has landed in the home", async () => {
    const { home, api } = await workspace();
    await home.json('task', 'add', 'First', '--id', 'first', '--run', 'touch first');
    expect(
      await api.json('task', 'add', 'Then', '--id', 'then', '--needs', 'adas-repo:fir', '--run', 'touch then'),
    ).toMatchObject({ needs: ['adas-repo:first'], ready: false });
    expect(await home.refusal('repo', 'remove', 'api')).toMatchObject({ code: 'not_ready' });

    await api.watch();
    await home.run('--repo', 'adas-repo');
    await until(() => api.statusOf('then') === 'done');
    await home.json('repo', 'remove', 'api');
    expect([await home.json('repo', 'list'), api.exists('then')]).toEqual([[], true]);
  });

  test('run goes on after a need in another repository is skipped', async () => {
    const { home, api } = await workspace();
    api.task('maybe', { when: '$(sleep 1; false)', run: 'touch maybe' });
    home.task('then', { needs: ['api:maybe'], run: 'touch then' });
    expect(await home.run()).toMatchObject({ status: 0, landed: [{ id: 'then' }] });
  });

  test('status, the board, commands and mail reach across', async () => {
    const { home, api } = await workspace();
    api.task('broken', { status: 'failed' });
    home.task('fine');
    await api.json('agent', 'join', 'ada');
    await home.json('agent', 'join', 'bob');

    expect(await home.json('status')).toMatchObject({
      counts: { total: 2 },
      attention: [{ task: 'api:broken', hint: expect.stringContaining('--repo api task retry') }],
    });
    expect((await home.json('board')).columns.flatMap(({ cards }) => cards.map(({ id }) => id))).toEqual([
      'api:broken',
      'fine',
    ]);
    expect(await home.json('task', 'retry', 'api:broken')).toMatchObject({ status: 'open' });

    await home.json('mail', 'send', 'api:ada', '-s', 'Schema?', '--as', 'bob');
    const { id, from } = await api.json('mail', 'read', '--as', 'ada');
    await api.json('mail', 'reply', id, '-m', 'Soon', '--as', 'ada');
    await api.json('mail', 'send', 'human', '-s', 'Look', '--as', 'ada');
    expect([from, await home.json('mail', 'read', '--as', 'bob')]).toMatchObject([
      'adas-repo:bob',
      { from: 'api:ada', body: 'Soon' },
    ]);
    const [letter] = await home.json('mail', 'inbox');
    expect(await home.json('mail', 'reply', letter.id, '-m', 'Seen')).toMatchObject({ recipients: ['ada'] });
  });
});

describe('a manifest', () => {
  const urlOf = (project) => `file://${project.root}`;

  test('gives defaults and agents, and its commands run only with consent, which a change needs again', async () => {
    const manifest = (setup) =>
      `name: lib\nsetup: ${setup}\ndefaults:\n  jobs: 2\n  gates: { test: "true" }\nagents:\n  max: { runtime: codex, role: reviewer }\n`;
    const [home, source] = [await makeProject(), makeRepository({ '.drover.yaml': manifest('touch one') })];

    const { root, unapproved } = await home.json('repo', 'add', urlOf(source));
    expect([unapproved, home.exists(`${root}/one`)]).toEqual([['gates.test: "true"', 'setup: touch one'], false]);
    expect(await home.refusal('run', '--repo', 'lib')).toMatchObject({ code: 'forbidden' });
    expect(await home.json('--repo', 'lib', 'config', 'get', 'jobs')).toBe(2);
    expect(JSON.parse(home.read(`${root}/.plans/agents/max.json`))).toMatchObject({
      role: 'reviewer',
      spawn: { runtime: 'codex' },
    });

    await home.json('repo', 'update', '--trust');
    source.commit({ '.drover.yaml': manifest('touch two') });
    expect(await home.json('repo', 'update', '--check')).toMatchObject([{ behind: 1, moved: false }]);
    expect(await home.json('repo', 'update', '--trust')).toMatchObject([
      { moved: true, unapproved: ['setup: touch two'] },
    ]);
    expect([home.exists(`${root}/one`), home.exists(`${root}/two`)]).toEqual([true, false]);
  });

  test("Gas Town's is read too, and a fork gets its origin and upstream", async () => {
    const rig =
      '[rig]\nname = "town"\nprefix = "t"\n[git]\nfork_policy = "require"\n[setup]\ncommand = "exit 3"\n[[crew]]\nname = "max"\nagent = "codex"\n';
    const [home, source] = [await makeProject(), makeRepository({ '.gt/rig.toml': rig })];
    const fork = makeRepository(undefined, source.root);

    expect((await home.refusal('repo', 'add', urlOf(source))).hint).toContain('--origin');
    const { status, err } = await home.drover('repo', 'add', urlOf(source), '--origin', urlOf(fork), '--trust');
    expect([status, err]).toEqual([1, expect.stringMatching(/rig.prefix[\s\S]*exit 3/)]);
    expect((await home.json('repo', 'list'))[1]).toMatchObject({
      name: 'town',
      origin: urlOf(fork),
      upstream: urlOf(source),
    });
  });

  test('with a fault is named with its line, and adds nothing', async () => {
    const [home, source] = [
      await makeProject(),
      makeRepository({ '.drover.yaml': 'name: x\ndefaults:\n  jobs: many\n' }),
    ];
    expect(await home.refusal('repo', 'add', source.root)).toMatchObject({ file: '.drover.yaml', line: 3 });
    expect(await home.json('repo', 'list')).toEqual([]);
  });
});
