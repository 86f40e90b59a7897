import { describe, expect, test } from 'vitest';
import { quote } from '../../../src/platform/process/shell.js';
import { BINARY, launch, makeProject, until } from '../../support/project.js';

/** A gate that fails on the runs with these numbers, and names a test. */
const failingOn = (project, numbers) => {
  const runs = project.flag('runs');
  return `${runs.raise}; case $(($(wc -l < ${runs.file}))) in ${numbers.join('|')}) echo 'not ok 1 - opens the door'; exit 1;; esac`;
};

describe('a flake', () => {
  test('spends no attempt, and is shown with its test in status and stats', async () => {
    const project = await makeProject((p) => ({ gates: { test: failingOn(p, [1, 2]) } }));
    project.task('a', { run: 'echo a > a', attempts: 1 });

    expect((await project.run()).status).toBe(0);
    expect((await project.json('status')).flaky).toMatchObject([{ gate: 'test', count: 1, tests: ['opens the door'] }]);
    for (const command of ['status', 'stats'])
      expect((await project.drover(command)).out).toMatch(/Flaky.*\n.*the door/);
  });

  test('that outlasts the retries is found on the target, and the entry is tried again', async () => {
    const project = await makeProject((p) => ({ gates: { test: failingOn(p, [1, 2, 3, 4, 6, 7, 8, 9]) } }));
    project.task('a', { run: 'echo a > a', attempts: 1 });
    expect((await project.run()).status).toBe(0);
  });

  test('is blamed on the work when `land.retries` is 0', async () => {
    const project = await makeProject((p) => ({ gates: { test: failingOn(p, [1]) }, land: { retries: 0 } }));
    project.task('a', { run: 'echo a > a', attempts: 1 });
    await project.run();
    expect(project.statusOf('a')).toBe('failed');
  });
});

describe('a failure', () => {
  test('is run again twice, and the tip that has just passed is not run again', async () => {
    const project = await makeProject((p) => ({
      gates: { test: `echo * >> ${p.flag('trees').file}; ! test -f bad` },
    }));
    project.task('good', { run: 'touch good' });
    project.task('bad', { run: 'touch bad', needs: ['good'], attempts: 1 });

    await project.run();
    expect(project.lines('../trees').map((tree) => tree.includes('bad'))).toEqual([false, true, true, true]);
  });

  test('that two tasks meet in the same words puts the remembered pass in doubt', async () => {
    const gates = (p) => ({ test: `! test -f ${p.flag('outage').file} || { echo no database; exit 1; }` });
    const project = await makeProject((p) => ({ gates: gates(p), land: { batch: 1 } }));
    project.task('first', { run: 'touch first' });
    await project.run();

    project.flag('outage').set();
    for (const id of ['a', 'b']) project.task(id, { run: `touch ${id}` });
    const { attention } = await project.run();
    expect(attention.map(({ kind, output }) => [kind, output])).toEqual(Array(2).fill(['stalled', 'no database']));
  });

  test('on the target is judged after the gates that build for it', async () => {
    const gates = { build: 'cp value built', test: 'grep good built' };
    const project = await makeProject({ gates }, { value: 'good\n' });
    project.task('bad', { run: 'echo bad > value', attempts: 1 });
    await project.run();
    expect(project.statusOf('bad')).toBe('failed');
  });
});

describe('before the first model starts', () => {
  async function lackingDotEnv() {
    const project = await makeProject(
      (p) => ({ gates: { test: 'cat .env' }, ...p.bot(`${p.flag('paid').raise}; touch $DROVER_TASK`) }),
      { '.gitignore': '.env\n' },
    );
    project.write('.env', 'A=1');
    project.task('a');
    return project;
  }

  test('a red target is shown with its output and its cure, and away from a terminal the run goes on', async () => {
    const project = await lackingDotEnv();
    const { err, attention } = await project.run();
    expect(err).toMatch(/on trunk itself[\s\S]*\| cat: .env[\s\S]*worktree.copy '\[".env"\]'[\s\S]*started a/);
    expect(attention).toMatchObject([{ reason: expect.stringContaining('already red'), output: /cat: .env/ }]);

    await project.json('config', 'set', 'worktree.copy', '[".env"]');
    expect((await project.run()).status).toBe(0);
  });

  test.each([
    ['n', 0],
    ['y', 1],
  ])('on a terminal a person is asked, and after "%s" %i models start', async (answer, paid) => {
    const project = await lackingDotEnv();
    const command = [process.execPath, BINARY, 'run', '--plain'].map(quote).join(' ');
    const terminal = launch('script', ['-qec', command, '/dev/null'], { cwd: project.root, input: null });
    await until(() => terminal.seen.out.includes('anyway?'));
    terminal.child.stdin.write(`${answer}\n`);

    expect((await terminal.ended).status).toBe(4);
    expect([project.flag('paid').count(), project.events('gate.red').length]).toEqual([paid, 1]);
  });

  test('nothing is said of a gate that a task is meant to turn green', async () => {
    const project = await makeProject((p) => ({ gates: { test: 'test -f a' }, ...p.bot('touch a') }));
    project.task('a', { gates: ['test'] });
    expect([(await project.run()).status, project.events('gate.red')]).toEqual([0, []]);
  });

  test('a green target is tried once, and not again in the next run', async () => {
    const project = await makeProject((p) => ({ gates: { test: 'true' }, ...p.bot('touch $DROVER_TASK') }));
    for (const id of ['a', 'b']) {
      project.task(id);
      await project.run();
    }
    expect(project.events('gate.checking')).toHaveLength(1);
  });
});
