import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { makeProject } from '../support/project.js';
import { ACP_AGENTS, DENIED_FOR_ADA } from './clis.js';
import { scriptedModel } from './scripted-model.js';

describe.each(Object.entries(ACP_AGENTS))(
  '%s, through ACP',
  (runtime, { write, bash, done, environment, settings }) => {
    /** A request may be cancelled, so a step that comes with a cue is repeated until the model has heard the cue. */
    async function setUp(script) {
      const project = await makeProject({ runtime, attempts: 1, runtimes: settings ? { [runtime]: settings } : {} });
      project.task('a');
      const steps = script((name) => join(project.worktree('a'), name));
      const model = await scriptedModel(({ said }) => {
        while (steps[0]?.until?.test(said)) steps.shift();
        return steps[0]?.until || steps[0]?.status ? steps[0] : steps.shift();
      });
      project.env = environment(model);
      const logs = () => project.runs().map(({ id }) => project.read(`.plans/live/runs/${id}/log`));
      return { project, model, logs };
    }

    test('is denied a held file and a command, hears why, and lands', async () => {
      const { project, model, logs } = await setUp((file) => [
        { ...write(file('theirs'), 'x'), until: DENIED_FOR_ADA },
        { ...bash('drover config set jobs 9'), until: /drover denied `drover config set jobs 9`/ },
        write(file('mine'), 'x'),
        bash('git add mine && git commit -m Mine'),
        done,
      ]);
      await project.json('claim', 'add', 'theirs', '--as', 'ada');

      const { status, err } = await project.run();
      expect([status, project.git('ls-files')], err + logs() + model.heard.at(-1)?.slice(-2000)).toEqual([
        0,
        'README.md\nmine',
      ]);
      expect([project.git('log', '-1', '--format=%s'), project.runs().length]).toEqual(['Mine', 1]);
      expect((await project.json('task', 'show', 'a')).notes).toMatch(/Finished.*Denied: `drover config set jobs 9`/s);
      expect(logs()[0]).toMatch(/"tool_call".*git commit.*"tool_result"/s);
    });

    test('goes on with its conversation after a question', async () => {
      const { project, model, logs } = await setUp((file) => [
        bash('drover ask "Which of the two"'),
        { text: 'I WILL WAIT', until: /THE BLUE ONE/ },
        write(file('a'), 'x'),
        bash('drover done'),
      ]);
      expect((await project.run()).attention, String(logs())).toMatchObject([{ kind: 'question' }]);
      await project.json('mail', 'reply', (await project.json('mail', 'inbox'))[0].id, '-m', 'THE BLUE ONE');

      expect([(await project.run()).status, project.exists('a')], String(logs())).toEqual([0, true]);
      expect(model.heard.at(-1), String(logs())).toContain('I WILL WAIT');
    });

    test('a 401 is a login problem', async () => {
      const { project, logs } = await setUp(() => [
        { status: 401, type: 'authentication_error', message: 'Invalid API key' },
      ]);
      expect((await project.run()).attention, String(logs())).toMatchObject([
        { kind: 'stalled', reason: expect.stringContaining('login problem') },
      ]);
    });
  },
);
