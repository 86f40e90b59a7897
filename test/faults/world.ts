// A model of the files, the processes and the actions, for the real `decide` to run against. An action is a generator:
// between its writes anything else may happen, and a restart drops the rest of it.
import * as v from 'valibot';
import { afterGates } from '../../src/engine/queue/policy.js';
import { isoTime } from '../../src/platform/time.js';
import { ConfigSchema } from '../../src/records/config/schema.js';
import { withWork } from '../../src/records/tasks/backlog.js';
import { compareTasks, graphOf } from '../../src/records/tasks/graph.js';
import { isAtWork } from '../../src/records/tasks/holding.js';

export const RULES = {
  mode: 'enforce',
  shared: [],
  disk: { ignoresCase: false, kindOf: () => 'file' },
  locate: (path) => path,
};
const SETTINGS = v.parse(ConfigSchema, {
  version: 1,
  target: 'main',
  runtime: 'bot',
  attempts: 2,
  silence: '1m',
  land: { batch: 3 },
});

export function createWorld(jobs, random) {
  const world = {
    ...{ now: 1e12, config: { ...SETTINGS, jobs }, claims: [], landed: [], launches: [] },
    ...{ files: new Map(), work: new Map(), runs: new Map(), queue: new Map(), agents: new Map() },
    progress: { suspects: [], stack: [], restacks: 0 },
  };
  const { files, work, runs, queue, agents } = world;
  let counter = 0;

  const task = (id) => files.get(id) && withWork(files.get(id), work.get(id));
  const set = (id, keys) => files.has(id) && !files.get(id).problem && files.set(id, { ...files.get(id), ...keys });
  const isUnderWay = (id) => ['in_progress', 'landing'].includes(task(id)?.status);
  const at = () => ({ at: isoTime(world.now) });
  const releaseIfIdle = (id) => {
    if (!isAtWork(task(id), work.get(id))) world.claims = world.claims.filter((claim) => claim.task !== id);
  };

  world.task = task;
  world.snapshot = () => {
    const tasks = [...files.keys()].map(task).sort(compareTasks);
    const states = [...work.values()].flatMap(({ task: id, run }) =>
      runs.has(run) ? [[id, { ...runs.get(run) }]] : [],
    );
    return {
      ...{ config: world.config, rules: RULES, progress: world.progress, claims: world.claims, rows: world.claims },
      ...{
        standing: [],
        faults: [],
        stalls: {},
        isPaused: false,
        scoutAt: 'never',
        starting: new Set(),
        alerted: new Set(),
      },
      ...{
        answers: new Map(),
        heartbeats: new Map(),
        roles: new Map(),
        pulls: new Map(),
        agents: new Map(agents),
        runs: new Map(states),
      },
      backlog: { ...graphOf(tasks), tasks, work: new Map(work) },
      queue: [...queue.values()],
    };
  };

  function* putBack(own, status = 'open') {
    if (isUnderWay(own.task)) yield set(own.task, { status, owner: undefined });
    yield work.set(own.task, { ...own, run: undefined });
    releaseIfIdle(own.task);
  }

  function* sendBack(own, of) {
    const spent = own.failure?.of === of ? own.spent : own.spent + 1;
    const isLast = spent >= world.config.attempts;
    const counted = { ...own, spent, failure: { of } };
    yield work.set(own.task, counted);
    if (isUnderWay(own.task)) yield set(own.task, { status: isLast ? 'failed' : 'open', owner: undefined });
    yield work.set(own.task, {
      ...counted,
      run: undefined,
      spent: isLast ? 0 : spent,
      retry_at: isLast ? undefined : isoTime(world.now + 1000),
    });
    yield queue.delete(own.task);
    releaseIfIdle(own.task);
  }

  function* submit(own) {
    const { task: id, agent } = own;
    if (task(id)?.problem) return;
    if (!isUnderWay(id)) return yield* putBack(own);
    const commit = `${random() < 0.2 ? 'bad' : 'good'}-${counter++}`;
    yield queue.set(id, {
      task: id,
      agent,
      commit,
      paths: task(id).files,
      submitted: `${isoTime(world.now)}${commit}`,
    });
    yield set(id, { status: 'landing' });
    work.set(id, { ...own, run: undefined });
  }

  function* close({ task: id, agent, commit }) {
    yield work.set(id, { task: id, agent, spent: 0, contested: [], ...work.get(id), closed: { commit } });
    if (task(id)?.problem) return;
    yield set(id, { status: 'done' });
    yield queue.delete(id);
    releaseIfIdle(id);
  }

  // Yielding a text means a long wait, without the tasks lock.
  const acts = {
    *start({ task: id, seen, agent, runtime, paths }) {
      if (JSON.stringify(task(id)) !== JSON.stringify(seen)) return;
      world.claims = [
        ...world.claims.filter((claim) => claim.task !== id),
        ...paths.map((path) => ({ agent, path, task: id, status: 'claimed' })),
      ];
      const run = { id: `run-${counter++}`, task: id, agent, runtime, started: isoTime(world.now) };
      yield agents.set(agent, { name: agent, runtime });
      yield work.set(id, {
        task: id,
        spent: 0,
        contested: [],
        ...work.get(id),
        retry_at: undefined,
        agent,
        run: run.id,
        worktree: id,
        files: seen.files,
        needs: seen.needs,
      });
      yield set(id, { status: 'in_progress', owner: agent });
      runs.set(run.id, { run, progress: { state: 'alive' }, lastSign: world.now, phase: 'working' });
      world.launches.push(run);
    },
    *finish({ run }) {
      yield Object.assign(runs.get(run.id), { finish: at() });
    },
    *stop({ run, why }) {
      yield Object.assign(runs.get(run.id), { stop: { ...at(), ...why } });
    },
    *kill({ run }) {
      yield Object.assign(runs.get(run.id), { progress: { state: 'vanished' } });
    },
    *nudge({ run }) {
      yield Object.assign(runs.get(run.id), { nudge: at() });
    },
    *settle({ work: own, state }) {
      const current = task(own.task);
      if (!state) return yield* putBack(own);
      if (current?.problem) return;
      if (!isUnderWay(own.task) || state.stop?.status) return yield* putBack(own, state.stop?.status);
      if (state.finish || current.written === 'done' || current.status === 'landing') return yield* submit(own);
      if (state.stop && !state.stop.kind) return yield* putBack(own);
      yield* !state.stop && state.progress.exit === 0 ? submit(own) : sendBack(own, state.run.id);
    },
    submit: ({ work: own }) => submit(own),
    *land({ batch }) {
      const entries = [];
      for (const { entry } of batch.filter((turn) => task(turn.entry.task)?.status === 'landing')) {
        if (world.landed.some(({ commit }) => commit === entry.commit)) yield* close(entry);
        else entries.push(entry);
      }
      if (entries.length === 0) return;

      yield 'the gates run';
      const passed = entries.every(({ commit }) => commit.startsWith('good'));
      const sequel = afterGates(
        entries.map((entry) => entry.task),
        world.progress.suspects,
        passed,
      );
      const stands = (entry) =>
        task(entry.task)?.status === 'landing' &&
        !task(entry.task).written &&
        queue.get(entry.task)?.commit === entry.commit;
      if (passed && !entries.every(stands)) return;

      if (passed) yield world.landed.push(...entries);
      for (const entry of passed ? entries : []) yield* close(entry);
      world.progress = { ...world.progress, suspects: sequel.suspects };
      if (sequel.blame && queue.get(sequel.blame) === entries[0])
        yield* sendBack(work.get(sequel.blame), entries[0].submitted);
    },
    close: ({ entry }) => close(entry),
    *withdraw({ task: id }) {
      if (!['in_progress', 'review', 'landing'].includes(task(id)?.status)) yield queue.delete(id);
    },
    *move({ task: id, from, to }) {
      if (task(id)?.status === from) yield set(id, { status: to, ...(to === 'open' ? { owner: undefined } : {}) });
    },
    *release({ task: id }) {
      yield releaseIfIdle(id);
    },
    *clean({ task: id }) {
      yield 'the worktree is rescued';
      work.delete(id);
    },
  };

  world.perform = (action) => acts[action.kind](action);
  return world;
}
