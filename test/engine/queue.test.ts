import { execFileSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { addToQueue } from '../../src/index.js';
import { IS_LONG, makeProject, until } from '../support/project.js';

/** A gate that logs each run, and the tree of each that passes. */
const gate = (p, command = '! ls bad* 2>/dev/null') => ({
  test: `${p.flag('runs').raise}; ${command} && git rev-parse 'HEAD^{tree}' >> ${p.flag('passed').file}`,
});

/** Makes a branch of one commit on trunk without touching the checkout, and queues it. */
async function queue(project, name, files = { [name]: name }) {
  const changes = Object.entries(files).map(
    ([path, text]) => `M 100644 inline ${path}\ndata ${Buffer.byteLength(text)}\n${text}\n`,
  );
  const input = `commit refs/heads/${name}\ncommitter Ada <ada@example.invalid> 1 +0000\ndata ${name.length}\n${name}\nfrom refs/heads/trunk\n${changes.join('')}`;
  execFileSync('git', ['fast-import', '--quiet'], { cwd: project.root, input });
  return addToQueue({ branch: name }, { cwd: project.root, as: 'ada' });
}

const landedIds = ({ landed }) => landed.map(({ id }) => id);
const standings = async (project) => (await project.json('queue', 'list')).map(({ id, status }) => `${id} ${status}`);

describe('batches', () => {
  test.each([
    [undefined, 32, 2],
    [19, 31, 13],
  ])('of 32 branches with the bad one at %s, %i land in at most %i runs of the gates', async (bad, landed, runs) => {
    const project = await makeProject((p) => ({ land: { batch: 32 }, gates: gate(p) }));
    for (let index = 0; index < 32; index++) await queue(project, `${index === bad ? 'bad' : 'good'}${index}`);

    expect((await project.run()).landed).toHaveLength(landed);
    expect(project.flag('runs').count()).toBeLessThanOrEqual(runs);
    expect(await standings(project)).toEqual(bad ? ['bad19 failed'] : []);
    expect(project.git('ls-files', 'good*', 'bad*').split('\n')).toHaveLength(landed);
  });

  test('with random conflicts, bad changes and moves of the target, every tip passed and every good entry lands once', async () => {
    const entry = fc.record({ kind: fc.constantFrom('good', 'good', 'good', 'bad', 'rival') });
    const story = fc.record({
      entries: fc.array(entry, { minLength: 4, maxLength: 8 }),
      batch: fc.integer({ min: 1, max: 8 }),
      squash: fc.boolean(),
      moves: fc.uniqueArray(fc.integer({ min: 1, max: 5 }), { maxLength: 2 }),
    });

    const property = fc.asyncProperty(story, async ({ entries, batch, squash, moves }) => {
      const move = (p) =>
        `n=$(wc -l < ${p.flag('runs').file}); case " ${moves.join(' ')} " in *" $n "*) (cd ${p.flag("ada's repo").file}; touch user$n; git add user$n; git commit -qm user);; esac; ! ls bad* 2>/dev/null`;
      const project = await makeProject((p) => ({ land: { batch, squash }, gates: gate(p, move(p)) }));
      const names = entries.map(({ kind }, index) => `${kind}${index}`);
      for (const name of names) await queue(project, name, name.startsWith('rival') ? { contested: name } : undefined);

      const expected = names.filter(
        (name) => name.startsWith('good') || name === names.find((each) => each.startsWith('rival')),
      );
      expect(landedIds(await project.run()).sort()).toEqual(expected.toSorted());
      expect(
        project.git('log', '--format=%(trailers:key=Drover-Task,valueonly)').split('\n').filter(Boolean).sort(),
      ).toEqual(expected.toSorted());

      const tips = project
        .git('log', '--walk-reflogs', '--format=%T %gs', 'trunk')
        .split('\n')
        .filter((line) => line.includes('drover'));
      expect(tips.length > 0).toBe(expected.length > 0);
      for (const tip of tips) expect(project.lines('../passed')).toContain(tip.split(' ')[0]);
    });
    await fc.assert(property, { seed: 6, numRuns: IS_LONG ? 6 : 3, endOnFailure: true });
  });

  test('no task starts while four of them wait, unless the queue is paused', async () => {
    const project = await makeProject({ jobs: 1, land: { batch: 1 } });
    for (const name of ['a', 'b', 'c', 'd']) await queue(project, name);
    await project.json('queue', 'pause');
    project.task('early', { run: 'touch early' });
    await project.run();
    expect(project.statusOf('early')).toBe('landing');

    await project.json('queue', 'resume');
    project.task('late', { run: 'touch late' });
    expect((await project.run()).status).toBe(0);
    const order = project.events().map(({ type, task }) => `${type} ${task}`);
    expect(order.indexOf('task.taken late')).toBeGreaterThan(order.indexOf('task.landed b'));
    expect(project.exists('late')).toBe(true);
  });

  test('a conflict with an entry that then fails costs nothing', async () => {
    const project = await makeProject((p) => ({ gates: gate(p) }));
    await queue(project, 'first', { bad: '', shared: 'first' });
    await queue(project, 'second', { shared: 'second' });

    expect(landedIds(await project.run())).toEqual(['second']);
  });

  test('a red target blames nobody, and its cure lets the rest land', async () => {
    const project = await makeProject((p) => ({ gates: gate(p, 'grep -q cured state') }), { state: 'ill' });
    await queue(project, 'innocent');
    expect((await project.run()).attention).toMatchObject([
      { kind: 'stalled', reason: expect.stringContaining('trunk is already red') },
    ]);
    expect(await standings(project)).toEqual(['innocent waiting']);

    project.configure({ gates: gate(project, 'grep -q cured state'), land: { batch: 1 } });
    await queue(project, 'cure', { state: 'cured' });
    expect(landedIds(await project.run())).toEqual(['cure', 'innocent']);
  });
});

describe('entries', () => {
  test('pin their commit, and a vanished branch fails only its own', async () => {
    const project = await makeProject();
    for (const name of ['moved', 'gone', 'fine']) await queue(project, name);
    project.git('branch', '-D', 'gone');
    project.git('switch', 'moved');
    project.commit({ later: '' });
    project.git('switch', 'trunk');

    expect(await project.run()).toMatchObject({
      status: 4,
      attention: [{ task: 'gone', reason: 'its branch gone is gone' }],
    });
    expect(project.git('ls-files')).toBe('README.md\nfine\nmoved');
    expect(await project.json('mail', 'inbox', '--as', 'ada')).toMatchObject([{ subject: 'gone did not land' }]);
    for (const branch of ['gone', '--all', 'trunk'])
      expect((await project.refusal('queue', 'add', '--', branch)).status).toBe(2);
  });

  test('can be paused, dropped and retried, and no model is ever started on one', async () => {
    const project = await makeProject((p) => ({ gates: gate(p) }));
    await queue(project, 'fix/one', { bad: '' });
    await queue(project, 'two');
    await project.json('queue', 'pause');
    expect(await project.run()).toMatchObject({
      status: 4,
      landed: [],
      waiting: [{ reason: expect.stringContaining('paused') }, {}],
    });

    await project.json('queue', 'drop', 'two');
    await project.json('queue', 'resume');
    await project.run();
    expect(await standings(project)).toEqual(['fix-one failed']);

    project.git('branch', '-f', 'fix/one', project.git('commit-tree', '-p', 'trunk', '-m', 'Mended', 'two^{tree}'));
    await project.json('task', 'retry', 'fix-one');
    await project.json('queue', 'retry', 'two');
    expect([(await project.run()).status, project.exists('two'), project.runs()]).toEqual([0, true, []]);
  });

  test("only the one that the user's edit is in the way of waits, and it goes on by itself", async () => {
    const project = await makeProject((p) => ({ gates: gate(p) }));
    await queue(project, 'blocked', { 'README.md': 'theirs\n' });
    await queue(project, 'free');
    project.write('README.md', 'mine\n');
    await project.watch();
    await project.becomes('free', 'done');
    // The target has moved, so it is looked at again.
    await until(async () => (await standings(project)).join() === 'blocked waiting');

    expect(await project.json('queue', 'list')).toMatchObject([
      { id: 'blocked', status: 'waiting', reason: expect.stringContaining('README.md') },
    ]);
    expect([project.read('README.md'), project.flag('runs').count()]).toEqual(['mine\n', 1]);
    project.git('restore', 'README.md');
    project.commit({ other: '' });
    await project.becomes('blocked', 'done');
  });

  test('a commit that the user has taken off the target does not come back', async () => {
    const project = await makeProject();
    project.commit({ mistake: '' });
    project.task('a', { run: 'git -C "$DROVER_ROOT" reset -q --hard HEAD^; touch a' });

    expect([
      (await project.run()).status,
      project.git('ls-files'),
      project.git('rev-list', '--count', 'trunk'),
    ]).toEqual([0, 'README.md\na', '2']);
  });
});

describe('conflicts', () => {
  test('additions to a shared file merge as a union, and a changed line does not', async () => {
    const project = await makeProject({ claims: { shared: ['log'] } }, { log: '# Log\nold\n' });
    await queue(project, 'a', { log: '# Log\n## A\nsame\nold\n' });
    await queue(project, 'b', { log: '# Log\n## B\nsame\nold\n' });
    await queue(project, 'c', { log: '# Changed\nold\n' });

    expect((await project.run()).attention).toMatchObject([{ task: 'c', reason: 'conflicts with trunk in log' }]);
    expect(project.read('log')).toBe('# Log\n## A\nsame\n## B\nsame\nold\n');
  });

  test('two agents that are heading for one are told while they work, and a third is not', async () => {
    const project = await makeProject({}, { file: '1\n2\n3\n4\n5\n6\n' });
    for (const [id, line] of [
      ['a', 1],
      ['b', 1],
      ['c', 6],
    ])
      project.task(id, { run: `sed -i.old '${line}s/.*/${id}/' file; rm file.old; sleep 600` });
    await project.watch();
    await until(() => project.events('conflict.foreseen').length > 0);

    const counts = await Promise.all(
      [1, 2, 3].map(async (number) => (await project.json('mail', 'inbox', '--as', `shell-${number}`)).length),
    );
    expect([counts, project.events('conflict.foreseen')[0].paths]).toEqual([[1, 1, 0], ['file']]);
  });
});

describe('built-in gates', () => {
  const secret = `ghp_${'a1'.repeat(18)}`;
  const checks = { secrets: true, conflict_markers: true, max_file_size: '1KB' };

  test('name the place and the fix, never the secret, and spare what is allowed or was there', async () => {
    const project = await makeProject({ land: { checks } }, { old: secret });
    await queue(project, 'leak', { '.gitattributes': '* binary', 'a b': `x\n++ y\n${secret}` });
    await queue(project, 'markers', { b: `${'<'.repeat(7)} HEAD\n` });
    await queue(project, 'large', { c: 'x'.repeat(2000) });
    await queue(project, 'fine', { d: `${secret} # drover:allow\nTitle\n=======\n` });

    const summary = await project.run();
    expect([landedIds(summary), JSON.stringify(summary).includes(secret)]).toEqual([['fine'], false]);
    expect(summary.attention.map(({ output }) => output)).toEqual([
      expect.stringMatching(/^a b:3: GitHub token\n.*revoke/),
      expect.stringMatching(/^b:1: a conflict marker\nResolve/),
      expect.stringMatching(/^c: 2000 bytes.*\nRemove/),
    ]);
  });

  test('a secret that was committed and then removed does not land in the history', async () => {
    const project = await makeProject({ land: { checks } });
    project.task('a', { run: `[ -e a ] && echo clean > a || echo ${secret} > a` });

    expect([(await project.run()).status, project.git('log', '-p', 'trunk').includes(secret)]).toEqual([0, false]);
  });
});

describe('approval', () => {
  test('is by somebody else, of one commit, and a rejection goes back with its reason', async () => {
    const project = await makeProject((p) =>
      p.bot('grep "Use tabs" "$DROVER_PROMPT_FILE" > a; sed -i.old /approve/d "$DROVER_TASK_DIR/task.md"'),
    );
    project.task('a', { approve: true });
    expect(await project.run()).toMatchObject({ status: 4, landed: [], attention: [{ kind: 'review' }] });
    expect((await project.refusal('task', 'approve', 'a', '--as', 'bot-1')).code).toBe('forbidden');
    project.edit(project.taskFile('a'), 'review', 'done');
    expect((await project.run()).landed).toEqual([]);

    await project.json('task', 'reject', 'a', 'Use tabs');
    expect((await project.refusal('task', 'approve', 'a')).hint).toContain('drover queue list');
    project.edit(project.taskFile('a'), 'title:', 'approve: true\ntitle:');
    await project.run();
    await project.json('task', 'approve', 'a');
    project.git('-C', project.worktree('a'), 'commit', '--allow-empty', '-m', 'Sneaked in');
    expect([(await project.run()).landed, project.statusOf('a')]).toEqual([[], 'review']);

    await project.json('task', 'approve', 'a');
    expect([(await project.run()).status, project.read('a')]).toEqual([0, expect.stringContaining('Use tabs')]);
    expect((await project.refusal('task', 'reject', 'a')).hint).toContain('drover undo a');
  });

  test('that is switched on during the gates holds the landing', async () => {
    const project = await makeProject((p) => ({ gates: { test: `${p.flag('gating').raise}; ${p.flag('go').wait}` } }));
    await queue(project, 'a');
    const running = project.run();
    await project.flag('gating').raised();
    await project.json('config', 'set', 'land.approve', 'true');
    project.flag('go').set();

    expect(await running).toMatchObject({ landed: [], counts: { review: 1 } });
  });
});

test.each([
  [false, 3],
  [true, 1],
])('with squash %s, %i commits land, each by the person and with trailers', async (squash, count) => {
  const project = await makeProject((p) => ({
    ...p.bot(
      'for n in 1 2; do touch $n; git add $n; git commit -qm $n --author "Bot <bot@example.invalid>"; done; touch 3',
    ),
    land: { squash },
  }));
  project.task('a', { model: 'small' });
  await project.run();

  const format = '--format=%an %(trailers:key=Drover-Agent,key=Drover-Model,key=Drover-Task,valueonly,separator=%x20)';
  expect(project.git('log', format).split('\n').slice(0, -1)).toEqual(Array(count).fill('Tester bot-1 small a'));
  expect(project.git('for-each-ref', 'refs/drover/rescue')).toBe('');
});

describe('push mode', () => {
  async function withRemote(settings = () => ({})) {
    const project = await makeProject((p) => ({ land: { mode: 'push' }, ...settings(p) }));
    project.git('clone', '--bare', '.', '../remote.git');
    project.git('remote', 'add', 'origin', project.path('../remote.git'));
    return project;
  }

  test('pushes without force, on top of what somebody pushed during the gates', async () => {
    const project = await withRemote((p) => ({ gates: { test: `${p.flag('gating').raise}; ${p.flag('go').wait}` } }));
    project.git('clone', '../remote.git', '../other');
    project.task('a', { run: 'touch a' });
    const running = project.run();
    await project.flag('gating').raised();
    project.git('-C', '../other', 'commit', '--allow-empty', '-m', 'Theirs');
    project.git('-C', '../other', 'push');
    project.flag('go').set();

    expect([(await running).status, project.flag('gating').count(), project.exists('a')]).toEqual([0, 2, true]);
    expect(project.git('-C', '../remote.git', 'log', '--format=%s', 'trunk').split('\n')).toEqual(
      expect.arrayContaining(['a', 'Theirs']),
    );
  });

  test('starts no agent without access', async () => {
    const project = await withRemote();
    project.git('remote', 'set-url', '--push', 'origin', project.path('../nowhere.git'));
    project.task('a', { run: 'touch a' });

    expect([(await project.refusal('run')).message, project.runs()]).toEqual([
      expect.stringContaining('cannot push to origin'),
      [],
    ]);
  });
});

test.each(IS_LONG ? [false, true] : [false])(
  'killed after each git command of a landing in turn, nothing lands twice or is lost (squash %s)',
  async (squash) => {
    const project = await makeProject(
      { land: { squash }, claims: { shared: ['log'] }, gates: { test: 'true' } },
      { log: '' },
    );
    const [calls, limit] = [project.flag('calls'), project.flag('limit')];
    const reconciler = `$(ls "$ROOT/.plans/live/locks/reconciler" 2>/dev/null | cut -d_ -f1)`;
    const kill = `[ $(wc -l < ${calls.file}) -lt $(cat ${limit.file}) ] || kill -9 ${reconciler} 2>/dev/null`;
    project.write(
      '../bin/git',
      `#!/bin/sh\n${process.env.PATH}/git "$@"; status=$?\n${calls.raise}; ${kill}; exit $status`,
    );
    const env = { PATH: `${project.path('../bin')}:${process.env.PATH}`, ROOT: project.root };
    const names = [];

    for (let step = 1, wasKilled = true; wasKilled; step++) {
      names.push(`b${step}`);
      await queue(project, `b${step}`, { log: `${project.read('log')}b${step}\n` });
      rmSync(project.path('../calls'), { force: true });
      project.write('../limit', String(step));
      wasKilled = (await project.start(['run'], { env }).ended).status === 'SIGKILL';

      const summary = await project.run();
      expect([summary.status, project.lines('log'), project.git('status', '--porcelain')], summary.err).toEqual([
        0,
        names,
        '',
      ]);
    }
    expect(names.length).toBeGreaterThan(10);
    expect(
      project.git('log', '--format=%(trailers:key=Drover-Task,valueonly)').split('\n').filter(Boolean).reverse(),
    ).toEqual(names);
    expect(names.every((name) => project.read(project.taskFile(name)).includes('landed:'))).toBe(true);
  },
);
