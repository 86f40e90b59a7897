import { join } from 'node:path';
import { describe, expect, onTestFailed, test } from 'vitest';
import { makeProject, until } from '../support/project.js';
import { CLIS } from './clis.js';
import { scriptedModel } from './scripted-model.js';

describe.each(Object.entries(CLIS))('%s in tmux', (runtime, { write, bash, environment }) => {
  const agent = `${runtime}-1`;

  async function setUp(script, { isTrusted = true } = {}) {
    const project = await makeProject({ runtime, attempts: 1, pause: '200ms', tmux: true });
    project.task('a');
    const model = await scriptedModel((request) => script(request, join(project.worktree('a'), 'a'), project));
    project.env = environment(model, isTrusted && project.root);

    const look = async () => (await project.drover('agent', 'peek', agent)).out;
    const watcher = await project.watch();
    onTestFailed(() =>
      console.error(
        watcher.seen.err,
        ...project.runs().map(({ id }) => project.read(`.plans/live/runs/${id}/log`).slice(-3000)),
      ),
    );
    return { project, model, look };
  }

  test('goes idle, is woken by mail, and lands its work', async () => {
    const steps = [];
    const { project, model, look } = await setUp(({ said }, file) => {
      if (!said.includes('CARRY ON')) return undefined;
      steps.push(said);
      return [write(file, 'x'), bash('drover done')][steps.length - 1];
    });

    // It is reminded once that it has not finished, and mail can still wake it after that.
    await until(() => model.hasHeard('You stopped without running'));
    await until(async () => (await project.json('agent', 'list'))[0].state === 'idle');
    if (runtime !== 'gemini') project.tmux('send-keys', '-t', project.runs()[0].pane.id, '-l', 'a draft of mine');
    if (runtime !== 'gemini') await until(async () => (await look()).includes('a draft of mine'));
    await project.json('mail', 'send', agent, '-m', 'CARRY ON');

    await until(() => project.statusOf('a') === 'done');
    expect([project.exists('a'), model.hasHeard('a draft of mine'), project.runs().length]).toEqual([true, false, 1]);
    if (['claude', 'codex'].includes(runtime)) expect((await project.json('stats'))[0].tokens).toBeGreaterThan(0);
  });

  if (['claude', 'codex'].includes(runtime)) {
    test('that stops twice without done is held, with its last words', async () => {
      const { project } = await setUp(() => ({ text: 'I cannot do this' }));
      await project.becomes('a', 'held');
      expect((await project.json('status')).attention[0].output).toContain('I cannot do this');
    });

    test('a 429 pauses it, and it goes on in its session with no attempt spent', async () => {
      const steps = [];
      const { project } = await setUp(({ turn }, file, { events }) => {
        if (turn === 0) return write(file, 'x');
        if (events('stalled').length === 0)
          return { status: 429, type: 'rate_limit_error', message: 'Rate limit reached' };
        return steps.push(turn) === 1 ? bash('drover done') : undefined;
      });

      await until(() => ['done', 'failed'].includes(project.statusOf('a')));
      expect([project.events('run.ended').map(({ outcome }) => outcome), project.exists('a')]).toEqual([
        ['limited', 'finished'],
        true,
      ]);
      expect(project.runs()[1].resumed).toBeDefined();
    });
  }

  if (runtime !== 'opencode') {
    test('its trust dialog shows as needing you, and gets no key', async () => {
      const { project } = await setUp(() => undefined, { isTrusted: false });
      await until(() => project.events('needs_you').length > 0);
      expect((await project.json('agent', 'nudge', agent)).woken).toBe(false);

      expect((await project.json('status')).attention).toMatchObject([
        { kind: 'dialog', reason: expect.stringMatching(/trust/i) },
      ]);
    });
  }
});
