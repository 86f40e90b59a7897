import { rmSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { isAlive, makeProject, until } from '../support/project.js';

test("the summary shows a gate's first error as well as its last lines", async () => {
  const noise = 'for n in 1 2 3 4 5 6 7 8 9 10 11 12 13; do echo "# count $n"; done';
  const project = await makeProject({
    attempts: 1,
    gates: { test: `[ ! -e a ] || { echo TypeError: boom; ${noise}; false; }` },
  });
  project.task('a', { run: 'touch a' });
  expect((await project.drover('run')).out).toMatch(/TypeError: boom[\s\S]*count 13/);
});

describe('gates', () => {
  test('a failure goes back with its output, and only the tree that passed lands', async () => {
    const project = await makeProject((p) => ({
      ...p.bot('grep -q "^wanted good" "$DROVER_PROMPT_FILE" && echo good > a || echo bad > a'),
      gates: {
        test: `grep -qs bad a && { echo wanted good; exit 1; }; [ ! -e a ] || git rev-parse HEAD >> ${p.flag('passed').file}`,
      },
    }));
    project.task('a');

    expect((await project.run()).status).toBe(0);
    expect([project.read('a'), project.lines('../passed')]).toEqual(['good\n', [project.git('rev-parse', 'trunk')]]);
  });

  test('two changes that pass alone and fail together do not both land', async () => {
    const project = await makeProject({ attempts: 1, gates: { test: '! { [ -f a ] && [ -f b ]; }' } });
    const started = project.flag('b-started');
    project.task('a', { run: `${started.wait}; touch a` });
    project.task('b', { run: `${started.raise}; touch b` });

    expect(await project.run()).toMatchObject({ status: 4, counts: { done: 1, failed: 1 } });
    expect(project.git('ls-files', 'a', 'b')).toHaveLength(1);
  });

  test('one that cannot run lands nothing and spends no attempt', async () => {
    const project = await makeProject({ attempts: 1, gates: { test: 'no-such-tool' } });
    project.task('a', { run: 'touch a' });

    expect(await project.run()).toMatchObject({
      status: 4,
      landed: [],
      attention: [{ reason: expect.stringContaining('could not run') }],
    });
    expect([project.statusOf('a'), project.exists('a')]).toEqual(['landing', false]);

    await project.json('config', 'set', 'gates.test', 'true');
    expect([(await project.run()).status, project.exists('a'), project.runs().length]).toEqual([0, true, 1]);
  });

  test('a change that breaks the gate itself is to blame', async () => {
    const project = await makeProject({ attempts: 1, gates: { test: './check.sh' } }, { 'check.sh': '#!/bin/sh\n' });
    project.task('a', { run: 'rm check.sh' });

    expect((await project.run()).attention).toMatchObject([
      { kind: 'failed', reason: expect.stringContaining('could not run') },
    ]);
  });

  test('one that hangs is ended with its children', async () => {
    const project = await makeProject((p) => ({
      attempts: 1,
      land: { timeout: '2s' },
      gates: { test: `[ -e a ] || exit 0; sleep 600 & echo $! > ${p.flag('child').file}; wait` },
    }));
    project.task('a', { run: 'touch a' });

    expect((await project.run()).attention[0].reason).toContain('timed out after 2s');
    await until(() => !isAlive(project.flag('child').pid()));
  });

  test("a task's own gates are added, and each gate sees the committed tree", async () => {
    const project = await makeProject({ attempts: 1, gates: { format: 'echo good > a' } });
    project.task('a', { run: 'echo bad > a', gates: ['grep -q good a'] });

    expect((await project.run()).attention[0].reason).toContain('`grep -q good a` failed');
  });

  test('setup runs again only when a manifest changes', async () => {
    const project = await makeProject((p) => ({
      gates: { test: 'true' },
      worktree: { setup: `case $PWD in *_gates) ${p.flag('installs').raise};; esac` },
    }));
    project.task('a', { run: 'touch a' });
    project.task('b', { run: 'touch b', needs: ['a'] });
    project.task('c', { run: 'echo {} > package.json', needs: ['b'] });

    expect([(await project.run()).status, project.flag('installs').count()]).toEqual([0, 2]);
  });
});

describe('conflicts', () => {
  test('commands that conflict run again on the new tip, and each lands once', async () => {
    const project = await makeProject({ jobs: 6, attempts: 2 }, { list: 'start\n' });
    for (const id of 'abcdefgh') project.task(id, { run: 'echo $DROVER_TASK >> list' });

    const summary = await project.run();
    expect(summary.status, summary.err).toBe(0);
    expect(project.lines('list').sort().join('')).toBe('abcdefghstart');
    expect(project.events('task.returned').length).toBeGreaterThan(0);
  });

  test('a model gets the files and what landed, and markers never land', async () => {
    const project = await makeProject((p) =>
      p.bot(`case $DROVER_ATTEMPT in
1) echo mine > README.md; ${p.flag('began').raise}; ${p.flag('go').wait};;
2) cat > ${p.flag('prompt').file}; git merge trunk; git add -A;;
3) printf 'theirs\\nmine\\n' > README.md;;
esac`),
    );
    project.task('a');
    const running = project.run();
    await project.flag('began').raised();
    project.commit({ 'README.md': 'theirs\n' }, 'Their change');
    project.flag('go').set();

    expect([(await running).status, project.read('README.md')]).toEqual([0, 'theirs\nmine\n']);
    expect(project.read('../prompt')).toMatch(
      /conflicts with trunk in README.md[\s\S]*Their change[\s\S]*git merge trunk/,
    );
    expect(project.events('task.returned')[1].text).toContain('conflict markers are left in README.md');
  });
});

describe("the user's checkout", () => {
  test('a commit made during the gates is kept, and the new tree is tested', async () => {
    const project = await makeProject((p) => ({ gates: { test: `${p.flag('gating').raise}; ${p.flag('go').wait}` } }));
    project.task('a', { run: 'touch a' });
    const running = project.run();
    await project.flag('gating').raised();
    project.commit({ mine: '1' });
    project.flag('go').set();

    expect([(await running).status, project.git('ls-files', 'a', 'mine'), project.flag('gating').count()]).toEqual([
      0,
      'a\nmine',
      2,
    ]);
  });

  test.each(['README.md', 'untracked', 'ignored'])(
    '%s in the way is named and untouched, and the work lands later',
    async (name) => {
      const project = await makeProject({}, { 'README.md': 'hello\n', '.gitignore': 'ignored\n' });
      project.git('config', 'merge.autoStash', 'true');
      project.write(name, 'mine\n');
      project.task('a', { run: `echo theirs > ${name}; git add -f ${name}` });

      expect(await project.run()).toMatchObject({
        status: 4,
        attention: [{ task: 'a', reason: expect.stringContaining(name) }],
      });
      expect(project.read(name)).toBe('mine\n');

      rmSync(project.path(name));
      project.git('checkout', '.');
      expect([(await project.run()).status, project.read(name)]).toEqual([0, 'theirs\n']);
    },
  );

  test('on another branch it is not touched at all', async () => {
    const project = await makeProject();
    project.git('switch', '-c', 'mine');
    project.task('a', { run: 'touch a' });

    expect((await project.run()).status).toBe(0);
    expect([
      project.exists('a'),
      project.git('ls-tree', '--name-only', 'trunk', 'a'),
      project.git('branch', '--show-current'),
    ]).toEqual([false, 'a', 'mine']);
  });
});

describe('work done by hand', () => {
  test('is submitted with `done`, comes back to its owner if it fails, and is done only once it has landed', async () => {
    const project = await makeProject({ gates: { test: '! grep -qs bad a' } });
    project.task('a');
    await project.json('task', 'take', 'a', '--as', 'ada');
    project.git('switch', '-c', 'ada');
    project.write('a', 'bad');
    expect((await project.refusal('done', '--as', 'ada')).message).toBe('not committed: a');

    project.commit({ a: 'bad' });
    expect((await project.refusal('done', 'a', '--as', 'bob')).status).toBe(3);
    await project.json('done', '--as', 'ada');
    await project.json('task', 'set', 'a', 'status=done');
    expect((await project.json('task', 'show', 'a')).status).toBe('landing');
    expect((await project.run()).waiting[0].reason).toMatch(/held by ada, and came back: the gate/);

    project.commit({ a: 'good' });
    await project.json('done', '--as', 'ada');
    expect([
      (await project.run()).status,
      project.git('show', 'trunk:a'),
      project.git('branch', '--show-current'),
    ]).toEqual([0, 'good', 'ada']);
  });

  test('is steered off the target, hears of a failure once, and can replace what it has submitted', async () => {
    const project = await makeProject({ gates: { test: '! grep -s bad a' } });
    const ada = (...args) => project.drover(...args, '--as', 'ada');
    project.task('a');
    expect((await ada('task', 'take', 'a')).err).toContain('a commit on trunk skips the gates');
    expect((await ada('task', 'take', 'a')).err).toContain('which is you');
    project.write('a', 'bad line');
    expect((await ada('done')).err).toContain('You are on trunk');

    project.git('switch', '-c', 'ada');
    project.commit({ a: 'bad line' });
    await ada('task', 'note', 'a', '-m', 'Begun');
    await ada('done');
    await project.run();
    const prompt = (await ada('prime')).out;
    expect([prompt.match(/bad line/g).length, prompt.includes('ada: Begun')]).toEqual([1, true]);

    await ada('done');
    expect(await project.json('mail', 'inbox', '--as', 'ada')).toEqual([]);
    project.commit({ a: 'good' });
    expect((await ada('done', 'a')).err).toContain('`drover queue add ada`');
    await ada('queue', 'add', 'ada');
    expect([(await project.run()).status, project.git('show', 'trunk:a')]).toEqual([0, 'good']);
  });

  test('`status: done` on a failed task submits what was mended in its worktree', async () => {
    const project = await makeProject({ attempts: 1, gates: { test: '! grep -qs bad a' } });
    project.task('a', { run: 'echo bad > a' });
    project.task('b', { needs: ['a'], run: 'cp a b' });
    await project.run();

    project.write(`${project.worktree('a')}/a`, 'good\n');
    project.write(project.taskFile('a'), project.read(project.taskFile('a')).replace('failed', 'done'));
    expect(await project.json('task', 'list', '--ready')).toEqual([]);
    expect([(await project.run()).status, project.read('b')]).toEqual([0, 'good\n']);
  });
});
