import { describe, expect, test } from 'vitest';
import { makeProject, makeRepository, until } from '../support/project.js';

const landedIds = (summary) => summary.landed.map((task) => task.id);

describe('running a plan', () => {
  test("sets itself up, lands in order, cleans up, and leaves the user's edits alone", async () => {
    const project = makeRepository({ 'README.md': 'hello\n', staged: 'old\n' });
    project.write('../p.md', '## A\n- run: echo a > a\n## B\n- needs: a\n- run: cat a > b && echo b >> b\n');
    project.write('README.md', 'my edit\n');
    project.write('staged', 'new\n');
    project.write('untracked', 'mine\n');
    project.git('add', 'staged');
    const before = project.git('status', '--porcelain');

    const summary = await project.run('../p.md');
    expect([summary.status, landedIds(summary)]).toEqual([0, ['p.a', 'p.b']]);
    expect([project.git('show', 'trunk:b'), project.read('b'), project.read('README.md')]).toEqual([
      'a\nb',
      'a\nb\n',
      'my edit\n',
    ]);
    expect(project.git('status', '--porcelain')).toBe(before);
    expect([
      project.git('branch', '--list', 'drover/task/*'),
      project.git('stash', 'list'),
      project.exists(project.worktree('p.a')),
    ]).toEqual(['', '', false]);
    expect(project.statusOf('p')).toBe('done');
    expect(JSON.parse(project.read('.claude/swarm-status.json'))).toMatchObject({
      phase: 'completed',
      counts: { done: 2 },
    });
    expect((await project.json('log')).every((event) => event.actor)).toBe(true);

    const state = () => [
      project.git('rev-parse', 'trunk'),
      project.events().length,
      project.read('.claude/swarm-status.json'),
    ];
    const settled = state();
    expect(await project.run('../p.md')).toMatchObject({ status: 0, landed: [] });
    expect(state()).toEqual(settled);
  });

  test('starts only the plan and what it needs', async () => {
    const project = await makeProject();
    project.task('needed', { run: 'touch needed' });
    project.task('unrelated', { run: 'touch unrelated' });
    project.write('../p.md', '## A\n- needs: needed\n- run: touch a\n');

    const summary = await project.run('../p.md');
    expect([summary.status, landedIds(summary)]).toEqual([0, ['needed', 'p.a']]);
  });

  test('runs up to `jobs` at once, while overlapping tasks take turns', async () => {
    const project = await makeProject({ jobs: 2 });
    const [go, started] = [project.flag('go'), project.flag('started')];
    const work = (file) => `${started.raise}; ${go.wait}; mkdir -p src; echo $DROVER_TASK >> ${file}`;
    project.task('a', { files: ['src/**/*.ts'], run: work('src/x.ts') });
    project.task('b', { files: ['src/x.*'], run: work('src/x.ts') });
    project.task('c', { run: work('c') });
    project.task('d', { run: work('d') });

    const running = project.run();
    await until(() => started.count() === 2);
    expect((await project.json('status')).agents.map((agent) => agent.task)).toEqual(['a', 'c']);
    expect(project.read('.claude/file-claims.md')).toMatch(/\| shell-1 \| src\/\*\*\/\*\.ts \| \S+ \| claimed \| a \|/);

    go.set();
    expect((await running).status).toBe(0);
    expect([project.read('src/x.ts'), project.events('run.started').length]).toEqual(['a\nb\n', 4]);
    expect(project.read('.claude/file-claims.md')).not.toContain('claimed |');
  });

  test('starts a dependent while unrelated work is still going', async () => {
    const project = await makeProject();
    const dependentRan = project.flag('dependent');
    project.task('slow', { run: `${dependentRan.wait}; touch slow` });
    project.task('a', { run: 'touch a' });
    project.task('b', { needs: ['a'], run: `${dependentRan.raise}; touch b` });

    expect(landedIds(await project.run()).sort()).toEqual(['a', 'b', 'slow']);
  });

  test('respects a claim typed into the registry, and says who is in the way', async () => {
    const project = await makeProject();
    project.write(
      '.claude/file-claims.md',
      '| Agent ID | File Path | Claimed At | Status |\n|-|-|-|-|\n| ada | `./src` | today | claimed |\n',
    );
    project.task('a', { files: ['src/a.ts'], run: 'touch a' });

    expect(await project.run()).toMatchObject({
      status: 4,
      landed: [],
      waiting: [{ task: 'a', reason: expect.stringContaining('src is held by ada') }],
    });
  });

  test('works where git has no name for the user, and in a folder with any name', async () => {
    const project = await makeProject();
    project.task('my task: ü', { title: '-x $(touch owned) `id`', run: 'touch a' });

    const { status } = await project.start(['run'], { env: { HOME: project.outside } }).ended;
    expect([status, project.git('log', '-1', '--format=%s')]).toEqual([0, '-x $(touch owned) `id`']);
    expect(project.git('ls-files')).toBe('README.md\na');
  });
});

