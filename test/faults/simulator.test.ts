// The real `decide`, through seeded histories on virtual time. VITEST_SEED=N runs one, and prints what happened in it.
import { expect, test } from 'vitest';
import { decide } from '../../src/engine/rules/decide.js';
import { blockersOf, graphOf } from '../../src/records/tasks/graph.js';
import { createWorld } from './world.js';

const HISTORIES = 2000;
const STORMY_STEPS = 120;
const MOST_STEPS = 3000;
/** These tell people things, and change nothing that a promise is about. */
const WORDS_ONLY = ['alert', 'unalert', 'scout', 'tell'];

function generator(seed) {
  let state = seed;
  return () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return (Math.imul(state ^ (state >>> 15), 0x2c1b3c6d) >>> 0) / 2 ** 32;
  };
}

function simulate(seed, log = (_) => {}, decideWith = decide) {
  const random = generator(seed);
  const pick = (items) => items[Math.floor(random() * items.length)];
  const world = createWorld(pick([1, 2, 4]), random);
  const promise = (holds, what) => {
    if (!holds) throw new Error(`seed ${seed}: ${what}`);
  };

  const ids = Array.from({ length: pick([2, 4, 7]) }, (_, index) => `t${index}`);
  for (const [index, id] of ids.entries()) {
    const needs = index > 0 && random() < 0.4 ? [pick(ids.slice(0, index))] : [];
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
    for (const action of actions) {
      const { kind, task } = action;
      log(`${kind} ${task} ${action.to ?? ''}`);
      promise(!busy.has(task), `two actions on ${task}`);
      if (kind === 'start')
        promise(
          action.seen.status === 'open' && blockersOf(snapshot.backlog, action.seen).length === 0,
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
    return { ...decision, actions };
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
      world.landed.every(({ commit }) => commit.startsWith('good')),
      'the target failed a gate',
    );
    promise(
      isDistinct(world.landed.filter(({ task }) => !edited.has(task)).map(({ task }) => task)),
      'a task landed twice',
    );
    promise(world.launches.length <= ids.length * world.config.attempts + 2 * disturbances, 'launches without bound');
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
    else if (isStormy) pick([handEdit, handEdit, lateSignal, restart])();
    world.now += pick([0, 10, 300, 5000]);
    checkPromises();
  }
  return promise(false, 'the work never ends');
}

function checkEnd(world, edited, promise) {
  const tasks = [...world.files.keys()].map(world.task);
  const held = tasks.filter(({ status }) => status === 'held').flatMap(({ files }) => files);
  for (const task of tasks) {
    const isBlocked = blockersOf(graphOf(tasks), task).length > 0 || task.files.some((path) => held.includes(path));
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
    world.claims.every(({ path }) => held.includes(path)),
    'a claim is left over',
  );
}

test(`${HISTORIES} histories of crashes, hangs, late signals, hand edits and restarts keep every promise, and end`, () => {
  const only = process.env.VITEST_SEED;
  for (let seed = 1; seed <= (only ? 1 : HISTORIES); seed++)
    expect(() => (only ? simulate(Number(only), console.log) : simulate(seed))).not.toThrow();
});

test.each([
  ['claims', (snapshot) => ({ ...snapshot, rules: { ...snapshot.rules, mode: 'warn' } }), 'two holders'],
  [
    'the number of jobs',
    (snapshot) => ({ ...snapshot, config: { ...snapshot.config, jobs: 9 } }),
    'more runs than jobs',
  ],
  ['the queue', (snapshot) => ({ ...snapshot, isPaused: true }), 'is left'],
])('it catches a `decide` that ignores %s', (_, blind, broken) => {
  const decideBlindly = (snapshot, activity, now) => decide(blind(snapshot), activity, now);
  expect(() => {
    for (let seed = 1; seed <= 200; seed++) simulate(seed, undefined, decideBlindly);
  }).toThrow(broken);
});
