import { join, resolve } from 'node:path';
import { describe, expect, test } from 'vitest';
import { makeProject, until } from '../../support/project.js';

const AGENT = resolve(import.meta.dirname, '../../support/programs/acp-agent.mjs');
const DONE = { shell: 'drover done --summary Finished' };
const WAIT = { untilCancelled: true };
const command = (text) => ({ call: { kind: 'execute', rawInput: { command: text } } });
const edit = (path) => ({ call: { kind: 'edit', locations: [{ path }] } });

async function setUp(script, settings = {}, keys = {}) {
  const project = await makeProject((made) => {
    const files = [made.write('../script.json', JSON.stringify(script(made))), made.write('../record', '')];
    return {
      runtime: 'bot',
      attempts: 1,
      runtimes: { bot: { acp: [process.execPath, AGENT, ...files] } },
      ...settings,
    };
  });
  project.task('a', keys);
  const told = (key) => project.lines('../record').flatMap((line) => JSON.parse(line)[key] ?? []);
  return { project, told };
}

describe('an ACP agent', () => {
  test('is offered our tools, writes through the client, and lands with its words and cost in the log', async () => {
    const { project, told } = await setUp(() => ({
      turns: [[{ print: 'A banner' }, { say: 'Writing' }, { write: 'src/a' }, { cost: 0.25 }, { cost: 0.5 }, DONE]],
    }));

    expect((await project.run()).status).toBe(0);
    expect([project.read('src/a'), told('servers')]).toEqual(['written\n', ['drover']]);
    expect(project.read(`.plans/live/runs/${project.runs()[0].id}/log`)).toMatch(/not JSON-RPC: A banner.*"Writing"/s);
    expect(project.events('run.ended')).toMatchObject([{ cost_usd: 0.5 }]);
  });

  test.each([
    ['a held file', edit('theirs'), /theirs is held by ada/],
    ['a file outside its worktree', edit('../../outside'), /outside your worktree/],
    ['a push', command('git push'), /denied `git push`/],
    ['a tool that is not listed', { call: { kind: 'fetch' } }, /denied `fetch`/],
  ])('is refused %s, and hears why', async (_, step, reason) => {
    const { project, told } = await setUp(() => ({
      turns: [
        [step, WAIT],
        [edit('mine'), command('npm test'), { write: 'mine' }, DONE],
      ],
    }));
    await project.json('claim', 'add', 'theirs', '--as', 'ada');

    expect((await project.run()).status).toBe(0);
    expect(told('optionId')).toEqual(['reject_once', 'allow_once', 'allow_once']);
    expect(told('prompt')[1]).toMatch(reason);
  });

  test('cannot write a held file through the client, and is told to undo an edit that it did not ask for', async () => {
    const { project, told } = await setUp(() => ({
      turns: [
        [{ write: 'theirs' }, { ...edit('theirs'), unasked: true, shell: 'touch theirs' }, WAIT],
        [{ shell: 'rm theirs' }, { write: 'mine' }, DONE],
      ],
    }));
    await project.json('claim', 'add', 'theirs', '--as', 'ada');

    expect([(await project.run()).status, project.exists('theirs')]).toEqual([0, false]);
    expect([told('refused')[0], told('prompt')[1]]).toEqual([
      expect.stringContaining('held by ada'),
      expect.stringContaining('undo it'),
    ]);
  });

  test('is reminded once, and is then held with its last words', async () => {
    const { project, told } = await setUp(() => ({ turns: [[{ write: 'a' }], [{ say: 'I have NOT finished' }]] }));

    const { status, attention } = await project.run();
    expect([status, project.exists('a'), told('prompt').length]).toEqual([4, false, 2]);
    expect(JSON.stringify(attention)).toContain('I have NOT finished');
  });

  test('outlives the reconciler, and gets its mail between turns', async () => {
    const { project, told } = await setUp(({ flag }) => ({
      turns: [[{ shell: `${flag('began').raise}; ${flag('go').wait}` }], [{ write: 'a' }, DONE]],
    }));
    const first = project.start(['run']);
    await project.flag('began').raised();
    first.child.kill('SIGKILL');
    await project.json('mail', 'send', project.runs()[0].agent, '-s', 'Colour', '-m', 'Make it blue');
    project.flag('go').set();

    expect([(await project.run()).status, project.runs().length]).toEqual([0, 1]);
    expect(told('prompt')[1]).toContain('Make it blue');
  });

  test.each([true, false])('is stopped by a cancel, and goes on later (it can load: %s)', async (canLoad) => {
    const { project, told } = await setUp(({ flag }) => ({
      canLoad,
      turns: [[{ say: 'Begun' }, { write: 'a' }, { shell: flag('began').raise }, WAIT], [DONE]],
    }));
    const first = project.start(['run']);
    await project.flag('began').raised();
    first.child.kill('SIGINT');
    await first.ended;

    expect([(await project.run()).status, project.exists('a')]).toEqual([0, true]);
    expect([told('cancelled'), told('loaded').length]).toEqual([[true], canLoad ? 1 : 0]);
  });

  test.each([
    ['dies', { exit: 3 }, /exited with status 3 \(out of memory\) in the middle of its turn/],
    ['runs out of tokens', { stop: 'max_tokens' }, /ran out of tokens/],
    ['refuses', { stop: 'refusal' }, /refused to go on/],
  ])('that %s fails its attempt, and its work is kept', async (_, step, reason) => {
    const { project } = await setUp(() => ({ turns: [[{ write: 'a' }, step]] }));

    const { attention } = await project.run();
    expect(attention).toMatchObject([{ kind: 'failed', reason: expect.stringMatching(reason) }]);
    expect(project.read(join(project.worktree('a'), 'a'))).toBe('written\n');
  });

  test('that hangs is ended, and its work is kept', async () => {
    const { project } = await setUp(() => ({ turns: [[{ write: 'a' }, { hang: true }]] }), {}, { timeout: '1h' });
    const running = project.start(['run', '--json']);
    await until(() => project.exists(join(project.worktree('a'), 'a')));
    project.edit(project.taskFile('a'), '1h', '1s');

    expect(JSON.parse((await running.ended).out).attention).toMatchObject([{ kind: 'failed' }]);
    expect(project.exists(join(project.worktree('a'), 'a'))).toBe(true);
  });

  test('that meets a rate limit pauses its runtime, and spends no attempt', async () => {
    const { project } = await setUp(() => ({ turns: [[{ error: '429 Too many requests' }], [{ write: 'a' }, DONE]] }), {
      pause: '1s',
    });

    expect((await project.run()).status).toBe(0);
    expect(project.runs().map(({ attempt }) => attempt)).toEqual([1, 1]);
  });

  test.each([
    ['needs a login', undefined, /login problem/],
    ['is not in its ACP mode', ['sh', '-c', 'echo Usage: bot PROMPT; exit 2'], /exited with status 2 before it had/],
  ])('that %s stalls its runtime, and fails no task', async (_, acp, reason) => {
    const { project } = await setUp(() => ({ needsLogin: true }), acp && { runtimes: { bot: { acp } } });

    expect((await project.run()).attention).toMatchObject([{ kind: 'stalled', reason: expect.stringMatching(reason) }]);
    expect(project.statusOf('a')).not.toBe('failed');
  });
});

test('a preset needs only its name, and `doctor` finds it', async () => {
  const project = await makeProject();
  const script = project.write('../script.json', JSON.stringify({ turns: [[{ write: 'a' }, DONE]] }));
  const words = [process.execPath, AGENT, script, project.path('../record')].map((word) => `"${word}"`);
  project.write('../bin/goose', `#!/bin/sh\n[ "$*" = acp ] && exec ${words.join(' ')}\n`);
  project.env = { PATH: `${project.path('../bin')}:${process.env.PATH}` };
  project.task('a');

  expect((await project.drover('doctor')).out).toMatch(/other agents.*goose/);
  expect([(await project.run('--runtime', 'goose')).status, project.exists('a')]).toEqual([0, true]);
});
