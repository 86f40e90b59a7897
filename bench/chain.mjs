// How near a plan comes to its least time: the longest chain of agents' work, and then one gate.
import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { BINARY, weigh } from './measure.mjs';

const COMMITS = 30;
const AGENT_SECONDS = 8;
const GATE_SECONDS = 6;

/**
 * A shape lists, for each commit from the oldest, the numbers of the files that it touched. Those in shapes.json are
 * what `readShape` gives for this repository, at the commits that they are named after.
 */
export function shapesOf(history) {
  if (history) return { [basename(resolve(history))]: readShape(history) };
  return JSON.parse(readFileSync(join(import.meta.dirname, 'shapes.json'), 'utf8'));
}

export function readShape(repository, tip = 'HEAD') {
  const args = ['log', '--no-merges', '--topo-order', '--reverse', `-${COMMITS}`, '--format=%x00', '--name-only'];
  // With a path, git leaves out the commits that touch no file.
  const log = execFileSync('git', [...args, '--full-history', tip, '--', '.'], { cwd: repository, maxBuffer: 2 ** 28 });
  const commits = String(log).split('\0').slice(1);
  if (commits.length < COMMITS)
    throw new Error(`${repository} has ${commits.length} commits, and a plan needs ${COMMITS}.`);

  const paths = commits.map((commit) => commit.trim().split('\n'));
  const numbers = new Map([...new Set(paths.flat())].map((path, number) => [path, number]));
  return paths.map((touched) => touched.map((path) => numbers.get(path)));
}

/** A task needs the last earlier task that touched each of its files. `depth` is the length of its longest chain. */
function tasksOf(shape) {
  const tasks = [];
  for (const numbers of shape) {
    const files = numbers.map((number) => `src/f${number}`);
    const needs = [...new Set(files.flatMap((file) => tasks.findLast((task) => task.files.includes(file)) ?? []))];
    const depth = 1 + Math.max(0, ...needs.map((need) => need.depth));
    tasks.push({ id: `t${tasks.length + 1}`, files, needs, depth });
  }
  return tasks;
}

/** Each task has a line of its own in each of its files, so that a repair merges with the work that was built on it. */
function writeProject(root, tasks) {
  mkdirSync(join(root, 'src'));
  for (const file of new Set(tasks.flatMap(({ files }) => files))) {
    const lines = tasks.filter(({ files }) => files.includes(file)).map(({ id }) => `chain.${id} todo\n`);
    writeFileSync(join(root, file), lines.join('\n\n\n'));
  }

  const steps = tasks.map(({ id, files, needs }) => {
    const needsLine = needs.length > 0 ? `- needs: ${needs.map((need) => need.id).join(', ')}\n` : '';
    return `## Task ${id}\n- id: ${id}\n- files: ${files.join(', ')}\n${needsLine}\nFill in this task's line in each file.\n`;
  });
  writeFileSync(join(root, 'chain.md'), steps.join('\n'));
}

/** With `hasFailures`, tasks 5, 15 and 25 write what the gate refuses, until their second attempt. */
function agentScript(seconds, hasFailures) {
  return [
    `sleep ${seconds}; word=good`,
    ...(hasFailures ? ['case $DROVER_TASK/$DROVER_ATTEMPT in *5/1) word=bad;; esac'] : []),
    'git grep -l "^$DROVER_TASK " src | xargs perl -pi -e "s/^$DROVER_TASK .*/$DROVER_TASK $word/"',
  ].join('; ');
}

/** `scale` multiplies the times of the agents and the gate. `isPlain` leaves out `ahead` and `land.parallel`. */
export function measureChain(root, env, shape, { hasFailures, scale, isPlain }) {
  const run = (program, ...args) => execFileSync(program, args, { cwd: root, env, encoding: 'utf8' });
  const tasks = tasksOf(shape);
  writeProject(root, tasks);
  run('sh', '-c', 'git add src chain.md && git commit -qm Files');

  const settings = {
    'runtimes.bot.command': agentScript(AGENT_SECONDS * scale, hasFailures),
    runtime: 'bot',
    'gates.test': `sleep ${GATE_SECONDS * scale}; ! grep -r bad src`,
    jobs: 8,
    ...(isPlain ? {} : { ahead: true, 'land.parallel': 4 }),
  };
  for (const [key, value] of Object.entries(settings))
    run(process.execPath, BINARY, 'config', 'set', key, String(value));

  const { seconds } = weigh(['run', 'chain.md', '--json'], { cwd: root, env });
  const good = run('git', 'grep', '-h', ' good$', 'main', '--', 'src').trim().split('\n');
  if (good.length !== shape.flat().length) throw new Error(`${good.length} of ${shape.flat().length} changes landed.`);

  const longest = Math.max(...tasks.map(({ depth }) => depth));
  return { seconds, least: (longest * AGENT_SECONDS + GATE_SECONDS) * scale };
}
