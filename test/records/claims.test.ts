import { mkdirSync, symlinkSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { marksOn } from '../../src/records/claims/marks.js';
import { makeProject, times, until } from '../support/project.js';

const REGISTRY = '.claude/file-claims.md';
const held = async (project) => (await project.json('claim', 'list')).map(({ agent, path }) => `${agent} ${path}`);
const inMinutes = (minutes) => new Date(Date.now() + minutes * 60_000).toISOString();
const HEAD = '| Agent ID | File Path | Claimed At | Status | Expires | Lease |\n|-|-|-|-|-|-|\n';

describe('claiming', () => {
  test('is all or nothing, and a refusal names the holder, the task and the expiry', async () => {
    const project = await makeProject();
    project.task('login');
    await project.json('task', 'take', 'login', '--as', 'ada');
    const [{ expires }] = await project.json('claim', 'add', 'src/**/*.ts', 'resource:db', '--as', 'ada');

    expect(await project.refusal('claim', 'add', 'docs', 'src/auth/*', '--as', 'bob')).toMatchObject({
      status: 3,
      message: `src/**/*.ts is held by ada for task login, until ${expires}`,
    });
    expect((await project.refusal('claim', 'add', 'resource:db', '--as', 'bob')).status).toBe(3);
    await project.json('claim', 'add', 'resource:db2', '**/*.md', '--as', 'bob');
    expect(await held(project)).toEqual(['ada src/**/*.ts', 'ada resource:db', 'bob resource:db2', 'bob **/*.md']);

    await project.json('task', 'set', 'login', 'status=done');
    expect(await held(project)).toEqual(['bob resource:db2', 'bob **/*.md']);
  });

  test('every spelling of a path is one path', async () => {
    const project = await makeProject({}, { 'src/a.ts': '' });
    project.git('worktree', 'add', '../linked');
    project.git('config', 'core.ignoreCase', 'true');
    symlinkSync('src', project.path('alias'));
    symlinkSync('src/new.ts', project.path('dangling'));
    symlinkSync(project.root, project.path('../door'));
    await project.json('claim', 'add', 'src/a.ts', 'src/new.ts', 'app/[id]/page.tsx', '--as', 'ada');

    const spellings = [
      './src/a.ts',
      'x/../src//a.ts',
      'src\\a.ts',
      project.path('../linked/src/a.ts'),
      project.path('../door/src/new.ts'),
      'alias/new.ts',
      'alias/*',
      'dangling',
      'SRC/A.ts',
      '.',
      'app/\\[id\\]',
    ];
    const checks = JSON.parse((await project.drover('claim', 'check', ...spellings, '--as', 'bob', '--json')).out);
    expect(checks.map(({ free }) => free)).toEqual(spellings.map(() => false));
    expect(
      (await project.start(['claim', 'add', 'a.ts', '--as', 'bob'], { cwd: project.path('../linked/src') }).ended)
        .status,
    ).toBe(3);
    expect((await project.drover('claim', 'check', 'app/[slug]/page.tsx', 'src/b.ts', '--as', 'bob')).status).toBe(0);
    expect((await project.refusal('claim', 'add', '../elsewhere')).message).toContain('outside the repository');
  });

  test('odd names survive the table', async () => {
    const project = await makeProject();
    const names = ['a|b', ' lead', '`tick`', '$&', '-', '日本 語'];
    await project.json('claim', 'add', '--as', 'ada', '--note', 'x | y', '--', ...names);

    expect((await project.json('claim', 'list')).map(({ path }) => path)).toEqual(names.map((name) => name.trim()));
    expect((await project.refusal('claim', 'add', 'a\n| bob | b |')).status).toBe(2);
  });

  test('only the holder releases, unless by force', async () => {
    const project = await makeProject();
    await project.json('claim', 'add', 'a', 'b/**', 'c', '--as', 'ada');

    expect((await project.refusal('claim', 'release', 'a', '--as', 'bob')).status).toBe(3);
    expect((await project.refusal('claim', 'release', 'b/x', '--as', 'ada')).hint).toContain("'b/**'");
    await project.json('claim', 'release', './a', '--force');
    expect(await held(project)).toEqual(['ada b/**', 'ada c']);
    await project.json('claim', 'release', '--as', 'ada');
    expect(await held(project)).toEqual([]);
  });

  test('shared paths are exempt, and `warn` only reports', async () => {
    const project = await makeProject({ claims: { shared: ['docs/changes.md'] } });
    await project.json('claim', 'add', 'docs/**', '--as', 'ada');
    await project.json('claim', 'add', 'docs/changes.md', '--as', 'bob');
    expect((await project.refusal('claim', 'add', 'docs/*.md', '--as', 'bob')).status).toBe(3);

    project.configure({ claims: { mode: 'warn' } });
    expect(await project.drover('claim', 'add', 'docs/a.md', '--as', 'bob')).toMatchObject({
      status: 0,
      err: expect.stringContaining('held by ada'),
    });
  });

  test('of 16 processes racing on overlapping globs, one holds', async () => {
    const project = await makeProject();
    const globs = ['src/**/*.ts', 'src/auth/*', 'src', 'src/auth/{a,b}.ts'];
    const results = await times(16, (index) =>
      project.drover('claim', 'add', globs[index % 4], `own-${index}`, '--as', `agent-${index}`),
    );

    expect(results.map(({ status }) => status).sort()).toEqual([0, ...Array(15).fill(3)]);
    expect(await held(project)).toHaveLength(2);
  });
});

describe('leases', () => {
  test('an expired one binds nobody, and activity renews only a live one', async () => {
    const project = await makeProject();
    const soon = inMinutes(10);
    project.write(
      REGISTRY,
      `${HEAD}| ada | old | | claimed | ${inMinutes(-1)} | 1h |\n| ada | live | | claimed | ${soon} | 1h |\n`,
    );
    expect(await project.json('claim', 'list', '--as', 'ada')).toMatchObject([{ path: 'live', expires: soon }]);

    await project.json('say', 'Still here', '--as', 'ada');
    await project.json('claim', 'add', 'old', '--as', 'bob');
    const [live, old] = await project.json('claim', 'list');
    expect([live.expires > inMinutes(50), old.agent]).toEqual([true, 'bob']);
  });
});

describe('waiting', () => {
  const isWaiting = (project, agent) =>
    until(() => new RegExp(`\\| ${agent} .*\\| waiting`).test(project.read(REGISTRY)));

  test('ends with the release, or with the timeout', async () => {
    const project = await makeProject();
    await project.json('claim', 'add', 'a', '--as', 'ada');
    expect(await project.refusal('claim', 'add', 'a', '--wait', '--timeout', '0.2', '--as', 'cy')).toMatchObject({
      status: 3,
      code: 'held',
    });

    const waiter = project.json('claim', 'add', 'a', '--wait', '--as', 'bob');
    await isWaiting(project, 'bob');
    await project.json('claim', 'release', '--as', 'ada');
    await waiter;
    expect(await project.json('claim', 'list', '--all')).toMatchObject([{ agent: 'bob', status: 'claimed' }]);
  });

  test('in a ring of three, the youngest gives way and the next goes on', async () => {
    const project = await makeProject();
    for (const name of ['ada', 'bob', 'cy']) await project.json('claim', 'add', name, '--as', name);

    const youngest = project.refusal('claim', 'add', 'ada', '--wait', '--as', 'cy');
    await isWaiting(project, 'cy');
    const oldest = project.json('claim', 'add', 'bob', '--wait', '--as', 'ada');
    const middle = project.json('claim', 'add', 'cy', '--wait', '--as', 'bob');

    expect(await youngest).toMatchObject({
      status: 3,
      code: 'deadlock',
      message: expect.stringContaining('released cy'),
    });
    await middle;
    await project.json('claim', 'release', '--as', 'bob');
    await oldest;
    expect(await held(project)).toEqual(['ada ada', 'ada bob']);
  });
});

describe('the registry by hand', () => {
  test('two rows for one path are a conflict, and the text around them is kept', async () => {
    const project = await makeProject();
    const rows =
      '| `src/a.ts` | ada | claimed | May |\r\n| ./src/a.ts | @bob | Claimed | |\r\n| b | cy | released | |\r\n';
    project.write(
      REGISTRY,
      `Ours.\r\n\r\n| File Path | Agent ID | Status | Claimed At |\r\n|--|--|--|--|\r\n${rows}\r\nBe kind.\r\n`,
    );

    expect(await project.json('claim', 'list')).toMatchObject([
      { agent: 'ada', status: 'conflict', conflicts_with: ['bob'] },
      { agent: 'bob', status: 'conflict' },
    ]);
    expect((await project.json('status')).attention).toMatchObject([{ kind: 'conflict' }]);

    await project.json('claim', 'add', 'b', '--as', 'dee');
    expect(project.read(REGISTRY)).toContain(`${rows}| b | dee | claimed |`);
    expect(project.read(REGISTRY)).toMatch(/^Ours\.\r\n[\s\S]*\|\r\n\r\nBe kind\.\r\n$/);
  });

  test('a broken row is named by its line, and nothing is written', async () => {
    const project = await makeProject();
    const broken = `${HEAD}| ada | a | | claimed | 01/02/2027 | |\n`;
    project.write(REGISTRY, broken);

    expect(await project.refusal('claim', 'add', 'b')).toMatchObject({ status: 2, file: REGISTRY, line: 3 });
    expect(project.read(REGISTRY)).toBe(broken);
  });
});

describe('marks', () => {
  test('bind nobody, and are shown by check and prime', async () => {
    const project = await makeProject();
    mkdirSync(project.path('src'));
    project.task('a', { files: ['src/a.ts'] });
    for (const kind of ['warning', 'exploring', 'modifying'])
      await project.json('claim', 'mark', kind, 'src', '-m', 'Generated', '--as', 'ada');

    const [check] = await project.json('claim', 'check', 'src/a.ts', '--as', 'bob');
    expect([check.free, check.marks.map(({ kind }) => kind), await held(project)]).toEqual([
      true,
      ['warning', 'modifying'],
      [],
    ]);
    await project.json('task', 'take', 'a', '--as', 'bob');
    expect((await project.drover('prime', '--as', 'bob')).out).toContain(
      'src is marked warning by ada (100%): Generated',
    );
  });

  test.each([
    ['exploring', 2],
    ['blocked', 5],
    ['modifying', 10],
    ['needs_review', 30],
    ['claiming', 60],
    ['proposal', 60],
    ['completed', 1440],
  ])('%s halves in %i minutes, then goes', (kind, minutes) => {
    const rows = [kind, 'warning'].map((each) => ({
      agent: 'ada',
      path: 'a',
      claimed_at: new Date(0).toISOString(),
      status: `mark:${each}`,
    }));
    const strengths = (halfLives) =>
      marksOn(rows, ['a'], { disk: { ignoresCase: false } }, halfLives * minutes * 60_000).map((mark) => mark.strength);
    expect([strengths(1), strengths(5)]).toEqual([[1, 0.5], [1]]);
  });
});
