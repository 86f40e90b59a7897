import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { makeProject, until } from '../support/project.js';
import { CLIS } from './clis.js';
import { scriptedModel } from './scripted-model.js';

describe.each(Object.entries(CLIS))('%s, headless', (runtime, { write, bash, environment }) => {
  async function setUp(script, settings = {}) {
    const project = await makeProject({ runtime, attempts: 1, ...settings });
    project.task('a');
    const model = await scriptedModel((request) =>
      script(request, (name) => join(project.worktree('a'), name), project),
    );
    project.env = environment(model);
    return { project, model };
  }

  test("is denied another's file, gets mail, commits, lands, and reports its usage", async () => {
    const { project, model } = await setUp(async ({ turn }, file, { json }) => {
      if (turn === 1) await json('mail', 'send', `${runtime}-1`, '-m', 'A WORD FROM ADA', '--as', 'ada');
      return [
        write(file('theirs'), 'x'),
        write(file('mine'), 'x'),
        bash('git add mine && git commit -m Mine'),
        bash('drover done --summary Finished'),
      ][turn];
    });
    await project.json('claim', 'add', 'theirs', '--as', 'ada');

    const summary = await project.run();
    expect(summary.status, summary.err + model.heard.at(-1)?.slice(-3000)).toBe(0);
    expect([model.hasHeard('theirs is held by ada'), model.hasHeard('A WORD FROM ADA')]).toEqual([true, true]);
    expect([project.git('ls-files'), project.git('log', '-1', '--format=%s')], model.heard.at(-1).slice(-2000)).toEqual(
      ['README.md\nmine', 'Mine'],
    );
    expect(project.read('.plans/tasks/a/progress.md')).toContain('Finished');
    expect(await project.json('stats')).toMatchObject([
      { tokens: 5 * 1050, cost_usd: ['claude', 'opencode'].includes(runtime) ? expect.any(Number) : null },
    ]);
  });

  test('goes on with its own session after a question, and no token is counted twice', async () => {
    const { project } = await setUp(
      ({ turn }, file) => [bash('drover ask Which'), undefined, write(file('a'), 'x')][turn],
    );
    expect((await project.run()).attention).toMatchObject([{ kind: 'question' }]);
    await project.json('mail', 'reply', (await project.json('mail', 'inbox'))[0].id, '-m', 'That one');

    expect([(await project.run()).status, project.exists('a'), project.runs().length]).toEqual([0, true, 2]);
    expect((await project.json('stats'))[0].tokens).toBe(4 * 1050);
  });

  test('a 401 is a login problem', async () => {
    const { project } = await setUp(() => ({ status: 401, type: 'authentication_error', message: 'Refused' }));
    expect((await project.run()).attention).toMatchObject([
      { kind: 'stalled', reason: expect.stringContaining('login problem') },
    ]);
  });

  test('a 429 pauses it and spends no attempt', async () => {
    const { project } = await setUp(
      ({ turn }, file, { events }) =>
        events('stalled').length === 0
          ? { status: 429, type: 'rate_limit_error', message: 'Rate limit reached' }
          : [write(file('a'), 'x')][turn],
      { pause: '200ms' },
    );
    const running = project.run();
    await until(() => project.events('run.ended').length > 0);

    expect([project.events('run.ended')[0].outcome, (await running).status, project.exists('a')]).toEqual([
      'limited',
      0,
      true,
    ]);
  });
});
