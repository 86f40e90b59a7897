import { expect, test } from 'vitest';
import { isAlive, makeProject, until } from '../support/project.js';

/** Each task runs its own text as a script. The gate waits for the flag `open`, and fails on a file `bad`. */
async function setUp(scripts, settings = {}) {
  const project = await makeProject((each) => ({
    ahead: true,
    attempts: 2,
    gates: { test: `[ $(ls | wc -l) = 1 ] || { ${each.flag('open').wait}; }; [ ! -e bad ]` },
    ...each.bot('cat > "$DROVER_ROOT/../$DROVER_TASK.prompt"; set -e; . "$DROVER_ROOT/../$DROVER_TASK.sh"'),
    ...settings,
  }));
  for (const [id, { script, ...keys }] of Object.entries(scripts(project))) {
    project.write(`../${id}.sh`, script);
    project.task(id, keys);
  }
  return project;
}

const landedOrder = (project) => project.events('task.landed').map(({ task }) => task);
const spentBy = (project, id) =>
  project.events().filter(({ type, task, free }) => task === id && /^task.(returned|failed)/.test(type) && !free);
const launches = (project, id) => project.runs().filter(({ task }) => task === id).length;

test.each([{}, { squash: true }, { linear: true }, { parallel: 3 }])(
  'a chain and a join start on submitted work, take over its claims, and land in order with %j',
  async (land) => {
    const project = await setUp(
      ({ flag }) => ({
        a: { files: ['shared'], script: 'echo a > shared' },
        b: { files: ['other'], script: 'echo b > other' },
        c: {
          needs: ['a', 'b'],
          files: ['shared'],
          script: 'drover claim add other; echo c >> other; echo c >> shared; git commit -qam Mine',
        },
        d: { needs: ['c'], files: ['shared'], script: `echo d >> shared; ${flag('open').raise}` },
      }),
      { land },
    );
    // The gate lets the target pass before any model starts, and then nothing until `d` has run.
    const { status, err, landed } = await project.run();
    expect([status, project.read('shared'), project.read('other')], err).toEqual([0, 'a\nc\nd\n', 'b\nc\n']);
    expect(landedOrder(project).slice(2)).toEqual(['c', 'd']);
    expect([project.runs().length, landed.at(-1).outside]).toEqual([4, undefined]);
    expect(
      project.git(
        'diff',
        '--name-only',
        ...(await project.json('task', 'show', 'd').then((d) => [d.landed_on, d.landed])),
      ),
    ).toBe('shared');
    expect(project.git('log', '--format=%s').includes('Mine')).toBe(!land.squash);
    expect(project.git('log', '--format=%s')).not.toMatch(/^Merge|scratch/m);
  },
);

test('a dependent keeps its work while its need is repaired, and a conflict with the repair costs it nothing', async () => {
  const project = await setUp(
    ({ flag }) => ({
      a: {
        attempts: 2,
        files: ['shared', 'bad'],
        script: 'if [ -e bad ]; then rm bad; echo repaired > shared; else touch bad; echo a > shared; fi',
      },
      b: {
        needs: ['a'],
        files: ['shared'],
        script: `if [ -e mine ]; then test ! -e bad; grep -q '<<<<' shared; printf 'repaired\\nb\\n' > shared; git commit -qam Merged
else touch mine; echo b >> shared; ${flag('open').raise}; fi`,
      },
    }),
    { attempts: 1 },
  );
  const { status, err } = await project.run();
  expect([status, project.read('shared'), project.exists('mine'), project.exists('bad')], err).toEqual([
    0,
    'repaired\nb\n',
    true,
    false,
  ]);
  expect([landedOrder(project), spentBy(project, 'b')]).toEqual([['a', 'b'], []]);
  expect(project.read('../b.prompt')).toContain('A merge has been begun');
});

test.each(['cancelled', 'failed'])('nothing of a need that is %s lands through its dependent', async (ending) => {
  const project = await setUp(
    ({ flag }) => ({
      a: { script: 'touch bad theirs' },
      b: {
        needs: ['a'],
        script: `if [ -e mine ]; then test ! -e theirs; else touch mine; ${flag('began').raise}; ${flag('never').wait}; fi`,
      },
    }),
    { attempts: 1 },
  );
  const running = project.run();
  await project.flag('began').raised();
  if (ending === 'cancelled') await project.json('task', 'set', 'a', 'status=cancelled');
  project.flag('open').set();
  expect([(await running).status, project.statusOf('a'), project.statusOf('b'), landedOrder(project)]).toEqual([
    4,
    ending,
    'open',
    [],
  ]);

  await project.json('task', 'set', 'b', 'needs=');
  await project.run();
  expect([project.git('ls-files'), spentBy(project, 'b')]).toEqual(['README.md\nmine', []]);
  expect(project.git('log', '--format=', '--name-only', '--full-history', 'trunk', '--', 'theirs')).toBe('');
});

test.each([
  ['amends', 'echo b >> theirs.kept; git add .; git commit -q --amend -m Both'],
  ['squashes', 'git reset -q --soft trunk; git add .; git commit -qm Both'],
  ['throws away', 'git reset -q --hard trunk'],
])('a dependent that %s the commit of its need lands only its own changes', async (_, rewrite) => {
  const project = await setUp(({ flag }) => ({
    a: { script: 'if [ -e bad ]; then rm bad; else touch bad; echo a > theirs; fi' },
    b: { needs: ['a'], script: `echo b > mine; ${rewrite}; ${flag('open').raise}` },
  }));
  const { status, err } = await project.run();
  expect([status, project.read('theirs'), project.read('mine'), project.exists('bad')], err).toEqual([
    0,
    'a\n',
    'b\n',
    false,
  ]);
  expect(launches(project, 'b')).toBe(1);
});

