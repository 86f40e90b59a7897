import { describe, expect, test } from 'vitest';
import { observe } from '../../src/engine/reconciler/observe.js';
import { decide } from '../../src/engine/rules/decide.js';
import { resetIn } from '../../src/engine/runtimes/reset-time.js';
import { identify } from '../../src/platform/liveness.js';
import { progressOf } from '../../src/platform/process/supervised.js';
import { isAlive, makeProject, scratch, until } from '../support/project.js';

const MINUTE = 60_000;
const usage = (cost) => `echo '{"type":"usage","cost_usd":${cost},"input_tokens":100,"output_tokens":10}'`;

describe('silence', () => {
  test('climbs from a nudge to a restart to a question, and loses no work', async () => {
    const project = await makeProject((p) => ({
      ...p.bot(`echo $DROVER_ATTEMPT >> a; echo working; ${p.flag('began').raise}; sleep 600`),
      silence: '1s',
    }));
    project.task('a');

    expect(await project.run()).toMatchObject({
      status: 4,
      attention: [{ kind: 'question', reason: expect.stringContaining('silent in two runs') }],
    });
    expect([project.read(`${project.worktree('a')}/a`), isAlive(project.flag('began').pid())]).toEqual([
      '1\n2\n',
      false,
    ]);
    expect(
      project
        .events('mail.sent')
        .map(({ text }) => text)
        .slice(0, 2),
    ).toEqual(Array(2).fill('wrote to bot-1: Are you still there?'));
  });

  test('is not held against a slow start, a long tool call, a dialog or a run that cannot be seen', async () => {
    const project = await makeProject((p) => p.bot('sleep 600'));
    project.task('a');
    await project.json('watch', '--once');
    const snapshot = observe(project.root, []);
    const state = snapshot.runs.get('a');
    const after = (minutes, changes) => {
      const runs = new Map([['a', { ...state, ...changes }]]);
      const { actions } = decide(
        { ...snapshot, runs },
        { busy: new Map(), isStopping: false },
        state.lastSign + minutes * MINUTE,
      );
      return actions.find(({ task }) => task === 'a')?.kind;
    };

    expect([after(9, { phase: 'working' }), after(11, { phase: 'working' })]).toEqual([undefined, 'nudge']);
    expect([
      after(39, { phase: 'starting' }),
      after(39, { phase: 'waiting' }),
      after(41, { phase: 'waiting' }),
    ]).toEqual([undefined, undefined, 'nudge']);
    expect([after(999, { dialog: 'Trust?' }), after(999, { progress: { state: 'unknown' } })]).toEqual([
      undefined,
      undefined,
    ]);
  });

  test('alive, dead and unknown are three answers', () => {
    const self = identify(process.pid);
    const stateOf = (changes) => progressOf(scratch(), { ...self, ...changes }).state;
    expect([stateOf({}), stateOf({ start: '1' }), stateOf({ host: 'elsewhere', boot: 'other' })]).toEqual([
      'alive',
      'vanished',
      'unknown',
    ]);
  });
});

describe('restarts', () => {
  test('a killed agent is replaced, and its late `done`, `ask` and `handoff` count for nothing', async () => {
    const project = await makeProject((p) =>
      p.bot(`echo $DROVER_ATTEMPT >> a; ${p.flag('began').raise}; ${p.flag('go').wait}`),
    );
    project.task('a');
    const running = project.run();
    await project.flag('began').raised();
    process.kill(project.flag('began').pid(), 'SIGKILL');
    await until(() => project.flag('began').count() === 2);

    const env = { DROVER_AGENT: 'bot-1', DROVER_TASK: 'a', DROVER_RUN: project.runs()[0].id };
    for (const args of [['done'], ['ask', 'Why?'], ['handoff', 'Bye']])
      expect((await project.start(args, { env }).ended).status).toBe(3);
    expect([project.statusOf('a'), isAlive(project.flag('began').pid())]).toEqual(['in_progress', true]);

    project.flag('go').set();
    expect([(await running).status, project.read('a')]).toEqual([0, '1\n2\n']);
  });

  test('a handoff goes on in a fresh run with the note and spends no attempt', async () => {
    const project = await makeProject((p) => ({
      ...p.bot('grep -q "HALF WAY" && { touch b; exit; }; touch a; drover handoff "HALF WAY"'),
      attempts: 1,
    }));
    project.task('a');

    expect([(await project.run()).status, project.git('ls-files', 'a', 'b'), project.runs().length]).toEqual([
      0,
      'a\nb',
      2,
    ]);
  });

  test('after its attempts a task goes to the lead with what was tried', async () => {
    const project = await makeProject({ attempts: 2 });
    await project.json('agent', 'join', 'lee', '--role', 'lead');
    project.task('a', { run: 'exit $DROVER_ATTEMPT' });
    await project.run();

    expect((await project.json('mail', 'read', '--as', 'lee')).body).toContain(
      '1. exited with status 1\n2. exited with status 2',
    );
  });

  test('a runtime that crashes at every launch trips the breaker, which a further pass respects', async () => {
    const project = await makeProject((p) => ({ ...p.bot('exit 1'), jobs: 2 }));
    for (let index = 0; index < 20; index++) project.task(`t${index}`);

    expect((await project.run()).attention.some(({ reason }) => reason.includes('in a row failed at once'))).toBe(true);
    await project.json('watch', '--once');
    expect(project.runs().length).toBeLessThanOrEqual(8);
  });

  test('a chain stays with one agent', async () => {
    const project = await makeProject();
    project.task('quick', { priority: 0, run: 'touch quick' });
    project.task('first', { run: `until [ -e "$DROVER_ROOT/quick" ]; do sleep 0.02; done; touch first` });
    project.task('second', { needs: ['first'], run: 'echo $DROVER_AGENT > second' });

    expect([(await project.run()).status, project.read('second')]).toEqual([0, 'shell-2\n']);
  });
});

