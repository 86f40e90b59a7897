import { copyFileSync, renameSync, rmSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { engineFor } from '../../src/engine/engine.js';
import { observe } from '../../src/engine/reconciler/observe.js';
import { settleRun } from '../../src/engine/runs/settle.js';
import { isAlive, makeProject, until } from '../support/project.js';

describe('editing files drives the swarm', () => {
  test('from start to landing', async () => {
    const project = await makeProject({ gates: { test: 'test ! -e bad' } });
    const watcher = await project.watch();
    const began = project.flag('began');

    project.task('a', { status: 'draft', run: 'echo a > a' });
    project.task('b', { needs: ['a'], run: `cp a b; ${began.raise}; sleep 600` });
    project.write('.plans/tasks/a/.task.md.swp', project.read(project.taskFile('a')).replace('draft', 'open'));
    renameSync(project.path('.plans/tasks/a/.task.md.swp'), project.path(project.taskFile('a')));
    await began.raised();

    project.edit(project.taskFile('b'), 'in_progress', 'done');
    await until(() => project.events('task.landed').length === 2);
    expect([project.read('b'), isAlive(began.pid())]).toEqual(['a\n', false]);

    await until(() => !project.exists('.plans/live/work/b.json'));
    rmSync(project.path('.plans/tasks/a'), { recursive: true });
    project.task('a', { status: 'draft', run: 'touch again' });
    await project.json('status');
    project.edit(project.taskFile('a'), 'draft', 'open');
    await until(() => project.exists('again'));

    watcher.signal('SIGINT');
    expect((await watcher.ended).status).toBe(0);
  });

  test('a half-written file waits, and a broken config keeps the last good one and says so', async () => {
    const project = await makeProject({ gates: { test: 'true' } });
    const watcher = await project.watch();
    project.write(project.taskFile('a'), '---\ntitle: A\nrun: tou');
    project.write('.plans/config.yaml', 'version: 1\njbos: 2\n');
    await until(() => watcher.seen.err.includes('config.yaml:2: unknown key jbos'));

    project.task('a', { files: ['a'], run: 'touch a; drover done' });
    await project.becomes('a', 'done');
    expect([project.runs().length, (await project.json('mail', 'inbox')).length]).toEqual([1, 1]);
    expect(await project.json('status')).toMatchObject({
      overall_health: 'warning',
      attention: [{ hint: expect.stringContaining('last good config') }],
    });
  });

  test('a changed priority, jobs, files and needs each take effect', async () => {
    const project = await makeProject({ jobs: 1 });
    const waits = (id) => `${project.flag(id).raise}; ${project.flag('go').wait}; touch ${id}`;
    for (const id of 'abc') project.task(id, { priority: 2, files: [id], run: waits(id) });
    await project.watch();
    await project.flag('a').raised();

    project.edit(project.taskFile('c'), 'priority: 2', 'priority: 0');
    project.configure({ jobs: 2 });
    await project.flag('c').raised();
    expect(project.flag('b').count()).toBe(0);

    project.edit(project.taskFile('a'), '["a"]', '[docs]');
    await until(
      () =>
        /\| docs \|/.test(project.read('.claude/file-claims.md')) &&
        !/\| a \| 2/.test(project.read('.claude/file-claims.md')),
    );

    project.edit(project.taskFile('a'), 'title:', 'needs: [b]\ntitle:');
    await project.flag('b').raised();
    expect(isAlive(project.flag('a').pid())).toBe(false);
    project.flag('go').set();
    await project.becomes('a', 'done');
    expect(project.events('task.landed').at(-1).task).toBe('a');
  });

  test("an agent's stale copy undoes neither a cancellation nor its own question", async () => {
    const copy = 'cp "$DROVER_TASK_DIR/task.md" ../$DROVER_TASK.copy';
    const restore = 'cp ../$DROVER_TASK.copy "$DROVER_TASK_DIR/task.md"';
    const project = await makeProject();
    project.task('asks', { run: `${copy}; touch x; drover ask Why; ${restore}` });
    project.task('cancelled', {
      run: `${copy}; trap '${restore}; exit' TERM; ${project.flag('began').raise}; sleep 600 & wait`,
    });
    const running = project.run();
    await project.flag('began').raised();
    project.edit(project.taskFile('cancelled'), 'in_progress', 'cancelled');

    expect(await running).toMatchObject({
      landed: [],
      attention: [{ task: 'asks', kind: 'question' }],
      counts: { cancelled: 1 },
    });
    expect(project.runs()).toHaveLength(2);
  });

  test('a stale copy that is saved just as a held run is settled does not land it', async () => {
    const project = await makeProject();
    const ask = `${project.flag('go').wait}; cp "$DROVER_TASK_DIR/task.md" "$DROVER_TASK_DIR/copy"; drover ask Why`;
    project.task('asks', { run: `touch x; ${ask}` });
    await project.json('watch', '--once');
    project.flag('go').set();
    await until(() => project.exists(`.plans/live/runs/${project.runs()[0].id}/exit`));

    const { root } = project;
    const { backlog, runs } = observe(root, []);
    expect(backlog.get('asks').status).toBe('held');
    copyFileSync(`${root}/.plans/tasks/asks/copy`, `${root}/.plans/tasks/asks/task.md`);
    await settleRun(engineFor({ root, actor: 'drover' }), backlog.work.get('asks'), runs.get('asks'));

    expect(await project.run()).toMatchObject({ landed: [], attention: [{ task: 'asks', kind: 'question' }] });
  });
});

describe("the watcher's life", () => {
  test('--once starts what is ready and returns, and a second pass changes nothing', async () => {
    const project = await makeProject();
    project.task('a', { run: `${project.flag('began').raise}; ${project.flag('go').wait}; touch a` });
    await project.json('watch', '--once');
    await project.flag('began').raised();

    const before = project.events();
    await project.json('watch', '--once');
    expect(project.events()).toEqual(before);

    project.flag('go').set();
    await until(() => project.exists(`.plans/live/runs/${project.runs()[0].id}/exit`));
    expect((await project.json('watch', '--once')).landed).toHaveLength(1);
  });

  test('killed, its agents go on, and the next one lands their work', async () => {
    const project = await makeProject();
    project.task('a', { run: `${project.flag('began').raise}; ${project.flag('go').wait}; touch a` });
    const { pid } = await project.json('watch', '--detach');
    await project.flag('began').raised();
    expect((await project.refusal('watch', '--detach')).status).toBe(3);

    process.kill(pid, 'SIGKILL');
    await until(() => !isAlive(pid));
    await project.json('watch', '--detach');
    project.flag('go').set();
    await project.becomes('a', 'done');
    expect(project.flag('began').count()).toBe(1);
  });

  test.each([true, false])(
    '`stop` ends everything, a child that left its group too, and keeps the work (watcher alive: %s)',
    async (isWatched) => {
      const project = await makeProject();
      const [agent, child] = [project.flag('agent'), project.flag('child')];
      project.write('../child.sh', `${child.raise}; sleep 600`);
      project.task('a', { run: `touch a; setsid sh "$DROVER_ROOT/../child.sh" & ${agent.raise}; sleep 600` });
      const { pid } = await project.json('watch', isWatched ? '--detach' : '--once');
      await Promise.all([agent.raised(), child.raised()]);

      expect((await project.json('stop')).agents).toEqual(['shell-1']);
      await until(() => ![agent.pid(), child.pid(), pid].some((each) => each && isAlive(each)));
      expect([project.statusOf('a'), project.exists(`${project.worktree('a')}/a`)]).toEqual(['open', true]);
      expect(await project.json('stop')).toEqual({ reconciler: null, agents: [] });
    },
  );
});

test('status is a health report, and swarm-status.json serves both kinds of reader', async () => {
  const project = await makeProject({ silence: '1ms' });
  project.task('plan');
  project.task('done', { parent: 'plan', status: 'done', owner: 'cy' });
  project.task('taken', { parent: 'plan' });
  expect(await project.json('status')).toMatchObject({
    overall_health: 'healthy',
    completion_percentage: 50,
    completed_agents: ['cy'],
    recommendations: [],
  });

  await project.json('task', 'take', '--as', 'ada');
  const rows = [
    'ada | x | claimed |',
    'bob | x | claimed |',
    'cy | y | claimed | done',
    'ada | y | waiting |',
    'cy | x | waiting |',
  ];
  project.write(
    '.claude/file-claims.md',
    `| Agent ID | File Path | Status | Task |\n|-|-|-|-|\n${rows.map((row) => `| ${row} |\n`).join('')}`,
  );

  expect(await project.json('status')).toMatchObject({
    overall_health: 'critical',
    active_agents: [{ id: 'ada', task: 'taken', status: 'working' }],
    issues: {
      conflicts: [{ file: 'x', agents: ['ada', 'bob'], severity: 'critical' }],
      stuck_agents: [{ id: 'ada' }],
      stale_claims: [{ file: 'y', agent: 'cy' }],
      deadlocks: [{ members: ['cy', 'ada'] }],
    },
    recommendations: ['pause', 'break_deadlock', 'reassign', 'release'].map((action) => ({ action })),
  });
  expect(JSON.parse(project.read('.claude/swarm-status.json'))).toMatchObject({
    phase: 'implementing',
    agents: { ada: { status: 'working' } },
    currentPhaseId: 'plan',
    phases: [
      {
        id: 'plan',
        status: 'running',
        agents: [
          { id: 'done', status: 'completed' },
          { id: 'taken', status: 'running' },
        ],
      },
    ],
  });
});
