import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { scrubSecrets } from '../../src/platform/text/secrets.js';
import { makeProject, times } from '../support/project.js';

test('of 16 writers with one version, one wins', async () => {
  const project = await makeProject();
  expect(await project.json('state', 'get', 'build/port')).toMatchObject({ value: null, version: 0 });
  await project.json('state', 'set', 'build/port', '{"n": -1}', '--if-version', '0');

  const results = await times(16, (index) =>
    project.drover('state', 'set', 'build/port', `${index}`, '--if-version', '1'),
  );
  expect(results.map(({ status }) => status).sort()).toEqual([0, ...Array(15).fill(3)]);
  expect(await project.json('state', 'list')).toMatchObject([
    { key: 'build/port', version: 2, value: results.findIndex(({ status }) => status === 0) },
  ]);
  for (const args of [
    ['a', 'not json'],
    ['../a', '1'],
  ])
    expect((await project.refusal('state', 'set', ...args)).status).toBe(2);
});

test("search ranks memories and finished tasks' findings, and passes over a broken file", async () => {
  const project = await makeProject();
  await project.json(
    'memory',
    'add',
    'Check the token before rate limiting; token expiry is in seconds',
    '--kind',
    'pitfall',
    '--paths',
    'src/auth',
  );
  await project.json(
    'memory',
    'add',
    'We chose Postgres. The old token table and its many other columns are gone',
    '--kind',
    'decision',
  );
  project.write('.plans/memory/bad.md', '---\nkind: rumour\n---\n');
  for (const [id, status] of [
    ['finished', 'done'],
    ['unfinished', 'open'],
  ]) {
    project.task(id, { status });
    project.write(`.plans/tasks/${id}/findings.md`, 'parseCookie mangles 日本語 names');
  }
  const kinds = async (...args) => (await project.json('memory', 'search', ...args)).map(({ kind }) => kind);

  expect(await kinds('token expirey')).toEqual(['pitfall', 'decision']);
  expect([
    await kinds('cookie'),
    await kinds('日本'),
    await kinds('--paths', 'src/auth/a.ts'),
    await kinds('zebra'),
  ]).toEqual([['finding'], ['finding'], ['pitfall'], []]);
  expect((await project.drover('memory', 'search', 'token')).err).toContain('.plans/memory/bad.md:2');
});

test('a secret reaches neither the file, nor its name, nor the log', async () => {
  const project = await makeProject();
  const secret = `ghp_${'a1'.repeat(18)}`;
  const { id } = await project.json('memory', 'add', `${secret} is the deploy token`);

  expect(
    JSON.stringify([
      readdirSync(project.path('.plans/memory')),
      project.read(`.plans/memory/${id}.md`),
      project.events(),
    ]),
  ).not.toContain('a1a1');
});

test.each([
  [`key AKIA${'A1'.repeat(8)} here`, 'key [redacted] here'],
  [`sk-ant-api03-${'x'.repeat(30)}`, '[redacted]'],
  [`a\n-----BEGIN RSA ${'PRIVATE'} KEY-----\nabc\n-----END RSA PRIVATE KEY-----\nb`, 'a\n[redacted]\nb'],
  ['postgres://app:s3cret@db/app', 'postgres://app:[redacted]@db/app'],
  ['DB_PASSWORD=correcthorse', 'DB_PASSWORD=[redacted]'],
  ['"api_key": "abcdefgh"', '"api_key": "[redacted]"'],
  ['Authorization: Bearer abc123def456ghi', 'Authorization: Bearer [redacted]'],
  ['The token: refresh it hourly. TOKEN=$FROM_ENV, commit 4f41a8e, task-force-is-a-long-hyphenated-name', undefined],
])('scrubs %j', (text, scrubbed) => {
  expect(scrubSecrets(text)).toBe(scrubbed ?? text);
});

test('prime adds mail, the handoff, what needs produced, nearby claims and memories, within its budget', async () => {
  const project = await makeProject({ prime: { budget: 3000 } });
  project.task('base', { status: 'done' });
  project.write('.plans/tasks/base/findings.md', 'FINDING');
  project.task('a', { needs: ['base'], files: ['src/auth/**'] });
  project.write('.plans/tasks/a/handoff.md', 'HANDOFF');
  await project.json('task', 'take', 'a', '--as', 'ada');
  await project.json('mail', 'send', 'ada', '-m', 'MAIL');
  await project.json('claim', 'add', 'src/NEARBY.ts', '--as', 'bob');
  await project.json('memory', 'add', 'RELEVANT', '--paths', 'src/auth/jwt.ts');
  await project.json('memory', 'add', 'ELSEWHERE', '--paths', 'docs');

  const prime = async () => (await project.json('prime', '--as', 'ada')).text;
  const small = await prime();
  expect(small).not.toContain('ELSEWHERE');

  for (const name of ['a/handoff.md', 'a/progress.md', 'base/findings.md'])
    project.write(`.plans/tasks/${name}`, `HANDOFF FINDING ${'long '.repeat(9000)}`);
  for (let index = 0; index < 50; index++) project.write(`.plans/inboxes/ada/new/${index}.md`, 'long '.repeat(900));
  const large = await prime();

  for (const text of [small, large])
    for (const word of ['MAIL', 'HANDOFF', 'FINDING', 'NEARBY', 'RELEVANT', 'drover done'])
      expect(text).toContain(word);
  expect(large.length).toBeLessThan(small.length + 3000);
});