describe('rate limits', () => {
  test('pause the runtime across a restart, keep the claims and spend no attempt', async () => {
    const project = await makeProject((p) => ({ ...p.bot('echo "Try again in 2 hours"; exit 75'), attempts: 1 }));
    project.task('a', { files: ['a'] });
    project.task('b', { priority: 3, files: ['a'], run: 'touch a' });
    for (let round = 0; round < 2; round++) {
      const watcher = await project.watch();
      await until(() => project.events('run.ended').length > 0 && project.statusOf('a') === 'open');
      watcher.signal('SIGINT');
      await watcher.ended;
    }

    const { paused } = await project.json('status');
    expect(Date.parse(paused[0].until)).toBeGreaterThan(Date.now() + 100 * MINUTE);
    expect([project.runs().length, await project.json('claim', 'list')]).toMatchObject([1, [{ path: 'a', task: 'a' }]]);
  });

  test.each([
    ['[ $(wc -l < tries) -gt 2 ] || exit 75', 0, 3],
    ['exit 75', 4, 9],
  ])('are waited out, but not for ever (%s)', async (ending, status, launches) => {
    const project = await makeProject((p) => ({
      ...p.bot(`echo $DROVER_ATTEMPT >> tries; ${ending}`),
      attempts: 1,
      pause: '5ms',
    }));
    project.task('a');

    expect([(await project.run()).status, project.runs().map(({ attempt }) => attempt)]).toEqual([
      status,
      Array(launches).fill(1),
    ]);
  });

  test('a reset time is read in each form', () => {
    const now = new Date(2026, 0, 1, 16).getTime();
    const waits = [
      `limit reached|${now / 1000 + 60}`,
      'try again in 1h 30m.',
      'Please retry in 2.5s',
      'resets 3pm',
    ].map((text) => Date.parse(resetIn(text, now)) - now);
    expect([...waits, resetIn('later', now)]).toEqual([MINUTE, 90 * MINUTE, 2500, 23 * 60 * MINUTE, undefined]);
  });
});

describe('budgets', () => {
  test.each([
    [{ task: { usd: 1 } }, '$1 for the task a'],
    [{ task: { tokens: 100 } }, '100 tokens for the task a'],
    [{ day: { minutes: 0.02 } }, '0.02 minutes for the day'],
  ])('%j stops a running agent, says so, and lets it go on once raised', async (budget, reason) => {
    const project = await makeProject((p) => ({
      ...p.bot(`[ -e a ] && exit; touch a; ${usage(1.5)}; sleep 600`),
      budget,
    }));
    project.task('a');

    for (let round = 0; round < 2; round++) {
      expect(await project.run()).toMatchObject({
        status: 4,
        attention: [{ kind: 'budget', reason: expect.stringContaining(reason) }],
      });
    }
    expect([project.runs().length, (await project.json('mail', 'inbox')).length]).toEqual([1, 1]);

    project.edit('.plans/config.yaml', /budget.*/, '');
    expect([(await project.run()).status, project.exists('a')]).toEqual([0, true]);
  });

  test("a plan's budget starts no more of it, and stats add it up, with unknown shown as unknown", async () => {
    const project = await makeProject((p) => ({
      ...p.bot(`touch $DROVER_TASK; drover done; [ $DROVER_TASK = free ] || ${usage(1)}`),
      jobs: 1,
    }));
    project.write('../p.md', '---\nbudget: 2 usd\nlabels: [paid]\n---\n## A\n## B\n- needs: a\n## C\n- needs: b\n');
    project.task('free', { priority: 0 });
    await project.json('plan', 'apply', '../p.md');
    const summary = await project.run();
    expect(summary).toMatchObject({ status: 4, attention: [{ reason: expect.stringContaining('$2 for the plan p') }] });
    expect(project.statusOf('p.c')).toBe('open');

    await project.json('task', 'set', 'p', 'budget=5 usd');
    await project.run();
    expect(await project.json('stats', '--by', 'plan')).toMatchObject([
      { name: '(none)', runs: 1, cost_usd: null, tokens: null },
      { name: 'p', done: 3, cost_usd: 3, tokens: 330, cycle_seconds: expect.any(Number), first_pass_rate: 1 },
    ]);
    const names = async (by) => (await project.json('stats', '--by', by)).map(({ name }) => name);
    expect([await names('label'), await names('model'), await names('person')]).toEqual([
      ['(none)', 'paid'],
      ['bot'],
      ['human'],
    ]);
    expect((await project.drover('stats', '--by', 'person')).out).toContain('$3.00 + unknown');
  });
});
