import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { makeProject, until } from '../support/project.js';
import { CLIS, DENIED_FOR_ADA } from './clis.js';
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
    expect([DENIED_FOR_ADA.test(model.heard.at(-1)), model.hasHeard('A WORD FROM ADA')]).toEqual([true, true]);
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
      ({ turn }, file) => [bash('drover ask Which'), undefined, write(file('a'), 'x'), bash('drover done')][turn],
    );
    expect((await project.run()).attention).toMatchObject([{ kind: 'question' }]);
    await project.json('mail', 'reply', (await project.json('mail', 'inbox'))[0].id, '-m', 'That one');

    expect([(await project.run()).status, project.exists('a'), project.runs().length]).toEqual([0, true, 2]);
    expect((await project.json('stats'))[0].tokens).toBe(5 * 1050);
  });

  test('that stops without done is reminded in its conversation, and then held with its last words', async () => {
    const { project, model } = await setUp(({ turn }, file) =>
      turn === 0 ? write(file('half'), 'x') : { text: `Not finished, ${turn}` },
    );
    const { attention } = await project.run();
    expect([project.statusOf('a'), project.exists('half'), project.runs().length]).toEqual(['held', false, 2]);
    expect(model.heard.at(-1)).toMatch(/# Task a.*Not finished, 1.*You stopped without running/s);
    expect(attention[0].output).toContain('Not finished, 2');
  });

  if (runtime !== 'codex') {
    test('may run what a project needs, and is denied pushing, publishing and steering', async () => {
      const allowed = [
        'ls *.md',
        'node --version && npm --version | head -1',
        'mkdir -p scripts && cp README.md scripts/x.sh && chmod +x scripts/x.sh',
        './scripts/x.sh',
        'node --version > version.txt 2>&1',
        'drover diff a',
        ...(runtime === 'claude' ? ['cd scripts && for f in *; do FOO=1 git log -1 -- $f; done'] : []),
      ];
      const denied = ['git push', 'npm publish', 'npm -w x publish', 'drover config set jobs 9', 'docker build'];
      const steps = [...allowed, ...denied, 'drover done'].map(bash);
      const { project } = await setUp(({ turn }) => steps[turn], { gates: { test: 'ls *.md' } });

      expect((await project.run()).status).toBe(0);
      const { notes } = await project.json('task', 'show', 'a');
      expect(notes).toContain(`Denied: ${denied.map((command) => `\`${command}\``).join(', ')}.`);
      expect(notes).toMatch(new RegExp(`config set runtimes.${runtime}.allow .*docker build`));
    });
  }

  test('a run of 500s pauses it and spends no attempt', async () => {
    const { project } = await setUp(
      ({ turn }, file, { events }) =>
        events('stalled').length < 2
          ? { status: 500, message: 'Internal server error' }
          : [write(file('a'), 'x'), bash('drover done')][turn],
      { pause: '200ms' },
    );
    expect([(await project.run()).status, project.exists('a')]).toEqual([0, true]);
    expect(project.events('run.ended').map(({ outcome }) => outcome)).toEqual(['limited', 'limited', 'finished']);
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
          : [write(file('a'), 'x'), bash('drover done')][turn],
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
