// The real rules and transitions, through seeded histories on virtual time. VITEST_SEED=N runs one, and prints what happened in it.
import { expect, test } from 'vitest';
import { decide } from '../../src/engine/rules/decide.js';
import { blockersOf, graphOf } from '../../src/records/tasks/graph.js';
import { createWorld, passesGates, REAL } from './world.js';

const HISTORIES = 2000;
const STORMY_STEPS = 120;
const MOST_STEPS = 3000;
/** These tell people things, and change nothing that a promise is about. */
const WORDS_ONLY = ['alert', 'unalert'];

function generator(seed) {
  let state = seed;
  return () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return (Math.imul(state ^ (state >>> 15), 0x2c1b3c6d) >>> 0) / 2 ** 32;
  };
}

function simulate(seed, log = (_) => {}, { decide: decideWith = decide, ...code } = {}) {
  const random = generator(seed);
  const pick = (items) => items[Math.floor(random() * items.length)];
  const settings = { jobs: pick([1, 2, 4]), ahead: random() < 0.5, parallel: pick([1, 1, 2, 4]) };
  const world = createWorld(settings, random, { ...REAL, ...code });
  const promise = (holds, what) => {
    if (!holds) throw new Error(`seed ${seed}: ${what}`);
  };

  const ids = Array.from({ length: pick([2, 4, 7]) }, (_, index) => `t${index}`);
  for (const [index, id] of ids.entries()) {
    const needs = index > 0 && random() < (settings.ahead ? 0.8 : 0.4) ? [pick(ids.slice(0, index))] : [];
    world.files.set(id, {
      id,
      title: id,
      status: 'open',
      priority: pick([1, 2]),
      needs,
      files: [pick(['a', 'b', 'c', id])],
    });
  }

  const busy = new Map();
  const alive = () => [...world.runs.values()].filter(({ progress }) => progress.state === 'alive');
  const broken = new Map();
  const edited = new Set();
  const commanded = new Map();
  let disturbances = 0;

  const look = () => {
    const snapshot = world.snapshot();
    const activity = {
      busy: new Map([...busy].map(([key, { action }]) => [key, action])),
      isStopping: false,
      isWatching: false,
    };
    const decision = decideWith(snapshot, activity, world.now);
    const actions = decision.actions.filter(({ kind }) => !WORDS_ONLY.includes(kind));
    for (const key of decision.ended) busy.delete(key);
    for (const action of actions) {
      const { kind, task } = action;
      log(`${kind} ${task} ${action.event?.type ?? ''}`);
      promise(!busy.has(task), `two actions on ${task}`);
      if (kind === 'start')
        promise(
          action.seen.status === 'open' &&
            blockersOf(snapshot.backlog, action.seen).every(
              (need) => settings.ahead && world.task(need)?.status === 'landing',
            ),
          `${task} starts unready`,
        );
      if (['clean', 'start'].includes(kind))
        promise(!alive().some(({ run }) => run.task === task), `${kind} under the live run of ${task}`);
      if (kind === 'clean')
        promise(
          action.work.closed || (world.task(task)?.status ?? 'cancelled') === 'cancelled',
          `wanted work of ${task} is removed`,
        );
      busy.set(task, { action, steps: world.perform(action) });
    }
    return { ...decision, actions: [...actions, ...decision.ended] };
  };

  // Short actions hold the tasks lock from their first write to their last, so only a restart comes between those.
  const advance = (mayCrash) => {
    const [key, { steps }] = pick([...busy]);
    for (;;) {
      const { done, value } = steps.next();
      if (done) return void busy.delete(key);
      if (mayCrash && random() < 0.03) return restart();
      if (typeof value === 'string') return;
    }
  };
  const restart = () => {
    log('restart');
    disturbances++;
    busy.clear();
  };

  const agentMoves = (isStormy) => {
    const state = pick(alive());
    const move = state?.hangs
      ? 'nothing'
      : pick(
          isStormy ? ['beat', 'succeed', 'succeed', 'fail', 'vanish', 'hang', 'done'] : ['succeed', 'succeed', 'fail'],
        );
    if (!state) return;
    log(`${state.run.task} does ${move}`);
    if (move === 'beat') state.lastSign = world.now;
    if (move === 'hang') state.hangs = true;
    if (move === 'done') state.finish = { at: new Date(world.now).toISOString() };
    if (move === 'vanish') state.progress = { state: 'vanished' };
    if (move === 'succeed' || move === 'fail') state.progress = { state: 'exited', exit: Number(move === 'fail') };
  };

  const handEdit = () => {
    const id = pick(ids);
    const file = world.files.get(id);
    const edit = pick(['cancelled', 'draft', 'held', 'done', 'open', 'break', 'delete', 'need']);
    if (!file || file.problem) return;
    log(`${id} is edited: ${edit}`);
    disturbances++;
    edited.add(id);
    commanded.delete(id);
    if (edit === 'break') broken.set(id, file);
    if (edit === 'delete') world.files.delete(id);
    else if (edit === 'break')
      world.files.set(id, { ...file, status: 'invalid', needs: [], files: [], problem: { file: id } });
    else
      world.files.set(
        id,
        edit === 'need'
          ? { ...file, needs: [...file.needs, ...ids.slice(0, ids.indexOf(id)).slice(-1)] }
          : { ...file, status: edit },
      );
  };

  // A command goes through the table, and what it says must stand until the task is next touched.

  const command = () => {
    const id = pick(ids);
    const status = world.task(id)?.status;
    if (status === undefined || status === 'invalid') return;
    const isRetry = ['failed', 'held', 'cancelled'].includes(status);
    log(`${id} is ${isRetry ? 'retried' : 'cancelled'} by command`);
    disturbances++;
    edited.add(id);
    world.command(id, isRetry ? { type: 'retry' } : { type: 'set', changes: { status: 'cancelled' } });
    commanded.set(id, isRetry ? 'retried' : 'cancelled');
  };

  const lateSignal = () => {
    const replaced = pick([...world.runs.values()].filter(({ run }) => world.work.get(run.task)?.run !== run.id));
    if (replaced) replaced.finish = { at: new Date(world.now).toISOString() };
  };

  const checkPromises = () => {
    const running = alive().map(({ run }) => run);
    const paths = running.flatMap(({ task }) => world.work.get(task)?.files ?? []);
    const isDistinct = (items) => new Set(items).size === items.length;
    promise(
      isDistinct(running.map(({ task }) => task)) && isDistinct(running.map(({ agent }) => agent)),
      'a task or a name has two runs',
    );
    promise(isDistinct(paths) && isDistinct(world.claims.map(({ path }) => path)), 'a path has two holders');
    promise(running.length <= world.config.jobs, 'more runs than jobs');
    promise(
      [...busy.values()].filter(({ action }) => action.kind === 'test').length <= settings.parallel,
      'more tests than slots',
    );
    for (const [index, { task }] of world.landed.entries()) {
      const isBefore = (need) => edited.has(need) || world.landed.slice(0, index).some((entry) => entry.task === need);
      promise(edited.has(task) || world.task(task).needs.every(isBefore), `${task} landed before its need`);
    }
    promise(passesGates(world.landed), 'the target failed a gate');
    promise(
      world.landed.every(({ wasWanted }) => wasWanted),
      'work landed that had been withdrawn',
    );
    for (const [id, word] of commanded) {
      const { status } = world.task(id);
      const hasLanded = world.landed.some(({ task }) => task === id);
      promise(
        word === 'retried' ? !['cancelled', 'draft', 'held'].includes(status) : status === 'cancelled' || hasLanded,
        `${id} was ${word}, and is ${status}`,
      );
    }
    promise(
      isDistinct(world.landed.filter(({ task }) => !edited.has(task)).map(({ task }) => task)),
      'a task landed twice',
    );
    const free = world.launches.filter(({ isAhead }) => isAhead).length;
    promise(free <= ids.length * ids.length * world.config.attempts + disturbances, 'starts ahead without bound');
    promise(
      world.launches.length <= ids.length * world.config.attempts + 3 * disturbances + free,
      'launches without bound',
    );
  };

  for (let step = 0; step < MOST_STEPS; step++) {
    const isStormy = step < STORMY_STEPS;
    if (!isStormy) for (const [id, file] of broken) if (broken.delete(id)) world.files.set(id, file);

    const chance = random();
    if (chance < 0.35) {
      const { actions, wakeAt } = look();
      const isStill = actions.length + busy.size === 0 && alive().every(({ hangs }) => hangs);
      const isWaiting =
        alive().length > 0 || [...world.work.values()].some(({ retry_at }) => Date.parse(retry_at) > world.now);
      if (isStill && !isStormy && !isWaiting) return checkEnd(world, edited, promise);
      if (isStill)
        promise(
          wakeAt !== undefined ||
            alive().every(({ run }) => world.task(run.task)?.status !== 'in_progress') ||
            isStormy,
          'a hung run is never looked at again',
        );
      if (isStill && wakeAt) world.now = wakeAt;
      // A task that is held keeps its run, for as long as a person likes.
      if (isStill && !wakeAt) for (const state of alive()) state.hangs = false;
    } else if (chance < 0.7 && busy.size > 0) advance(isStormy);
    else if (chance < 0.9) agentMoves(isStormy);
    else if (isStormy) pick([handEdit, handEdit, command, command, lateSignal, restart])();
    world.now += pick([0, 10, 300, 5000]);
    checkPromises();
  }
  return promise(false, 'the work never ends');
}

