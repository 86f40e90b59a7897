// Real agents work real tasks while any process of the run is killed or paused at random. It needs Linux's /proc.
// node test/soak/soak.mjs [--seed 1] [--seeds 1] [--tasks 300] [--jobs 30] [--minutes 10] [--ahead] [--keep]
// With --ahead, tasks start on unlanded needs, stacks are tested in parallel, and some needs fail, conflict or never land.
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { check } from './checker.mjs';

const BINARY = resolve(import.meta.dirname, '../../dist/drover.cjs');
const STRIKE_EVERY_MS = 300;
const DOOMED_EVERY = 30;
/** A kind is chosen first, so that the rare ones are hit as often as the many agents. */
const KINDS = {
  reconciler: /drover\.cjs run/,
  supervisor: /supervise\.sh/,
  agent: /^\S*sh \S*agent\.sh|drover\.cjs (task|mail)/,
  gate: /^\/bin\/sh -c sleep/,
  git: /^\S*git /,
};

const defaults = { seed: '1', seeds: '1', tasks: '300', jobs: '30', minutes: '10' };
const { values } = parseArgs({
  options: {
    keep: { type: 'boolean' },
    ahead: { type: 'boolean' },
    ...Object.fromEntries(Object.entries(defaults).map(([name, value]) => [name, { type: 'string', default: value }])),
  },
});

/** The processes of one soak, and no others: each has inherited its folder in this variable. */
function processesOf(folder) {
  return readdirSync('/proc').flatMap((pid) => {
    try {
      const isOurs = readFileSync(`/proc/${pid}/environ`).includes(`SOAK_FOLDER=${folder}\0`);
      return isOurs
        ? [{ pid: Number(pid), command: readFileSync(`/proc/${pid}/cmdline`, 'utf8').replaceAll('\0', ' ') }]
        : [];
    } catch {
      return [];
    }
  });
}

function signal(pid, name) {
  try {
    return process.kill(pid, name);
  } catch {
    return false;
  }
}

function prepare(folder, root, env, ids, areas, random) {
  const run = (program, ...args) => execFileSync(program, args, { cwd: root, env, stdio: 'pipe' });
  mkdirSync(root);
  writeFileSync(join(folder, '.gitconfig'), '[user]\nname = soak\nemail = soak@localhost\n[gc]\nauto = 0\n');
  run('git', 'init', '-b', 'main');
  run('git', 'commit', '--allow-empty', '-m', 'Begin');
  run(process.execPath, BINARY, 'init');

  const bot = { command: ['sh', join(import.meta.dirname, 'agent.sh')] };
  const config = {
    version: 1,
    target: 'main',
    jobs: values.jobs,
    attempts: 100,
    runtime: 'bot',
    runtimes: { bot },
    ahead: values.ahead,
    gates: { test: 'sleep 0.2; ! ls | grep -e ^broken -e ^doomed' },
    land: { batch: 30, parallel: values.ahead ? 4 : 1 },
  };
  writeFileSync(join(root, '.plans/config.yaml'), JSON.stringify(config));
  const add = (id, keys) => {
    mkdirSync(join(root, '.plans/tasks', id));
    writeFileSync(join(root, '.plans/tasks', id, 'task.md'), `---\ntitle: ${id}\n${keys}\n---\n`);
  };
  for (const [number, id] of ids.entries()) {
    // A need is often a near one, or the last with the same area.
    const back = values.ahead ? (random() < 0.3 ? areas : Math.ceil(random() * 12)) : Math.ceil(random() * number);
    const need = random() < (values.ahead ? 0.6 : 0.2) && back > 0 ? ids[number - back] : undefined;
    const doomed = values.ahead && number % DOOMED_EVERY === 5 ? `doomed-${id}` : undefined;
    if (doomed) add(doomed, 'attempts: 2');
    add(id, `files: [area-${number % areas}]\nneeds: [${doomed ?? need ?? ''}]`);
  }
}

/** What a person does about a need that has failed or was cancelled: its dependent does without it. */
function dropDoomedNeeds(root, env, ids) {
  const set = (...args) => spawnSync(process.execPath, [BINARY, 'task', 'set', ...args], { cwd: root, env });
  for (const id of ids.filter((_, number) => number % DOOMED_EVERY === 5)) {
    if (
      !/^status: (failed|cancelled)/m.test(readFileSync(join(root, '.plans/tasks', `doomed-${id}`, 'task.md'), 'utf8'))
    )
      continue;
    if (set(`doomed-${id}`, 'status=cancelled').status === 0) set(id, 'needs=');
  }
}

