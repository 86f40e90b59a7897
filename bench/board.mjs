// The board in a real terminal. tmux's control mode reports output as it is written, so nothing is polled.
import { execFileSync, spawn } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { BINARY, median } from './measure.mjs';

const STARTS = 5;
const ROUNDS = 15;

export async function measureBoard(root, env) {
  const socket = ['-S', join(root, '..', 'tmux'), '-f', '/dev/null'];
  const tmux = spawn('tmux', [...socket, '-C', 'new-session', 'sh'], { cwd: root, env: { ...env, LANG: 'C.UTF-8' } });
  const send = (command) => tmux.stdin.write(`${command}\n`);
  let [output, onOutput] = ['', () => {}];
  tmux.stdout.setEncoding('utf8').on('data', (text) => {
    output += text.replace(/\n?%output %\d+ /g, '').replace(/\n$/, '');
    onOutput();
  });

  const timeUntil = async (text, cause) => {
    await pause(400);
    output = '';
    const began = performance.now();
    await new Promise((resolve, reject) => {
      const timer = setTimeout(() => reject(new Error(`the board never showed ${text}`)), 30_000).unref();
      onOutput = () => output.includes(text) && resolve(clearTimeout(timer));
      cause();
    });
    return performance.now() - began;
  };

  try {
    send('refresh-client -C 200x60');
    execFileSync(process.execPath, [BINARY, 'task', 'list'], { cwd: root, env, stdio: 'ignore' });
    const [frames, keys, changes] = [[], [], []];
    for (let round = 0; round < STARTS; round++) {
      if (round > 0) await timeUntil('?1049l', () => send('send-keys q'));
      frames.push(await timeUntil('quit', () => send(`send-keys "'${process.execPath}' '${BINARY}' board" Enter`)));
    }

    await pause(2000);
    for (let round = 0; round < ROUNDS; round++) {
      keys.push(await timeUntil(` ${round + 2}/`, () => send('send-keys j')));
      const task = `---\ntitle: Changed ${round}!\nstatus: in_progress\n---\n`;
      changes.push(
        await timeUntil(`Changed ${round}!`, () => writeFileSync(join(root, '.plans/tasks/t-1/task.md'), task)),
      );
    }
    return { frameMs: median(frames), keyMs: median(keys), changeMs: median(changes) };
  } finally {
    execFileSync('tmux', [...socket, 'kill-server']);
  }
}
