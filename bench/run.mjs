// Prints each command's time as a multiple of `node -e 0`, beside its target. `--check` exits 1 on a miss.
// Any other argument chooses a part: tasks, coordination, watcher or board.

import { cpus } from 'node:os';
import { measureBoard } from './board.mjs';
import { measureImport } from './import.mjs';
import { compare, crowd, withProject } from './measure.mjs';
import { measureCheck } from './planning.mjs';
import { measureWatcher } from './watcher.mjs';

const SIZES = [100, 1000, 10_000];
/** Ready tasks that nothing needs: three in every ten. */
const freshTask = (round) => `t-${10 * Math.floor(round / 3) + [5, 6, 9][round % 3]}`;

const COMMANDS = [
  { name: 'task list --ready', args: () => ['task', 'list', '--ready'], targets: { 1000: 2 } },
  { name: 'task show', args: () => ['task', 'show', 't-54'], target: 2.5 },
  { name: 'task set', args: (round) => ['task', 'set', 't-50', `priority=${round % 5}`], target: 2.5 },
  { name: 'task take ID', args: (round) => ['task', 'take', freshTask(round), '--as', 'ada'], target: 2.5 },
  { name: 'task add', args: () => ['task', 'add', 'New'], target: 2.5 },
  { name: 'task take', args: () => ['task', 'take', '--as', 'ada'] },
];

const parts = process.argv.slice(2).filter((word) => !word.startsWith('--'));
const chosen = (part, cases) => (parts.length === 0 || parts.includes(part) ? cases : []);

let misses = 0;
function report(name, size, figure, value, target, unit) {
  const isMiss = target !== undefined && value > target;
  misses += Number(isMiss);
  const verdict = target === undefined ? '' : `${isMiss ? 'MISS' : 'ok'} (at most ${target}${unit})`;
  console.log(`${name.padEnd(26)}${String(size).padStart(7)}  ${figure.padEnd(34)}${verdict}`);
}

function reportRatio(name, size, { ms, node, ratio }, target) {
  report(name, size, `${ratio.toFixed(2)} x  (${ms.toFixed(0)} ms, node ${node.toFixed(0)} ms)`, ratio, target, ' x');
}

console.log(`Node ${process.version}, ${cpus().length} cores, ${cpus()[0]?.model}\n`);
for (const size of chosen('tasks', SIZES)) {
  await withProject(size, (root) => {
    for (const { name, args, target, targets } of COMMANDS) {
      reportRatio(
        name,
        size,
        compare(root, (round) => [...args(round), '--json']),
        target ?? targets?.[size],
      );
    }
  });
}

for (const isCrowded of chosen('coordination', [false, true])) {
  await withProject(100, (root) => {
    if (isCrowded) crowd(root);
    const size = isCrowded ? 'crowded' : 'empty';
    const asAda = ['--as', 'ada'];
    const editing = (name) => ({
      hook_event_name: 'PreToolUse',
      cwd: root,
      tool_name: 'Edit',
      tool_input: { file_path: `${root}/${name}` },
    });
    const hook = (nameOf) =>
      compare(
        root,
        () => ['hook', 'claude', ...asAda],
        (round) => JSON.stringify(editing(nameOf(round))),
      );

    reportRatio(
      'edit hook, own file',
      size,
      hook(() => 'src/own.ts'),
      1.6,
    );
    reportRatio(
      'edit hook, first edit',
      size,
      hook((round) => `src/new-${round}.ts`),
      1.6,
    );
    reportRatio(
      'claim add',
      size,
      compare(root, (round) => ['claim', 'add', `lib/${round}/**`, ...asAda]),
      2.5,
    );
    reportRatio(
      'mail send',
      size,
      compare(root, () => ['mail', 'send', 'human', '-s', 'Hi', '-m', 'There', ...asAda]),
      2.5,
    );
  });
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

if (misses > 0 && process.argv.includes('--check')) process.exit(1);