describe('what a runtime gets', () => {
  test('its worktree, the prompt both ways, its variables, and drover', async () => {
    const project = await makeProject((p) =>
      p.bot(`cat > stdin; cp "$DROVER_PROMPT_FILE" file; drover prime > prime; env | grep ^DROVER_ | sort > env
git branch --show-current > branch; drover done -m "All there"; exit 7`),
    );
    project.task('a', { title: 'The title', files: ['**'] }, 'The body {{title}}');

    expect((await project.run()).status).toBe(0);
    expect(project.read('stdin')).toMatch(/The title[\s\S]*The body \{\{title\}\}[\s\S]*drover done/);
    expect([project.read('file'), project.read('prime')]).toEqual([project.read('stdin'), project.read('stdin')]);
    expect(project.read('branch')).toBe('drover/task/a\n');
    expect(Object.fromEntries(project.lines('env').map((line) => line.split('=')))).toMatchObject({
      DROVER_AGENT: 'bot-1',
      DROVER_ATTEMPT: '1',
      DROVER_ROOT: project.root,
      DROVER_RUN: project.runs()[0].id,
      DROVER_TASK: 'a',
      DROVER_TASK_DIR: project.path('.plans/tasks/a'),
    });
    expect(project.git('log', '-1', '--format=%b')).toContain('All there');
  });

  test('after a crash, the same worktree and the failure', async () => {
    const project = await makeProject((p) =>
      p.bot('[ -f half ] || { touch half; echo "out of ideas"; exit 3; }; cat > prompt'),
    );
    project.task('a');

    expect((await project.run()).status).toBe(0);
    expect(project.read('prompt')).toMatch(/attempt 2 of 3[\s\S]*status 3[\s\S]*out of ideas/);
  });

  test('copied files and setup, neither of which lands', async () => {
    const settings = { worktree: { copy: ['.env'], setup: 'cat .env > deps' }, gates: { test: 'grep -q secret deps' } };
    const project = await makeProject(settings, { '.gitignore': 'deps\n' });
    project.write('.env', 'secret\n');
    project.task('a', { run: 'wc -l < deps > a' });

    expect((await project.run()).status).toBe(0);
    expect([project.git('ls-files'), project.read('a').trim()]).toEqual(['.gitignore\na', '1']);
  });
});

describe('failure', () => {
  test('after its attempts a task fails, keeps its work, blocks its dependents, and can be retried', async () => {
    const project = await makeProject({ attempts: 2 });
    const [fixed, tried] = [project.flag('fixed'), project.flag('tried')];
    project.task('a', { files: ['a'], run: `${tried.raise}; echo try >> a; echo "it broke"; test -e ${fixed.file}` });
    project.task('b', { needs: ['a'], run: 'touch b' });

    const { status, out } = await project.drover('run');
    expect([status, tried.count(), project.statusOf('a')]).toEqual([4, 2, 'failed']);
    expect(out).toMatch(
      /a failed: exited with status 1[\s\S]*it broke[\s\S]*drover task retry a[\s\S]*b +waits for a \(failed\)/,
    );
    expect(project.git('show', 'drover/task/a:a')).toBe('try\ntry');
    expect([(await project.run()).status, tried.count()]).toEqual([4, 2]);

    fixed.set();
    await project.json('task', 'retry', 'a');
    expect(landedIds(await project.run())).toEqual(['a', 'b']);
  });

  test('a model that changes nothing must say why, and a command need not', async () => {
    const script =
      'case $DROVER_TASK in honest) drover done --unchanged "Fixed already";; silent) drover done; exit 0;; esac';
    const project = await makeProject((p) => ({ ...p.bot(script), attempts: 1 }));
    project.task('honest');
    project.task('silent');
    project.task('command', { run: 'true' });

    expect((await project.run()).attention).toMatchObject([
      { task: 'silent', reason: 'changed nothing, and did not say why' },
    ]);
    expect(['honest', 'command'].map(project.statusOf)).toEqual(['done', 'done']);
    expect(project.read('.plans/tasks/honest/progress.md')).toContain('Fixed already');
  });

  test.each([
    [{ runtime: 'bot', runtimes: { bot: { command: ['./missing.sh'] } } }, 'missing.sh is not found'],
    [{ runtime: 'clade' }, 'there is no runtime clade'],
    [
      { runtime: 'bot', runtimes: { bot: { command: 'touch a' } }, worktree: { setup: 'echo offline; false' } },
      'worktree.setup failed: offline',
    ],
  ])('%j spends no attempt and says what is wrong', async (settings, reason) => {
    const project = await makeProject({ ...settings, attempts: 1 });
    project.task('a', { files: ['a'] });

    expect(await project.run()).toMatchObject({
      status: 4,
      attention: [{ kind: 'stalled', reason: expect.stringContaining(reason) }],
    });
    expect(project.statusOf('a')).toBe('open');

    project.configure({ ...project.bot('echo $DROVER_ATTEMPT > a'), attempts: 1 });
    expect([(await project.run()).status, project.read('a')]).toEqual([0, '1\n']);
  });
});

test('the demo shows parallel work, turns on a file, a crash resumed and a gate repaired', async () => {
  const project = makeRepository();
  const { status, out, err } = await project.drover('demo', '../demo');

  expect(status, err).toBe(0);
  expect(err).toContain('scripts, not models');
  expect(err).toMatch(/landed shop\.tax[\s\S]*started shop\.discount/);
  expect(err).toMatch(/sent shop\.stock back.*signal 9[\s\S]*landed shop\.stock/);
  expect(err).toMatch(/sent shop\.receipt back.*gate test[\s\S]*landed shop\.receipt/);
  expect(out).toMatch(/Landed 5 tasks[\s\S]*Where to look/);
});
