// Times whole processes with an empty environment, each in turn with `node -e 0`, so that drift affects both alike.
import { execFileSync, spawnSync } from 'node:child_process';
import { appendFileSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';

export const BINARY = resolve(import.meta.dirname, '../dist/drover.cjs');
const ROUNDS = 21;
export const BODY = 'Implement the change and cover it with tests. '.repeat(4);

export const median = (numbers) => numbers.toSorted((a, b) => a - b)[Math.floor(numbers.length / 2)];

export function time([program, ...args], options) {
  const began = performance.now();
  const { status, stderr } = spawnSync(program, args, { env: {}, maxBuffer: 2 ** 28, ...options });
  if (status !== 0) throw new Error(`${args.join(' ')} exited with ${status}: ${stderr}`);
  return performance.now() - began;
}

/**
 * `argsOf` gets the round, so that each can work on something fresh. Round 0 warms up. Each of `rivals` times a peer's
 * round, and gives nothing once it has had enough.
 */
export function compare(cwd, argsOf, inputOf = () => '', rivals = {}) {
  const rounds = Array.from({ length: ROUNDS + 1 }, (_, round) => ({
    node: time([process.execPath, '-e', '0']),
    ms: time([process.execPath, BINARY, ...argsOf(round)], { cwd, input: inputOf(round) }),
    ...Object.fromEntries(Object.entries(rivals).map(([name, run]) => [name, run(round)])),
  })).slice(1);

  const middle = (name) => median(rounds.flatMap((round) => round[name] ?? []));
  const { megabytes } = weigh(argsOf(ROUNDS + 1), { cwd, input: inputOf(ROUNDS + 1) });
  const peers = Object.fromEntries(Object.keys(rivals).map((name) => [name, middle(name)]));
  return {
    ms: middle('ms'),
    node: middle('node'),
    ratio: median(rounds.map(({ ms, node }) => ms / node)),
    megabytes,
    peers,
  };
}

/** A project in which 30% of the tasks are done, 20% have a need and 60% are ready. */
export async function withProject(size, use, unfinished = 'open') {
  const folder = mkdtempSync(join(tmpdir(), 'drover-bench-'));
  const root = join(folder, 'repo');
  const env = { PATH: process.env.PATH, HOME: folder };
  const run = (program, ...args) => execFileSync(program, args, { cwd: root, env, stdio: 'pipe' });

  try {
    mkdirSync(root);
    writeFileSync(join(folder, '.gitconfig'), '[user]\nname = bench\nemail = bench@localhost\n');
    run('git', 'init', '-b', 'main');
    run('git', 'commit', '--allow-empty', '-m', 'Begin');
    run(process.execPath, BINARY, 'init');

    for (let number = 1; number <= size; number++) {
      const status = [1, 2, 3].includes(number % 10) ? 'done' : unfinished;
      const needs = [4, 8].includes(number % 10) ? `needs: [t-${number - 1}]\n` : '';
      mkdirSync(join(root, `.plans/tasks/t-${number}`));
      writeFileSync(
        join(root, `.plans/tasks/t-${number}/task.md`),
        `---\ntitle: Task ${number}\nstatus: ${status}\npriority: 2\n${needs}---\n${BODY}\n`,
      );
    }
    run('sync');
    return await use(root, env);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** Adds 500 claims of 50 other agents, half of them globs, and 10,000 old messages. */
export function crowd(root) {
  const [now, later] = [0, 3_600_000].map((offset) => new Date(Date.now() + offset).toISOString());
  for (let number = 0; number < 500; number++) {
    const path = number % 2 ? `src/part-${number}/**/*.ts` : `src/file-${number}.ts`;
    appendFileSync(
      join(root, '.claude/file-claims.md'),
      `| agent-${number % 50} | ${path} | ${now} | claimed | | ${later} | 1h | |\n`,
    );
  }

  mkdirSync(join(root, '.plans/inboxes/human/cur'), { recursive: true });
  for (let number = 0; number < 10_000; number++) {
    writeFileSync(
      join(root, `.plans/inboxes/human/cur/old-${number}.md`),
      `---\nfrom: ada\nsubject: Old\n---\n${BODY}\n`,
    );
  }
  execFileSync('sync');
}

/** Runs a command once, and gives its output, time and peak resident memory. */
export function weigh(args, options) {
  const report = 'data:text/javascript,process.on("exit",()=>console.error("peak",process.resourceUsage().maxRSS))';
  const began = performance.now();
  const { status, stdout, stderr } = spawnSync(process.execPath, ['--import', report, BINARY, ...args], {
    env: {},
    maxBuffer: 2 ** 28,
    encoding: 'utf8',
    ...options,
  });
  if (status !== 0) throw new Error(`${args.join(' ')} exited with ${status}: ${stdout}${stderr}`);
  return {
    stdout,
    seconds: (performance.now() - began) / 1000,
    megabytes: Number(/peak (\d+)/.exec(stderr)[1]) / 1024,
  };
}
