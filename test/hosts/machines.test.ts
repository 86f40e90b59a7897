import { describe, expect, test } from 'vitest';
import { makeRemote, QUICK } from '../support/machines.js';
import { IS_LONG, isAlive, times, until } from '../support/project.js';

async function fleet(count, settings, prepare) {
  const remote = makeRemote();
  const first = await remote.first((project) => ({
    ...QUICK,
    ...(typeof settings === 'function' ? settings(project) : settings),
  }));
  await prepare(first);
  await first.json('sync');
  return { remote, machines: [first, ...(await times(count - 1, () => remote.clone()))] };
}

/** As a power cut would. */
function killMachine(project, watcher) {
  watcher.signal('SIGKILL');
  for (const { process: leader } of project.runs()) if (isAlive(leader.pid)) process.kill(-leader.pid, 'SIGKILL');
}

const statusOn = (remote, id) =>
  /^status: "?(\w+)/m.exec(remote.git('show', `drover/plans:.plans/tasks/${id}/task.md`))?.[1];

test.runIf(IS_LONG)(
  'three machines land 60 tasks with overlapping claims once each, while one is killed and one is cut off and returns',
  async () => {
    const ids = Array.from({ length: 60 }, (_, index) => `t${index}`);
    const { remote, machines } = await fleet(3, { jobs: 4, gates: { test: 'true' } }, (project) => {
      for (const [index, id] of ids.entries()) {
        const files = [`f${index % 20}`, ...(index % 5 === 0 ? [`f${(index + 7) % 20}`] : [])];
        project.task(id, {
          files,
          needs: index % 10 === 9 ? [`t${index - 4}`] : [],
          priority: index < 12 ? 1 : 2,
          run: [
            ...files.map((file) => `echo ${id} >> ${file}`),
            index < 12 ? 'true' : project.flag('go').wait.replace('0.02', '0.5'),
          ].join('; '),
        });
      }
    });
    const [steady, doomed, cut] = machines;
    const watchers = await Promise.all(machines.map((machine) => machine.watch('--trust')));
    const isHeldUp = (machine) =>
      machine.events('run.started').filter(({ task }) => ids.indexOf(task) >= 12).length >= 2;

    await until(() => machines.every(isHeldUp));
    killMachine(doomed, watchers[1]);
    cut.line.isCut = true;
    steady.flag('go').set();
    await until(() => cut.view().trouble && steady.view().gone.includes(cut.view().name));
    await until(() => !Object.values(steady.view().ledger.leases).some(({ host }) => host === cut.view().name));
    cut.line.isCut = false;
    await until(() => [steady, cut].every((machine) => ids.every((id) => machine.statusOf(id) === 'done')));

    const lines = Array.from({ length: 20 }, (_, file) => remote.git('show', `trunk:f${file}`).split('\n')).flat();
    expect(lines.sort()).toEqual(ids.flatMap((id, index) => (index % 5 === 0 ? [id, id] : [id])).sort());
    expect(steady.events('task.returned')).toEqual([]);
    // What was cut off may meet a conflict with what was done meanwhile, and then runs again.
    expect(machines.flatMap((machine) => machine.events('task.failed'))).toEqual([]);

    for (const commit of remote.git('rev-list', 'refs/drover/leases').split('\n')) {
      const { leases } = JSON.parse(remote.git('show', `${commit}:leases.json`));
      const holders = new Map();
      for (const { host, paths } of Object.values(leases))
        for (const path of paths)
          expect(holders.set(path, holders.get(path) ?? host).get(path), `${path} at ${commit}`).toBe(host);
    }
    await until(() => Object.keys(remote.ledger().leases).length === 0);
    expect(remote.git('for-each-ref', 'refs/drover/work')).toBe('');
    await until(() => steady.view().gone.length === 1);
    const { hosts } = await steady.json('board');
    expect([hosts.length, hosts.find(({ name }) => name === doomed.view().name).state]).toEqual([3, 'silent']);
  },
  480_000,
);