function checkEnd(world, edited, promise) {
  const tasks = [...world.files.keys()].map(world.task);
  const stopped = tasks.filter(({ status }) => ['held', 'failed', 'draft'].includes(status)).map(({ id }) => id);
  // Whoever waits for a path of a stopped task waits for a person, and so does whoever waits for that one.
  const waiting = new Set(stopped);
  for (const holder of waiting) {
    for (const { id, needs } of tasks) if (needs.includes(holder)) waiting.add(id);
    const held = world.claims.filter(({ task }) => task === holder).map(({ path }) => path);
    for (const { id, files } of tasks) {
      const wanted = [...files, ...(world.work.get(id)?.contested ?? []), ...(world.queue.get(id)?.paths ?? [])];
      if (wanted.some((path) => held.includes(path))) waiting.add(id);
    }
  }

  for (const task of tasks) {
    const isBlocked = blockersOf(graphOf(tasks), task).length > 0 || waiting.has(task.id);
    const hasLanded = world.landed.some((entry) => entry.task === task.id);
    promise(
      !['open', 'in_progress', 'landing'].includes(task.status) || isBlocked,
      `${task.id} is left ${task.status}`,
    );
    promise(
      edited.has(task.id) || (task.status === 'done') === hasLanded,
      `${task.id} is ${task.status}, and landed is ${hasLanded}`,
    );
  }
  promise(
    world.claims.every(({ task }) => waiting.has(task)),
    'a claim is left over',
  );
}