test('a command that ran on faulty work runs again on the repair', async () => {
  const project = await setUp(({ flag }) => ({
    a: { script: 'if [ -e bad ]; then rm bad; echo right > source; else touch bad; echo wrong > source; fi' },
    b: { needs: ['a'], ahead: true, run: `cp source copy; ${flag('open').raise}`, script: '' },
  }));
  const { status, err } = await project.run();
  expect([status, project.read('copy'), spentBy(project, 'b')], err).toEqual([0, 'right\n', []]);
});

test('a dependent gives up its paths to a landed need that is opened again', async () => {
  const project = await setUp(({ flag }) => ({
    early: { status: 'done', files: ['shared'], script: 'echo early >> shared' },
    a: { script: 'touch a' },
    b: { needs: ['early', 'a'], files: ['shared'], script: `touch b; ${flag('began').raise}` },
  }));
  const running = project.run();
  await until(() => project.statusOf('b') === 'landing');
  await project.json('task', 'set', 'early', 'status=open');
  project.flag('open').set();
  const { status, err } = await running;
  expect([status, landedOrder(project).at(-1), spentBy(project, 'b')], err).toEqual([0, 'b', []]);
});

test('a checkpoint that started ahead and changed nothing does not hold up its need', async () => {
  const project = await setUp(() => ({
    a: { script: 'if [ -e bad ]; then rm bad; else touch a bad; fi' },
    b: { needs: ['a'], approve: true, script: 'drover done --unchanged "All is well"' },
  }));
  const running = project.run();
  await until(() => project.statusOf('b') === 'review');
  project.flag('open').set();
  await running;
  expect([project.statusOf('a'), project.statusOf('b')]).toEqual(['done', 'review']);
});

test('a run that fails on unlanded work costs nothing once, and then its own failures count', async () => {
  const project = await setUp(() => ({ a: { script: 'touch a' }, b: { needs: ['a'], attempts: 1, script: 'false' } }));
  const running = project.run();
  await until(() => project.events('task.returned').length > 0);
  project.flag('open').set();
  await running;
  expect([project.statusOf('b'), launches(project, 'b'), spentBy(project, 'b').length]).toEqual(['failed', 2, 1]);
});

test('nothing starts on work that awaits approval, nor a command, a reader or a fifth link unasked', async () => {
  const chain = Object.fromEntries(
    [1, 2, 3, 4, 5].map((n) => [`c${n}`, { needs: [`c${n - 1}`], script: `touch c${n}` }]),
  );
  const project = await setUp(() => ({
    c0: { script: 'touch c0' },
    ...chain,
    doubtful: { approve: true, script: 'touch doubtful' },
    after: { needs: ['doubtful'], script: 'touch after' },
    command: { needs: ['c0'], run: 'touch command', script: '' },
    asked: { needs: ['c0'], run: 'touch asked', ahead: true, script: '' },
    reader: { needs: ['c0'], readonly: true, script: 'true' },
  }));
  const running = project.run();
  await until(() => ['c4', 'asked'].every((id) => project.statusOf(id) === 'landing'));
  project.flag('open').set();
  await running;

  const ahead = project.events('run.started').flatMap(({ task, text }) => (text.includes('ahead of c0') ? task : []));
  expect([ahead.toSorted(), launches(project, 'after')]).toEqual([['asked', 'c1', 'c2', 'c3', 'c4'], 0]);
});

test('stacks are tested side by side, each in a worktree with ports of its own, and only the bad entry is blamed', async () => {
  const project = await makeProject((each) => {
    const { file } = each.flag('places');
    const gate = `echo "$PWD $DROVER_PORT" >> ${file}; until [ $(sort -u ${file} | wc -l) -ge 3 ]; do sleep 0.02; done; [ ! -e bad ]`;
    return { attempts: 1, gates: { test: gate }, land: { parallel: 3, batch: 1 } };
  });
  for (const id of ['a', 'bad', 'c', 'd']) project.task(id, { run: `touch ${id}` });

  await project.run();
  expect([project.git('ls-files'), project.events('task.failed').map(({ task }) => task)]).toEqual([
    'README.md\na\nc\nd',
    ['bad'],
  ]);
  const places = [...new Set(project.lines('../places'))];
  expect(new Set(places.map((place) => place.split(' ').at(-1))).size).toBe(3);
  await project.json('uninstall', '--yes', '--force');
  expect(project.exists(`${project.root}.drover`)).toBe(false);
});

test('a run of the gates that can no longer land is ended', async () => {
  const project = await makeProject((each) => ({
    gates: { test: `[ ! -e slow ] || { ${each.flag('began').raise}; ${each.flag('never').wait}; }` },
    land: { parallel: 2 },
  }));
  project.task('slow', { run: 'touch slow' });
  const running = project.run();
  await project.flag('began').raised();
  await project.json('task', 'set', 'slow', 'status=cancelled');
  expect([(await running).status, isAlive(project.flag('began').pid())]).toEqual([0, false]);
});
