import { statSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { makeProject, until } from '../support/project.js';

const MB = 1024 * 1024;
const GAP = '[drover left out a part of this log';
/** Prints 40 MB in lines of 1,000 bytes. */
const FLOOD = `node -e 'process.stdout.write(("x".repeat(999) + "\\n").repeat(40000))'`;

const logOf = (project) => `.plans/live/runs/${project.runs()[0].id}/log`;

describe('a long log keeps its start and its end', () => {
  test.each([
    ['headless', false],
    ['in tmux', true],
  ])('%s, while the run goes on and no reconciler is up', async (_, tmux) => {
    const project = await makeProject({ tmux });
    const [printed, go] = [project.flag('printed'), project.flag('go')];
    project.task('a', { run: `echo first; ${FLOOD}; echo middle; ${printed.raise}; ${go.wait}; echo last; exit 7` });
    await project.json('watch', '--once');

    await printed.raised();
    const log = logOf(project);
    await until(() => statSync(project.path(log)).size < 32 * MB && /middle\s+$/.test(project.read(log)));
    go.set();
    const exit = log.replace(/log$/, 'exit');
    await until(() => project.lines(exit).length > 0 && project.read(log).includes('last'));

    const lines = project.lines(log).filter((line) => !line.startsWith('xxx'));
    expect([lines[0].trim(), lines[1], ...lines.slice(-2).map((line) => line.trim())]).toEqual([
      'first',
      expect.stringContaining(GAP),
      'middle',
      'last',
    ]);
    expect(project.lines(exit)).toEqual(['7']);
  });

  test('of a gate that ends at once', async () => {
    const gate = `test ! -e a || { echo first; ${FLOOD}; echo last; exit 1; }`;
    const project = await makeProject({ attempts: 1, gates: { test: gate } });
    project.task('a', { run: 'touch a' });
    await project.run();

    const { failure } = JSON.parse(project.read('.plans/live/work/a.json'));
    const log = project.read(failure.log);
    expect([log.length < 32 * MB, log.slice(0, 6), failure.output.slice(-5)]).toEqual([true, 'first\n', '\nlast']);
  });

  test('so the session and the usage are still read from it', async () => {
    const project = await makeProject((p) => {
      const script = `#!/bin/sh
echo '{"type":"thread.started","thread_id":"thread-7"}'
${FLOOD}
echo '{"type":"turn.completed","usage":{"input_tokens":5,"output_tokens":3}}'
${p.flag('printed').raise}; ${p.flag('never').wait}`;
      return { runtime: 'codex', runtimes: { codex: { command: [p.write('../codex', script)] } } };
    });
    project.task('a');
    await project.json('watch', '--once');
    await project.flag('printed').raised();
    await project.json('stop');

    expect(project.read(logOf(project)).includes(GAP)).toBe(true);
    expect(JSON.parse(project.read('.plans/live/work/a.json')).session).toMatchObject({
      id: 'thread-7',
      usage: { output_tokens: 3 },
    });
  });
});