test(`${HISTORIES} histories of crashes, hangs, late signals, hand edits and restarts keep every promise, and end`, () => {
  const only = process.env.VITEST_SEED;
  for (let seed = 1; seed <= (only ? 1 : HISTORIES); seed++)
    expect(() => (only ? simulate(Number(only), console.log) : simulate(seed))).not.toThrow();
});

const blindTo = (blind) => ({
  decide: (snapshot, activity, now) => decide({ ...snapshot, ...blind(snapshot) }, activity, now),
});

test.each([
  [
    'rules that ignore the number of jobs',
    blindTo(({ config }) => ({ config: { ...config, jobs: 9 } })),
    'more runs than jobs',
  ],
  ['rules that ignore the queue', blindTo(() => ({ isPaused: true })), 'is left'],
  [
    'rules and a table that ignore claims',
    {
      ...blindTo(({ rules }) => ({ rules: { ...rules, mode: 'warn' } })),
      transition: (state, event) => REAL.transition(state, { ...event, paths: [] }),
    },
    'two holders',
  ],
  [
    'a policy that lands the last suspect untested',
    {
      afterGates: (batch, suspects, passed) =>
        REAL.afterGates(batch, suspects, passed || (batch.length === 1 && suspects.length === 1)),
    },
    'the target failed a gate',
  ],
  [
    'a table that forgets what work has started on',
    { transition: (state, event) => REAL.transition(state, { ...event, buildsOn: undefined, paths: [] }) },
    'landed before its need',
  ],
  ['a landing that does not look again after the gates', { isAsTested: () => true }, 'had been withdrawn'],
  [
    'a table that lets a run overrule a later retry',
    {
      transition: (state, event) => {
        const status = event.type === 'put_back' && state.task?.status === 'in_progress' && state.run.stop;
        return status
          ? { kind: 'changed', writes: [{ task: { status: 'cancelled' } }] }
          : REAL.transition(state, event);
      },
    },
    'was retried',
  ],
])('it catches %s', (_, code, broken) => {
  const faults = Array.from({ length: 400 }, (_, seed) => {
    try {
      return simulate(seed + 1, undefined, code);
    } catch (error) {
      return error.message;
    }
  });
  expect(faults.filter(Boolean)).toContainEqual(expect.stringContaining(broken));
});