async function strike(folder, random, isOver, struck) {
  const pauses = [];
  const names = Object.keys(KINDS);
  for (; !isOver(); await sleep(STRIKE_EVERY_MS * 2 * random())) {
    const kind = names[Math.floor(random() * names.length)];
    const candidates = processesOf(folder).filter(({ command }) => KINDS[kind].test(command));
    const victim = candidates[Math.floor(random() * candidates.length)];
    // There is just one of each of these, and something has to get done between two deaths.
    const isKill = random() < ({ reconciler: 0.1, gate: 0.3 }[kind] ?? 0.7);
    if (!victim || !signal(victim.pid, isKill ? 'SIGKILL' : 'SIGSTOP')) continue;

    struck[kind] = (struck[kind] ?? 0) + 1;
    if (!isKill) pauses.push(sleep(random() * 600).then(() => signal(victim.pid, 'SIGCONT')));
  }
  await Promise.all(pauses);
}

function storyOf(root) {
  const folder = join(root, '.plans/events');
  const log = readdirSync(folder)
    .map((name) => readFileSync(join(folder, name), 'utf8'))
    .join('');
  const count = (text) => log.split(text).length - 1;
  return `${count(', ahead of ')} started ahead, ${count('"kind":"gate"')} failed a gate, ${count('"kind":"conflict"')} conflicted, ${count('will not land')} lost a need`;
}

async function soak(seed) {
  let state = Math.imul(seed, 2654435761) >>> 0;
  const random = () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return state / 2 ** 32;
  };
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'drover-soak-')));
  const root = join(folder, 'repo');
  const ids = Array.from({ length: Number(values.tasks) }, (_, number) => `t${number}`);
  const areas = 2 * Number(values.jobs);
  const env = {
    PATH: process.env.PATH,
    HOME: folder,
    SOAK_FOLDER: folder,
    SOAK_AREAS: String(areas),
    SOAK_FLAWS: values.ahead ? 'yes' : '',
  };
  prepare(folder, root, env, ids, areas, random);

  const began = Date.now();
  const deadline = AbortSignal.timeout(Number(values.minutes) * 60_000);
  const struck = {};
  let [isFinished, starts, said] = [false, 0, ''];
  const striking = strike(folder, random, () => isFinished || deadline.aborted, struck);

  // The only remedy that is ever applied is to run the same command again.
  while (!isFinished && !deadline.aborted) {
    const child = spawn(process.execPath, [BINARY, 'run'], { cwd: root, env, stdio: ['ignore', 'pipe', 'ignore'] });
    const stop = () => child.kill('SIGKILL');
    deadline.addEventListener('abort', stop);
    child.stdout.on('data', (text) => {
      said = String(text);
    });
    const [status] = await once(child, 'exit');
    isFinished = status === 0;
    if (status === 4 && values.ahead) dropDoomedNeeds(root, env, ids);
    deadline.removeEventListener('abort', stop);
    starts++;
  }
  await striking;

  for (let round = 0; round < 50 && processesOf(folder).length > 0; round++) await sleep(100);
  const survivors = processesOf(folder);
  for (const { pid } of survivors) signal(pid, 'SIGKILL');
  const faults = isFinished
    ? [...check(folder, root, ids), ...survivors.map(({ command }) => `left running: ${command}`)]
    : [`not finished in time:\n${said}`];

  const hits = Object.entries(struck)
    .map(([kind, number]) => `${number} ${kind}`)
    .join(', ');
  console.log(
    `seed ${seed}: ${faults.length > 0 ? 'FAILED' : 'passed'} in ${Math.round((Date.now() - began) / 1000)} s and ${starts} starts; struck ${hits}${values.ahead ? `; ${storyOf(root)}` : ''}`,
  );
  if (faults.length > 0) console.log(`${faults.slice(0, 20).join('\n')}\nIt is kept in ${folder}.`);
  else if (!values.keep) rmSync(folder, { recursive: true, force: true });
  return faults.length === 0;
}

for (let index = 0; index < Number(values.seeds); index++)
  if (!(await soak(Number(values.seed) + index))) process.exitCode = 1;
