// A shell in a real tmux on a private socket, driven by keys and read from the screen.
import { execFileSync, spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { onTestFailed, onTestFinished } from 'vitest';
import { quote } from '../../src/platform/process/shell.js';
import { BINARY, scratch, until } from './project.js';

export function openTerminal(project, line, { columns = 120, rows = 30, env = {} } = {}) {
  const base = ['-S', join(scratch(), 's'), '-f', '/dev/null'];
  const options = { cwd: project.root, env: { ...process.env, ...env }, encoding: 'utf8' };
  const tmux = (...args) => execFileSync('tmux', [...base, ...args], options);
  let seen = '';

  const terminal = {
    tmux,
    screen: (...flags) => {
      seen = tmux('capture-pane', '-p', ...flags);
      return seen;
    },
    press: (...keys) => tmux('send-keys', ...keys),
    type: (text) => tmux('send-keys', '-l', '--', text),
    shows: (pattern) => until(() => (pattern.test?.(terminal.screen()) ?? terminal.screen().includes(pattern)) && seen),
    lacks: (text) => until(() => !terminal.screen().includes(text)),
    /** Presses a key, waits for its prompt, and answers it. */
    async answer(key, prompt, text) {
      terminal.press(key);
      await terminal.shows(prompt);
      terminal.type(text);
      if (!prompt.includes('y/n') && !prompt.includes('Priority')) terminal.press('Enter');
    },
    /** The alternate screen, the cursor and wrapping. */
    modes: () => tmux('display', '-p', '#{alternate_on}#{cursor_flag}#{wrap_flag}').trim(),
  };

  // bash would write its history as it ends, into a HOME that is being removed.
  tmux('new-session', '-d', '-x', String(columns), '-y', String(rows), 'env', 'HISTFILE=', 'bash', '--norc');
  onTestFinished(() => void spawnSync('tmux', [...base, 'kill-server']));
  onTestFailed(() => console.error(seen));
  terminal.type(`node ${quote(BINARY)} ${line}; echo "status $?"\n`);
  return terminal;
}
