import { chownSync, mkdirSync, readdirSync, statSync, utimesSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { tryLock } from '../../src/platform/disk/lock.js';
import { BINARY, launch, makeProject } from '../support/project.js';

const IS_ROOT = process.getuid() === 0;

/** Dates a folder, and what is directly in it, some days back. */
function makeOld(folder, days) {
  const then = new Date(Date.now() - days * 86_400_000);
  for (const name of [...readdirSync(folder), '.']) utimesSync(join(folder, name), then, then);
}

const logFolders = (project) =>
  ['runs', 'gates']
    .map((kind) => project.path(`.plans/live/${kind}`))
    .flatMap((parent) => readdirSync(parent).map((name) => join(parent, name)))
    .filter((path) => statSync(path).isDirectory());

const diskFindings = async (project, ...args) =>
  (await project.json('doctor', ...args)).filter(({ check }) => check === 'disk');

/** Root gives up its right to ignore permissions. */
function runUnprivileged(project) {
  const limit = IS_ROOT ? ['/usr/bin/setpriv', '--bounding-set=-dac_override,-dac_read_search,-fowner'] : [];
  const [program, ...args] = [...limit, process.execPath, BINARY, 'run'];
  return launch(program, args, { cwd: project.root }).ended;
}

describe('pruning', () => {
  test('takes old logs, but not that of a live run or of the last failure of unfinished work', async () => {
    const project = await makeProject({ attempts: 1, gates: { test: 'test ! -e bad' } });
    project.task('good', { run: 'touch good' });
    project.task('bad', { run: 'touch bad', needs: ['good'] });
    await project.run();
    project.task('live', { run: project.flag('never').wait });
    await project.json('watch', '--once');

    for (const folder of logFolders(project)) makeOld(folder, 15);
    await project.json('watch', '--once');
    const { failure } = JSON.parse(project.read('.plans/live/work/bad.json'));
    expect(logFolders(project).map((folder) => basename(folder))).toEqual([
      project.runs().find(({ task }) => task === 'live').id,
      basename(dirname(failure.log)),
    ]);
    expect(project.exists(join(project.worktree('bad'), 'bad'))).toBe(true);
  });

  test('takes the oldest logs beyond the size, and doctor shows what is on disk', async () => {
    const project = await makeProject({ disk: { logs: '2.5MB' } });
    for (const [name, days] of Object.entries({ 'runs/a': 3, 'gates/b': 2, 'runs/c': 1, 'gates/d': 0 }))
      makeOld(dirname(project.write(`.plans/live/${name}/log`, 'x'.repeat(2 ** 20))), days);

    expect(await diskFindings(project)).toMatchObject([
      { status: 'ok', detail: expect.stringMatching(/takes \d+ MB \(logs [1-9] MB\)/) },
      { status: 'warning' },
    ]);
    await project.json('doctor', '--fix');
    expect(logFolders(project).map((folder) => basename(folder))).toEqual(['c', 'd']);
  });

  test.each([
    ['long idle', 15, {}],
    ['large', 2, { gates: '1KB' }],
  ])("takes the gates' worktree when it is %s, unless its lock is held", async (_, days, disk) => {
    const project = await makeProject({ disk, gates: { test: 'touch report' } });
    project.task('a', { run: 'touch a' });
    await project.run();
    project.git('update-ref', 'refs/drover/rescue/old/1', 'HEAD');
    const isThereAfterPruning = () => project.run().then(() => project.exists(project.worktree('_gates')));
    expect(await isThereAfterPruning()).toBe(true);

    makeOld(project.path('.git/worktrees/_gates'), days);
    const release = await tryLock(project.path('.plans/live/locks/gates'));
    expect(await isThereAfterPruning()).toBe(true);
    await release();
    expect(await isThereAfterPruning()).toBe(false);
    expect(project.git('for-each-ref', '--format=%(refname)', 'refs/drover')).toBe('refs/drover/rescue/old/1');
  });
});

describe('the removal of a worktree', () => {
  test('takes its read-only folders, and changes nothing behind a link', async () => {
    const project = await makeProject({}, { '.gitignore': '.cache\n' });
    mkdirSync(project.path('../theirs'), { mode: 0o555 });
    const fill = 'mkdir -p .cache/m/n; touch a .cache/m/n/f; ln -s ../../../../theirs .cache/m/link';
    project.task('a', { run: `${fill}; chmod 0 .cache/m/n; chmod 555 .cache/m .` });

    const { status, err } = await runUnprivileged(project);
    expect([status, readdirSync(project.worktree('.'))], err).toEqual([0, []]);
    expect(statSync(project.path('../theirs')).mode & 0o777).toBe(0o555);
  });

  // Only root can make a folder that belongs to somebody else.
  test.runIf(IS_ROOT)('is not troubled by trash that cannot be deleted, which doctor reports', async () => {
    const project = await makeProject();
    chownSync(dirname(project.write(project.worktree('_trash/old/theirs/file'), '')), 12345, 12345);
    project.task('a', { run: 'touch a' });

    const { status, err } = await runUnprivileged(project);
    expect([status, readdirSync(project.worktree('_trash'))], err).toEqual([0, ['old']]);
    expect((await diskFindings(project)).at(-1).detail).toContain('_trash has not been emptied');
  });
});
