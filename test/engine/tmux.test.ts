import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, symlinkSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { quote } from '../../src/platform/process/shell.js';
import { BINARY, isAlive, makeProject, until } from '../support/project.js';
import { openTerminal } from '../support/terminal.js';

const windows = (project) => project.tmux('list-windows', '-a', '-F', '#{window_name}').split('\n').sort();

/** A stand-in for an interface that can only be woken by typing: it shows `screen`, and logs each line entered. */
async function withTypedInterface(screen) {
  const project = await makeProject((p) => {
    const script = `#!/bin/sh\nprintf '${screen}'\n${p.flag('up').raise}\nwhile read -r line; do echo "$line" >> ${p.flag('typed').file}; done`;
    return { runtime: 'gemini', runtimes: { gemini: { command: [p.write('../tui.sh', script)] } } };
  });
  await project.json('agent', 'spawn', 'ada');
  await project.flag('up').raised();
  return project;
}

test('each agent gets a window, with its prompt and environment and nothing through a shell', async () => {
  const project = await makeProject((p) =>
    p.bot(`echo "on screen: $DROVER_TASK"; ${p.flag('go').wait}; { cat; echo "$ODD"; } > $DROVER_TASK`),
  );
  project.env = { ODD: `it's #{pane_id}; $(x) %H` };
  project.task('a', { title: '#(touch owned); `x`' }, 'long '.repeat(50_000));
  project.task('b');
  const running = project.run('--tmux');

  await until(() => project.runs().length === 2);
  await until(async () => (await project.json('agent', 'peek', 'bot-2')).text === 'on screen: b');
  expect(windows(project)).toEqual(['bot-1', 'bot-2']);

  project.flag('go').set();
  expect((await running).status).toBe(0);
  expect(project.read('a')).toMatch(/^# Task a: #\(touch owned\); `x`/);
  expect(project.lines('b').at(-1)).toBe(project.env.ODD);
  expect((await project.json('agent', 'logs', 'bot-2')).text).toContain('on screen: b');
});

test('when the tmux server is killed, the agent starts again with its work', async () => {
  const project = await makeProject((p) =>
    p.bot(`trap 'exit 0' HUP; echo $DROVER_ATTEMPT >> a; ${p.flag('began').raise}; ${p.flag('go').wait}`),
  );
  project.task('a');
  const running = project.run('--tmux');
  await project.flag('began').raised();
  project.tmux('kill-server');

  await until(() => project.flag('began').count() === 2);
  project.flag('go').set();
  expect([(await running).status, project.read('a')]).toEqual([0, '1\n2\n']);
});

test('spawn, attach and stop find `w1` beside `w10`', async () => {
  const project = await makeProject((p) => ({
    ...p.bot('echo "I am $DROVER_AGENT."; touch mine; sleep 600'),
    jobs: 2,
  }));
  project.task('a');
  await project.json('agent', 'spawn', 'w10');
  await project.json('agent', 'spawn', 'w1', '--task', 'a');
  expect((await project.refusal('agent', 'spawn', 'w2')).message).toContain('all that jobs allows');
  expect((await project.refusal('agent', 'spawn', '--as', 'w10')).code).toBe('forbidden');

  const terminal = (...args) =>
    execFileSync('tmux', ['-L', 'terminal', '-f', '/dev/null', ...args], { encoding: 'utf8' });
  terminal(
    'new-session',
    '-d',
    '-x',
    '120',
    '-y',
    '30',
    `cd ${quote(project.root)}; node ${quote(BINARY)} agent attach; echo back; sleep 600`,
  );
  onTestFinished(() => void terminal('kill-server'));
  await until(() => ['I am w1.', 'I am w10.'].every((text) => terminal('capture-pane', '-p').includes(text)));
  terminal('send-keys', 'C-b', 'd');
  await until(() => terminal('capture-pane', '-p').includes('back'));
  expect(windows(project)).toEqual(['w1', 'w10']);

  await project.json('agent', 'stop', 'w1');
  await project.json('watch', '--once');
  expect([windows(project), project.statusOf('a'), project.exists(`${project.worktree('a')}/mine`)]).toEqual([
    ['w10'],
    'held',
    true,
  ]);
  expect((await project.json('stop')).agents).toEqual(['w10']);
  expect(project.runs().some((run) => isAlive(run.process.pid))).toBe(false);
});

test('agents are found on the sockets that they were launched on, whatever TMUX_TMPDIR is now', async () => {
  const project = await makeProject((p) => p.bot('echo "I am $DROVER_AGENT."; sleep 600'));
  const useNewFolder = () => {
    project.env = { TMUX_TMPDIR: mkdtempSync(`${process.env.TMUX_TMPDIR}/`) };
  };
  for (const name of ['ada', 'bob']) {
    useNewFolder();
    await project.json('agent', 'spawn', name);
  }
  useNewFolder();

  const terminal = openTerminal(project, 'agent attach', { env: project.env });
  const [, first] = /I am (\w+)/.exec(await terminal.shows('I am '));
  terminal.press('C-b', 'd');
  await terminal.shows(first === 'ada' ? 'I am bob.' : 'I am ada.');
  terminal.press('C-b', 'd');
  await terminal.shows('status 0');

  // The pane now outlives its agent, so only a stop that reaches the server removes it.
  project.tmux('set', '-g', 'remain-on-exit', 'on');
  const server = project.tmux('display', '-p', '#{pid}');
  onTestFinished(() => void (isAlive(server) && project.tmux('kill-server')));
  expect((await project.json('stop')).agents.sort()).toEqual(['ada', 'bob']);
  await until(() => !isAlive(server));
});

test.each([
  ['a program that is missing', { runtimes: { bot: { command: ['./missing'] } } }, ['--task', 'a']],
  ['a program that exits at once', { runtimes: { bot: { command: 'echo broken; exit 1' } } }, []],
  ['a program that exits at once on its task', { runtimes: { bot: { command: 'exit 7' } } }, ['--task', 'a']],
  ['no tmux', {}, ['--task', 'a']],
])('a spawn that fails through %s rolls back', async (cause, settings, args) => {
  const project = await makeProject((p) => ({ ...p.bot('sleep 600'), ...settings }));
  project.task('a', { files: ['a'] });
  if (cause === 'no tmux') {
    mkdirSync(project.path('../bin'));
    symlinkSync(`${process.env.PATH}/git`, project.path('../bin/git'));
    project.env = { PATH: project.path('../bin') };
  }

  await project.refusal('agent', 'spawn', 'ada', ...args);
  expect([project.statusOf('a'), await project.json('claim', 'list'), await project.json('agent', 'list')]).toEqual([
    'open',
    [],
    [],
  ]);
  expect([
    project.git('branch', '--list', 'drover/task/*', 'drover/agent/*'),
    project.git('worktree', 'list').split('\n').length,
  ]).toEqual(['', 1]);
});

test('an interface with no other way is woken by typing at its empty input line', async () => {
  const project = await withTypedInterface(' >   Type your message\\n');
  await project.watch();
  await project.json('mail', 'send', 'ada', '-m', '$(the body is never typed)');

  await project.flag('typed').raised();
  expect(project.lines('../typed')).toEqual([expect.stringMatching(/^You have mail from drover\. [^$]*$/)]);
});

test.each([
  ['a draft', ' > half a senten', []],
  [
    'a dialog',
    ' >   Type your message\\nAllow execution of rm?\\n● 1. Allow once\\n  2. No\\n',
    [{ kind: 'dialog', reason: 'ada shows a dialog: Allow execution of rm?' }],
  ],
])('no key is sent over %s', async (_, screen, attention) => {
  const project = await withTypedInterface(screen);

  expect((await project.json('agent', 'nudge', 'ada')).woken).toBe(false);
  await project.json('watch', '--once');
  expect((await project.json('agent', 'peek', 'ada')).text).not.toContain('mail');
  expect((await project.json('status')).attention).toMatchObject(attention);
});
