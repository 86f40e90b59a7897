// Whole runs of shell tasks, from the start of `drover run` to its end.
import { execFileSync } from 'node:child_process';
import { appendFileSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { BINARY, median, weigh } from './measure.mjs';

const SERIAL = `for n in $(seq "$1"); do
  git worktree add -q -b t$n ../t$n main && echo $n > ../t$n/f$n && git -C ../t$n add -A && git -C ../t$n commit -qm "Task $n" &&
  git merge -q t$n && git worktree remove ../t$n || exit 1
done`;

/** Seconds for what one would type without drover, one task after another and with no gate. */
export function measureSerial(root, env, size) {
  const began = performance.now();
  execFileSync('sh', ['-c', SERIAL, 'sh', String(size)], { cwd: root, env });
  return (performance.now() - began) / 1000;
}

function runTasks(root, env, size, jobs, keysOf) {
  execFileSync(process.execPath, [BINARY, 'config', 'set', 'gates.test', 'true'], { cwd: root, env });
  for (let number = 1; number <= size; number++) {
    mkdirSync(join(root, `.plans/tasks/t${number}`));
    writeFileSync(
      join(root, `.plans/tasks/t${number}/task.md`),
      `---\ntitle: Task ${number}\nfiles: [f${number}]\n${keysOf(number)}\n---\n`,
    );
  }
  const result = weigh(['run', '--json', `--jobs=${jobs}`], { cwd: root, env });
  if (JSON.parse(result.stdout).landed.length !== size) throw new Error(`Not all landed: ${result.stdout}`);

  const folder = join(root, '.plans/events');
  const lines = readdirSync(folder).flatMap((name) => readFileSync(join(folder, name), 'utf8').trim().split('\n'));
  return { ...result, events: lines.map((line) => JSON.parse(line)) };
}

export function measureRun(root, env, size) {
  return runTasks(root, env, size, 8, (number) => `run: echo ${number} > f${number}`).seconds;
}

/** In a chain of 16, from the event of one task's landing to that of the next one's launch. */
export function measureHandOn(root, env) {
  const { events } = runTasks(
    root,
    env,
    16,
    8,
    (number) => `run: echo > f${number}\nneeds: [${number > 1 ? `t${number - 1}` : ''}]`,
  );
  const times = (type) => events.filter((event) => event.type === type).map(({ at }) => Date.parse(at));
  const landed = times('task.landed');
  return median(
    times('run.started')
      .slice(1)
      .map((time, index) => time - landed[index]),
  );
}

/** Each agent waits until all are running, and then claims, notes and writes mail at once with the others. */
export function measureCrowd(root, env, size) {
  const arrived = join(root, '../arrived');
  appendFileSync(arrived, '');
  const script = (number) =>
    [
      `echo >> ${arrived}; until [ $(wc -l < ${arrived}) -ge ${size} ]; do sleep 1; done`,
      `drover claim add g${number} && drover task note t${number} Working && drover mail send human -s Hello && echo > f${number} && drover done`,
    ].join('; ');
  const { megabytes, events } = runTasks(root, env, size, size, (number) => `run: ${JSON.stringify(script(number))}`);
  return { megabytes, mishaps: events.filter(({ type }) => ['stalled', 'task.returned'].includes(type)).length };
}
