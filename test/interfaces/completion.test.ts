import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { BINARY, makeProject, until } from '../support/project.js';

const { ZSH_PATH, FISH_PATH } = process.env;
const SHELLS = [
  ['bash', 'env HISTFILE= bash --norc', 'eval "$(drover completion bash)"'],
  ['zsh', ZSH_PATH && `${ZSH_PATH} -f`, 'autoload compinit; compinit -u -D; eval "$(drover completion zsh)"'],
  [
    'fish',
    FISH_PATH && `${FISH_PATH} --no-config`,
    'set -g fish_autosuggestion_enabled 0; drover completion fish | source',
  ],
];

test.for(SHELLS)(
  'Tab in %s completes a command, a verb, a task, a flag and a file',
  async ([name, shell, setup], { skip }) => {
    if (!shell) skip();
    const project = await makeProject();
    project.task('login-page');
    project.write('../bin/drover', `#!/bin/sh\nexec node "${BINARY}" "$@"\n`);

    const env = { ...process.env, PATH: `${join(project.outside, 'bin')}:${process.env.PATH}` };
    const tmux = (...args) =>
      execFileSync('tmux', ['-L', `complete-${name}`, ...args], { cwd: project.root, env, encoding: 'utf8' });
    const shows = (text) => until(() => tmux('capture-pane', '-p', '-J').includes(text));
    tmux('-f', '/dev/null', 'new-session', '-d', '-x', '200', ...shell.split(' '));
    onTestFinished(() => void tmux('kill-server'));

    tmux('send-keys', `${setup}; echo is"" ready`, 'Enter');
    await shows('is ready');
    let line = '';
    for (const [typed, whole] of [
      ['drover ta', 'drover task'],
      ['no', 'note'],
      ['log', 'login-page'],
      ['--text-f', '--text-file'],
      ['REA', 'README.md'],
    ]) {
      line += `${whole} `;
      tmux('send-keys', '--', typed, 'Tab');
      await shows(line.trimEnd());
    }
    tmux('send-keys', 'Enter');
    await shows('Noted on login-page');
    expect(project.read('.plans/tasks/login-page/progress.md')).toContain('hello');
  },
);
