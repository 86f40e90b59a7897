// Prints each figure beside its target. `--check` exits 1 on a miss, and `--peers` also runs Backlog.md and seeds.
// Any other argument chooses a part: tasks, coordination, runs, chain, worktrees, watcher, board, planning, import or
// hosts.
// For chain, `--history PATH` takes the plan's shape from another repository, `--scale 0.1` shortens the agents and the
// gate, and `--plain` leaves out `ahead` and `land.parallel`.

import { cpus } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { measureBoard } from './board.mjs';
import { measureChain, shapesOf } from './chain.mjs';
import { measureHosts } from './hosts.mjs';
import { measureImport } from './import.mjs';
import { compare, crowd, median, withProject } from './measure.mjs';
import { seedPeers } from './peers.mjs';
import { measureCheck } from './planning.mjs';
import { measureCrowd, measureHandOn, measureRun, measureSerial } from './throughput.mjs';
import { measureWarmStart } from './warm-worktrees.mjs';
import { measureWatcher } from './watcher.mjs';

const SIZES = [100, 1000, 10_000];
/** Ready tasks that nothing needs: three in every ten. */
const fresh = (round) => 10 * Math.floor(round / 3) + [5, 6, 9][round % 3];

/** `work` names the peers' command for the same. */
const COMMANDS = [
  { name: 'task list --ready', work: 'ready', args: () => ['task', 'list', '--ready'] },
  { name: 'task show', work: 'show', args: () => ['task', 'show', 't-54'] },
  { name: 'task set', work: 'set', args: (round) => ['task', 'set', 't-50', `priority=${round % 5}`] },
  { name: 'task take ID', work: 'take', args: (round) => ['task', 'take', `t-${fresh(round)}`, '--as', 'ada'] },
  { name: 'task add', work: 'add', args: () => ['task', 'add', 'New'] },
  { name: 'task take', work: 'ready', args: () => ['task', 'take', '--as', 'ada'] },
  { name: 'claim add', work: 'set', args: (round) => ['claim', 'add', `lib/${round}/**`, '--as', 'bob'] },
  { name: 'mail send', work: 'add', args: () => ['mail', 'send', 'human', '-s', 'Hi', '-m', 'There', '--as', 'bob'] },
];

const { values: options, positionals: parts } = parseArgs({
  allowPositionals: true,
  options: {
    check: { type: 'boolean' },
    peers: { type: 'boolean' },
    plain: { type: 'boolean' },
    history: { type: 'string' },
    scale: { type: 'string', default: '1' },
  },
});
const chosen = (part, cases) => (parts.length === 0 || parts.includes(part) ? cases : []);

let misses = 0;
function report(name, size, figure, value, target, unit) {
  const isMiss = target !== undefined && value > target;
  misses += Number(isMiss);
  const verdict = target === undefined ? '' : `${isMiss ? 'MISS' : 'ok'} (at most ${target}${unit})`;
  console.log(`${name.padEnd(26)}${String(size).padStart(7)}  ${figure.padEnd(34)}${verdict}`);
}

function reportRatio(name, size, { ms, node, ratio, megabytes }, target) {
  report(name, size, `${ratio.toFixed(2)} x  (${ms.toFixed(0)} ms, node ${node.toFixed(0)} ms)`, ratio, target, ' x');
  report('  memory', size, `${megabytes.toFixed(0)} MB`, megabytes, 100, ' MB');
}

function reportHooks(root, size, target) {
  const editing = (name) => ({
    hook_event_name: 'PreToolUse',
    cwd: root,
    tool_name: 'Edit',
    tool_input: { file_path: `${root}/${name}` },
  });
  const hook = (nameOf) =>
    compare(
      root,
      () => ['hook', 'claude', '--as', 'cy'],
      (round) => JSON.stringify(editing(nameOf(round))),
    );
  reportRatio(
    'edit hook, own file',
    size,
    hook(() => 'src/own.ts'),
    target,
  );
  reportRatio(
    'edit hook, first edit',
    size,
    hook((round) => `src/new-${round}.ts`),
    target,
  );
}

console.log(`Node ${process.version}, ${cpus().length} cores, ${cpus()[0]?.model}\n`);
for (const size of chosen('tasks', SIZES)) {
  await withProject(size, (root) => {
    const rivalsFor = options.peers ? seedPeers(join(root, '..'), size, fresh) : () => ({});
    reportHooks(root, size, 1.5);

    for (const { name, work, args } of COMMANDS) {
      const isLargeList = work === 'ready' && size === 10_000;
      const result = compare(root, (round) => [...args(round), '--json'], undefined, rivalsFor(work));
      reportRatio(
        name,
        size,
        result,
        work !== 'ready' ? 2.2 : isLargeList ? 4 : size === 1000 && name !== 'task take' ? 2 : undefined,
      );

      for (const [peer, ms] of Object.entries(result.peers)) {
        const share = peer === 'seeds' ? 1 : isLargeList ? 1 / 30 : undefined;
        report(
          `  against ${peer}`,
          size,
          `${(ms / result.ms).toFixed(2)} times as fast (${ms.toFixed(0)} ms)`,
          result.ms,
          share && Math.round(ms * share),
          ' ms',
        );
      }
    }
  });
}