describe('a lease', () => {
  test('goes to one of several machines that take by hand, and its paths are held on the others', async () => {
    const { machines } = await fleet(3, {}, (project) => {
      project.task('a', { files: ['src/**'] });
      project.task('b', { files: ['src/b.ts'] });
    });
    await Promise.all(machines.map((machine) => machine.json('sync').then(() => machine.json('sync', '--trust'))));

    const results = await times(3, (index) => machines[index].drover('task', 'take', 'a', '--as', `dev${index}`));
    expect(results.map(({ status }) => status).sort()).toEqual([0, 3, 3]);

    const loser = machines[results.findIndex(({ status }) => status === 3)];
    expect(await loser.refusal('task', 'take', 'b', '--as', 'eve')).toMatchObject({
      status: 3,
      message: expect.stringContaining('src/**'),
    });
    expect(await loser.refusal('claim', 'add', 'src/c.ts', '--as', 'eve')).toMatchObject({ code: 'held' });
  });

  test('passes from a machine that is cut off with its work, and that one cannot land when it returns', async () => {
    const script = (flag) =>
      `if [ -e half ]; then echo second > rest; else echo first > half; ${flag.wait}; echo stale > rest; fi`;
    const { remote, machines } = await fleet(
      2,
      (project) => ({ ...project.bot(script(project.flag('go'))), sync: { every: '200ms', lease: '2s' } }),
      (project) => project.task('a'),
    );
    const [away, other] = machines;
    await away.watch();
    await until(() => away.view().ledger.leases.a?.saved);

    away.line.isCut = true;
    await until(() => away.view().trouble);
    await away.json('task', 'add', 'b', '--id', 'b', '--run', 'touch b');
    away.flag('go').set();
    await away.becomes('a', 'landing');

    // Its clock is a day behind, which nobody else ever sees.
    const clock = other.write('../clock.cjs', 'const now = Date.now; Date.now = () => now() - 864e5;');
    other.env.NODE_OPTIONS = `--require=${JSON.stringify(clock)}`;
    await other.watch('--trust');
    await until(() => statusOn(remote, 'a') === 'done');
    expect([away.statusOf('b'), other.events('task.taken_over').length]).toEqual(['open', 1]);

    away.line.isCut = false;
    await until(() => away.statusOf('a') === 'done' && away.statusOf('b') === 'done');
    expect(['half', 'rest'].map((file) => remote.git('show', `trunk:${file}`))).toEqual(['first', 'second']);
    expect(away.git('show', `${away.events('work.rescued')[0].ref}:rest`)).toBe('stale');
    expect((await away.json('sync')).conflicts).toEqual([]);
  });

  test('of a machine that died at the gates lands without running again, and one that died after its push is closed', async () => {
    const { remote, machines } = await fleet(
      2,
      (project) => ({
        gates: { test: `${project.flag('gate').raise}; ${project.flag('go').wait}` },
        sync: { every: '200ms', lease: '2s' },
      }),
      (project) => project.task('a', { files: ['log'], run: `${project.flag('ran').raise}; echo a >> log` }),
    );
    const [first, second] = machines;
    const watcher = await first.watch();
    await until(() => first.view().ledger.leases.a?.saved?.submitted && statusOn(remote, 'a') === 'landing');
    killMachine(first, watcher);
    first.flag('go').set();

    const next = second.start(['watch', '--trust']);
    second.write(
      '.git/hooks/reference-transaction',
      `#!/bin/sh\n[ $1 = committed ] && grep -q origin/trunk && kill -9 -${next.child.pid}\nexit 0\n`,
    );
    await next.ended;
    expect([remote.git('show', 'trunk:log'), statusOn(remote, 'a')]).toEqual(['a', 'landing']);

    expect(second.events('claim.added')).toMatchObject([{ task: 'a', paths: ['log'] }]);

    const third = await remote.clone();
    expect((await third.run('--trust')).status).toBe(0);
    expect([remote.git('show', 'trunk:log'), statusOn(remote, 'a'), first.flag('ran').count()]).toEqual([
      'a',
      'done',
      1,
    ]);
  });
});

test('work with a secret in it is not pushed for others to take over', async () => {
  const { remote, machines } = await fleet(1, { land: { approve: true, checks: { secrets: true } } }, (project) => {
    project.task('leaky', { run: 'printf "AKIA%s" Q3EGRIXW5T7ZK2LM > key' });
    project.task('clean', { run: 'touch clean' });
  });
  await machines[0].run();
  expect(remote.git('for-each-ref', '--format=%(refname)', 'refs/drover/work')).toBe('refs/drover/work/clean');
});

test('a clone needs consent to join; then mail, a question and a cancellation cross, and stopping hands work over', async () => {
  const script =
    'case $DROVER_TASK in ask) grep -q Postgres "$DROVER_PROMPT_FILE" && touch db || drover ask "Which?";; *) sleep 600;; esac';
  const { remote, machines } = await fleet(
    2,
    (project) => ({ ...project.bot(script), gates: { test: 'true' } }),
    (project) => {
      for (const id of ['ask', 'long', 'kept']) project.task(id);
    },
  );
  const [desk, worker] = machines;
  expect(await worker.refusal('watch')).toMatchObject({
    code: 'forbidden',
    message: expect.stringContaining('runtimes.bot.command'),
  });

  const watcher = await worker.watch('--trust');
  const [question] = await until(
    async () => (await desk.json('sync')) && desk.statusOf('ask') === 'held' && desk.json('mail', 'inbox'),
  );
  await desk.json('mail', 'reply', question.id, '-m', 'Postgres');
  await desk.json('task', 'set', 'long', 'status=cancelled');
  await desk.json('sync');
  await until(() => statusOn(remote, 'ask') === 'done' && !remote.ledger().leases.long);

  watcher.signal('SIGINT');
  await watcher.ended;
  await desk.json('sync');
  expect((await desk.json('status')).hosts).toMatchObject([{ state: 'here' }, { state: 'stopped' }]);
  expect(await desk.json('task', 'take', '--as', 'ada')).toMatchObject({ id: 'kept', owner: 'ada' });
});

test('with slow gates two machines take turns, and a plan on its own branch stays on one', async () => {
  const { remote, machines } = await fleet(
    2,
    { jobs: 1, gates: { test: 'sleep 0.3' }, land: { batch: 1 } },
    async (project) => {
      for (let index = 0; index < 6; index++) project.task(`t${index}`, { run: `touch t${index}` });
      project.write(
        '../p.md',
        '---\nbranch: true\n---\n## a\n- run: touch a\n## b\n- run: touch b\n## c\n- needs: a, b\n- run: cat a b > c\n',
      );
      await project.json('plan', 'apply', '../p.md');
    },
  );

  const results = await Promise.all(machines.map((machine) => machine.run('--trust')));
  expect(results.map(({ status, attention, waiting }) => [status, attention, waiting])).toEqual([
    [0, [], []],
    [0, [], []],
  ]);
  expect(remote.git('ls-tree', '--name-only', 'trunk').split('\n')).toEqual([
    'README.md',
    'a',
    'b',
    'c',
    't0',
    't1',
    't2',
    't3',
    't4',
    't5',
  ]);
  expect(
    machines.filter((machine) => machine.events('task.taken').some(({ task }) => task.startsWith('p.'))),
  ).toHaveLength(1);
});
