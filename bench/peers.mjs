// Backlog.md and seeds, installed into .peers/ and given the same backlog as drover.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { BODY, time } from './measure.mjs';

const PACKAGES = { 'backlog.md': '1.52.0', '@os-eco/seeds-cli': '0.5.13', bun: '1.5.0' };
const FOLDER = resolve(import.meta.dirname, '../.peers');

const isDone = (number) => [1, 2, 3].includes(number % 10);
const hasNeed = (number) => [4, 8].includes(number % 10);

const PEERS = {
  seeds: {
    program: 'sd',
    rounds: () => Number.POSITIVE_INFINITY,
    seed(root, run, numbers) {
      run('init');
      const at = '2026-01-01T00:00:00.000Z';
      const rows = numbers.map((number) => ({
        ...{
          id: `b-${number}`,
          title: `Task ${number}`,
          type: 'task',
          priority: 2,
          createdAt: at,
          updatedAt: at,
          description: BODY,
        },
        status: isDone(number) ? 'closed' : 'open',
        blockedBy: hasNeed(number) ? [`b-${number - 1}`] : undefined,
        blocks: hasNeed(number + 1) ? [`b-${number + 1}`] : undefined,
      }));
      writeFileSync(join(root, '.seeds/issues.jsonl'), rows.map((row) => `${JSON.stringify(row)}\n`).join(''));
    },
    ready: () => 'ready --json --limit 100000',
    show: () => 'show b-54 --json',
    set: (_, round) => `update b-50 --priority ${round % 5} --json`,
    take: (number) => `update b-${number} --status in_progress --assignee ada --json`,
    add: () => 'create --title New --json',
  },
  'Backlog.md': {
    program: 'backlog',
    // It takes seconds, and only its list has a target.
    rounds: (work) => (work === 'ready' ? 3 : 1),
    seed(root, run, numbers) {
      run('init', 'demo', '--defaults', '--integration-mode', 'none');
      run('config', 'set', 'remoteOperations', 'false');
      for (const number of numbers) {
        const keys = `id: TASK-${number}\ntitle: Task ${number}\nstatus: ${isDone(number) ? 'Done' : 'To Do'}\nassignee: []\ncreated_date: '2026-01-01 00:00'\nlabels: []`;
        const needs = `dependencies: [${hasNeed(number) ? `TASK-${number - 1}` : ''}]\npriority: medium`;
        writeFileSync(
          join(root, `backlog/tasks/task-${number} - Task-${number}.md`),
          `---\n${keys}\n${needs}\n---\n\n## Description\n\n${BODY}\n`,
        );
      }
    },
    ready: () => 'task list --ready --json',
    show: () => 'task view 54 --json',
    take: (number) => `task edit ${number} -a ada --plain`,
  },
};

function install() {
  const mark = join(FOLDER, `installed-${Object.values(PACKAGES).join('-')}`);
  if (existsSync(mark)) return;
  mkdirSync(FOLDER, { recursive: true });
  writeFileSync(join(FOLDER, 'package.json'), JSON.stringify({ private: true, dependencies: PACKAGES }));
  execFileSync('npm', ['install', '--ignore-scripts', '--no-audit', '--no-fund', '--no-package-lock'], {
    cwd: FOLDER,
    stdio: ['ignore', 2, 2],
  });
  writeFileSync(mark, '');
}

/** Gives, for a kind of work, a timer for each peer that has it. */
export function seedPeers(home, size, fresh) {
  install();
  const bun = join(
    FOLDER,
    `node_modules/@oven/bun-${process.platform}-${process.arch === 'arm64' ? 'aarch64' : process.arch}/bin`,
  );
  const env = { HOME: home, PATH: [bun, dirname(process.execPath), '/usr/bin', '/bin'].join(':') };
  const numbers = Array.from({ length: size }, (_, index) => index + 1);

  const runners = Object.entries(PEERS).map(([name, peer]) => {
    const cwd = join(home, peer.program);
    const run = (...args) => time([join(FOLDER, 'node_modules/.bin', peer.program), ...args], { cwd, env });
    execFileSync('git', ['init', '-q', cwd], { env });
    peer.seed(cwd, run, numbers);
    execFileSync('sh', ['-c', 'git add -A && git commit -qm Seed'], { cwd, env });
    return { name, peer, run };
  });

  return (work) =>
    Object.fromEntries(
      runners
        .filter(({ peer }) => peer[work])
        .map(({ name, peer, run }) => [
          name,
          (round) => (round <= peer.rounds(work) ? run(...peer[work](fresh(round), round).split(' ')) : undefined),
        ]),
    );
}