for (const size of chosen('coordination', ['crowded'])) {
  await withProject(100, (root) => {
    crowd(root);
    reportHooks(root, size, 1.6);
    for (const { name, args } of COMMANDS.slice(-2)) reportRatio(name, size, compare(root, args), 2.5);
  });
}

for (const size of chosen('runs', [100])) {
  const inProject = (measure, count) => withProject(0, (root, env) => measure(root, env, count));
  const pairs = [];
  for (let round = 0; round < 3; round++)
    pairs.push([await inProject(measureSerial, size), await inProject(measureRun, size)]);
  const [serial, seconds] = [0, 1].map((side) => median(pairs.map((pair) => pair[side])));
  report(
    'start to landed',
    size,
    `${(seconds / serial).toFixed(2)} x  (${seconds.toFixed(1)} s, serial ${serial.toFixed(1)} s)`,
    seconds / serial,
    2,
    ' x',
  );

  const many = await inProject(measureRun, 10 * size);
  report(
    'start to landed',
    10 * size,
    `${(many / seconds).toFixed(1)} x  (${many.toFixed(0)} s)`,
    many / seconds,
    11,
    ' x',
  );
  const ms = await inProject(measureHandOn);
  report('landed to next launched', 16, `${ms} ms`, ms, 300, ' ms');
  const { megabytes, mishaps } = await inProject(measureCrowd, 64);
  report('at once, lock timeouts', 64, String(mishaps), mishaps, 0, '');
  report('at once, reconciler', 64, `${megabytes.toFixed(0)} MB`, megabytes, 250, ' MB');
}

for (const [name, shape] of chosen('chain', Object.entries(shapesOf(options.history)))) {
  for (const hasFailures of [false, true]) {
    const settings = { hasFailures, scale: Number(options.scale), isPlain: options.plain };
    const { seconds, least } = await withProject(0, (root, env) => measureChain(root, env, shape, settings));
    report(
      hasFailures ? '  a tenth failing once' : `plan of ${name}`,
      shape.length,
      `${(seconds / least).toFixed(2)} x  (${seconds.toFixed(0)} s, least ${least.toFixed(0)} s)`,
      seconds / least,
      hasFailures ? 1.8 : 1.2,
      ' x',
    );
  }
}

for (const size of chosen('worktrees', [40_000])) {
  const { ms, plainMs } = await withProject(0, (root, env) => measureWarmStart(root, env, size));
  const figure = `${(ms / plainMs).toFixed(2)} x  (${ms.toFixed(0)} ms, plain ${plainMs.toFixed(0)} ms)`;
  report("a later task's start", size, figure, ms / plainMs, 0.25, ' x');
}

for (const size of chosen('watcher', [100, 10_000])) {
  const { launchMs, corePercent, megabytes } = await withProject(
    size,
    (root, env) => measureWatcher(root, env, size === 10_000),
    'draft',
  );
  report('saved to launched', size, `${launchMs.toFixed(0)} ms`, launchMs, 500, ' ms');
  if (megabytes === undefined) continue;
  report('idle watcher, processor', size, `${corePercent.toFixed(2)}% of a core`, corePercent, 2, '%');
  report('idle watcher, memory', size, `${megabytes.toFixed(0)} MB`, megabytes, 200, ' MB');
}

for (const size of chosen('board', [10_000])) {
  const { frameMs, keyMs, changeMs } = await withProject(size, measureBoard);
  report('board, first frame', size, `${frameMs.toFixed(0)} ms`, frameMs, 1500, ' ms');
  report('board, a key', size, `${keyMs.toFixed(0)} ms`, keyMs, 50, ' ms');
  report('board, a saved file', size, `${changeMs.toFixed(0)} ms`, changeMs, 300, ' ms');
}

for (const size of chosen('planning', [2000])) {
  const ms = await withProject(0, (root, env) => measureCheck(root, env, size));
  report('plan check', size, `${ms.toFixed(0)} ms`, ms, 2000, ' ms');
}

for (const size of chosen('import', [10_000])) {
  const { seconds, megabytes } = await withProject(0, (root, env) => measureImport(root, env, size));
  report('import', size, `${seconds.toFixed(1)} s`, seconds, 15, ' s');
  report('import, memory', size, `${megabytes.toFixed(0)} MB`, megabytes, 400, ' MB');
}

for (const hosts of chosen('hosts', [1, 2, 4, 8])) {
  const { perSecond, pushes, rejected } = await withProject(0, (root, env) => measureHosts(root, env, hosts));
  report('hosts, takes a second', hosts, `${perSecond.toFixed(2)}`);
  report('  pushes rejected', hosts, `${rejected} of ${pushes} (${Math.round((100 * rejected) / pushes)}%)`);
}

if (misses > 0 && options.check) process.exit(1);
