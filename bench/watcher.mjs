// How quickly a running `drover watch` answers a saved file, and what it costs while nothing happens.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { BINARY, median } from './measure.mjs';

const ROUNDS = 7;
const IDLE_SECONDS = 60;

async function until(condition) {
  for (const deadline = Date.now() + 120_000; !condition(); await pause(5)) {
    if (Date.now() > deadline) throw new Error(`never became true: ${condition}`);
  }
}

/** Needs a backlog in which nothing is ready. The idle figures come from /proc. */
export async function measureWatcher(root, env, withIdle) {
  const watcher = spawn(process.execPath, [BINARY, 'watch'], { cwd: root, env, stdio: ['ignore', 'ignore', 'pipe'] });
  let said = '';
  watcher.stderr.on('data', (text) => {
    said += text;
  });

  try {
    await until(() => said.includes('Watching'));
    const delays = [];
    for (let round = 0; round < ROUNDS; round++) {
      await pause(1500);
      const mark = join(root, '..', `launched-${round}`);
      const saved = Date.now();
      mkdirSync(join(root, `.plans/tasks/new-${round}`));
      writeFileSync(join(root, `.plans/tasks/new-${round}/task.md`), `---\nrun: touch '${mark}'\n---\n# New\n`);

      await until(() => said.includes(`closed new-${round}`) && existsSync(mark));
      delays.push(statSync(mark).mtimeMs - saved);
    }
    return { launchMs: median(delays), ...(withIdle && existsSync('/proc') ? await idleCost(watcher.pid) : {}) };
  } finally {
    watcher.kill('SIGINT');
    await once(watcher, 'exit');
  }
}

async function idleCost(pid) {
  const ticksPerSecond = Number(execFileSync('getconf', ['CLK_TCK']));
  const cpuSeconds = () => {
    const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ');
    return (Number(fields[11]) + Number(fields[12])) / ticksPerSecond;
  };

  await pause(5000);
  const before = cpuSeconds();
  await pause(IDLE_SECONDS * 1000);
  const megabytes = Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1024;
  return { corePercent: (100 * (cpuSeconds() - before)) / IDLE_SECONDS, megabytes };
}
