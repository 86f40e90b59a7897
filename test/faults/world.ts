// The files, the processes and git, in memory, for the real `decide`, table of transitions and queue policy to run
// against. An action is a generator: between its writes anything else may happen, and a restart drops the rest of it.
import * as v from 'valibot';
import { transition } from '../../src/engine/lifecycle/table.js';
import { isUnderWay, overwrittenStatus } from '../../src/engine/lifecycle/writes/situation.js';
import { failedTest, keyOf } from '../../src/engine/queue/parallel-policy.js';
import { afterGates, isAsTested } from '../../src/engine/queue/policy.js';
import { isoTime } from '../../src/platform/time.js';
import { CHANGED_NOTE, collisions, kinshipAmong, kinshipOf } from '../../src/records/claims/rules.js';
import { ConfigSchema } from '../../src/records/config/schema.js';
import { withWork } from '../../src/records/tasks/backlog.js';
import { compareTasks, graphOf, unmetNeeds } from '../../src/records/tasks/graph.js';
import { keepsClaim, pathsToHold, unclaimedChanges } from '../../src/records/tasks/holding.js';

const RULES = {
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

export const REAL = { transition, afterGates, isAsTested };

/** A commit is bad by itself, or is one of two kinds that each pass alone and fail together. */
export function passesGates(commits) {
  const has = (kind) => commits.some(({ commit }) => commit.startsWith(kind));
  return !has('bad') && !(has('left') && has('right'));
}

export function createWorld({ jobs, ahead, parallel }, random, code = REAL) {
  const world = {
    ...{
      now: 1e12,
      config: { ...SETTINGS, jobs, ahead, land: { ...SETTINGS.land, parallel } },
      claims: [],
      landed: [],
      launches: [],
    },
    ...{ files: new Map(), work: new Map(), runs: new Map(), queue: new Map(), agents: new Map() },
    progress: { suspects: [], stack: [], restacks: 0 },
  };
  const { files, work, runs, queue, agents } = world;
  const pick = (items) => items[Math.floor(random() * items.length)];
  const at = () => ({ at: isoTime(world.now) });
  const store = (map, id, value) => (value ? map.set(id, value) : map.delete(id));
  let counter = 0;

  const task = (id) => files.get(id) && withWork(files.get(id), work.get(id));
  const stateOf = (id) => {
    const run = runs.get(work.get(id)?.run);
    return { id, task: task(id), work: work.get(id), entry: queue.get(id), run: { ...run, exit: run?.progress.exit } };
  };

  world.task = task;
  world.snapshot = () => {
    const tasks = [...files.keys()].map(task).sort(compareTasks);
    const states = [...work.values()].flatMap(({ task: id, run }) =>
      runs.has(run) ? [[id, { ...runs.get(run) }]] : [],
    );
    return {
      ...{
        config: world.config,
        rules: { ...RULES, kinship: kinshipAmong(() => work) },
        progress: world.progress,
        claims: world.claims,
        rows: world.claims,
      },
      ...{ standing: [], faults: [], views: [], stalls: {}, starting: new Set(), alerted: new Set() },
      ...{ answers: new Map(), roles: new Map(), agents: new Map(agents), runs: new Map(states) },
      backlog: { ...graphOf(tasks), tasks, work: new Map(work) },
      queue: [...queue.values()],
    };
  };

  const passesTo = (id, row, needs = []) =>
    kinshipOf(id, row, (each) => (each === id ? { ahead: { needs } } : work.get(each))) === 'passes';
  const isFree = (id, path, passes = (_) => false) =>
    collisions(
      world.claims.filter((claim) => claim.task !== id && !passes(claim)),
      '',
      [path],
      RULES,
    ).length === 0;
  function claim(id, agent, paths, note) {
    const kept = world.claims.filter((row) => !paths.includes(row.path));
    const added = [...new Set(paths)].map((path) => ({ agent, path, task: id, status: 'claimed', note }));
    world.claims = [...kept.map((row) => (row.task === id ? { ...row, agent } : row)), ...added];
  }

  function settleClaims(id) {
    const own = work.get(id);
    const changed = own ? unclaimedChanges(task(id), own, world.claims, RULES).filter((path) => isFree(id, path)) : [];
    if (changed.length > 0) claim(id, own.agent, changed, CHANGED_NOTE);
    world.claims = world.claims.filter((row) => row.task !== id || keepsClaim(task(id), own, row));
  }

  function* apply(id, event, actor = 'drover') {
    const state = stateOf(id);
    const result = code.transition({ ...state, launched: [...agents.keys()], actor, now: world.now }, event);
    if (result.kind !== 'changed') return false;

    for (const write of result.writes) {
      if (
        'claim' in write &&
        !write.claim.every((path) => isFree(id, path, (row) => passesTo(id, row, write.buildsOn)))
      )
        return false;
      if ('claim' in write) yield claim(id, write.by, write.claim);
      if ('task' in write) yield files.set(id, { ...files.get(id), ...write.task });
      if ('work' in write) yield store(work, id, write.work);
      if ('entry' in write) yield store(queue, id, write.entry);
      if ('agent' in write) yield agents.set(write.name, write.agent);
      if ('stop' in write) yield Object.assign(runs.get(state.work.run), { stop: { ...at(), ...write.stop } });
    }
    settleClaims(id);
    return true;
  }
  world.command = (id, event) => void [...apply(id, event, 'human')];

  /** An agent changes the files of its task, and now and then another. */
  const changesOf = (id) => [
    ...new Set([
      ...(work.get(id).changed ?? []),
      ...(task(id)?.files ?? []),
      ...(random() < 0.2 ? [pick(['a', 'b'])] : []),
    ]),
  ];
  const ending = ({ task: id, run }) => ({ run, changes: { changed: pathsToHold(task(id), changesOf(id)) } });
  function* sendBack(id, kind, of, details) {
    const isAhead = work.get(id)?.ahead?.needs.some((need) => task(need)?.status !== 'done');
    for (const other of queue.has(id) ? [...work.values()] : [])
      if (other.ahead?.needs.includes(id)) yield* apply(other.task, { type: 'amend', changes: { outdated: true } });
    yield* apply(id, {
      type: 'send_back',
      failure: { of, kind, summary: kind },
      attempts: world.config.attempts,
      isAhead,
      ...details,
    });
  }
  const unmet = (id) => (task(id) ? unmetNeeds(world.snapshot().backlog, task(id)) : []);
  const followsItsNeeds = (id, below) =>
    !work.get(id)?.ahead || unmet(id).every((need) => below.some((entry) => entry.task === need));
  const close = (entry) =>
    apply(entry.task, { type: 'land', entry, target: 'main', layer: { base: 'base', landed: entry.commit } });

  function* submit({ task: id, run }) {
    yield 'the work is committed';
    const commit = `${pick(['bad', 'left', 'right', 'good', 'good', 'good'])}-${counter++}`;
    if (work.has(id)) yield* apply(id, { type: 'submit', run, pin: { commit, paths: changesOf(id) } });
  }

  const signal = (run, changes) => Object.assign(runs.get(run.id), changes);

  // Yielding a text means a long wait, without the tasks lock.
  const acts = {
    *start({ task: id, seen, agent, runtime, paths, buildsOn = [] }) {
      const stands = (need) => buildsOn.includes(need) && task(need)?.status === 'landing';
      if (JSON.stringify(task(id)) !== JSON.stringify(seen) || !unmet(id).every(stands)) return;
      const run = { id: `run-${counter++}`, task: id, agent, runtime, started: isoTime(world.now) };
      const details = { agent, runtime, paths, run: run.id, branch: id, worktree: id, terms: {}, tip: 'tip', buildsOn };
      if (!(yield* apply(id, { type: 'start', ...details }))) return;
      runs.set(run.id, { run, progress: { state: 'alive' }, lastSign: world.now, sleeps: [], phase: 'working' });
      world.launches.push({ ...run, isAhead: buildsOn.length > 0 });
    },
    *finish({ run }) {
      yield signal(run, { finish: at() });
    },
    *stop({ run, why }) {
      yield signal(run, { stop: { ...at(), ...why } });
    },
    *kill({ run }) {
      yield signal(run, { progress: { state: 'vanished' } });
    },
    *nudge({ run }) {
      yield signal(run, { nudge: at() });
    },
    *settle({ task: id, work: own, state }) {
      const current = task(id);
      const putBack = () => apply(id, { type: 'put_back', ...ending(own) });
      if (current?.problem) return;
      if (!state || !isUnderWay(current) || overwrittenStatus({ task: current, run: state })) return yield* putBack();
      if (state.finish || current.written === 'done' || current.status === 'landing') return yield* submit(own);
      if (state.stop && !state.stop.kind) return yield* putBack();
      if (!state.stop && state.progress.exit === 0) return yield* submit(own);
      yield 'the worktree is read';
      yield* sendBack(id, 'run', own.run, { ...ending(own), stopped: state.stop?.at });
    },
    submit: ({ work: own }) => submit(own),
    *land({ batch }) {
      const entries = [];
      for (const { entry } of batch.filter((turn) => task(turn.entry.task)?.status === 'landing')) {
        if (world.landed.some(({ commit }) => commit === entry.commit)) yield* close(entry);
        else if (followsItsNeeds(entry.task, entries)) entries.push(entry);
      }
      if (entries.length === 0) return;

      yield 'the gates run';
      const ids = entries.map((entry) => entry.task);
      const { land, blame, suspects } = code.afterGates(
        ids,
        world.progress.suspects,
        passesGates([...world.landed, ...entries]),
      );
      const landing = entries.filter((entry) => land.includes(entry.task));
      const mayLand = (entry, index) =>
        code.isAsTested(stateOf(entry.task), entry) && followsItsNeeds(entry.task, landing.slice(0, index));
      if (!landing.every(mayLand)) return;

      yield world.landed.push(
        ...landing.map((entry) => ({ ...entry, wasWanted: task(entry.task)?.status === 'landing' })),
      );
      for (const entry of landing) yield* close(entry);
      const blamed = blame ? (world.progress.blamed ?? 0) + 1 : land.length > 0 ? undefined : world.progress.blamed;
      const tested = land.length > 0 || blame ? world.progress.tested : failedTest(entries.map((entry) => ({ entry })));
      world.progress = { ...world.progress, suspects, blamed, tested };
      if (blame) yield* sendBack(blame, 'gate', entries[0].commit, { submitted: entries[0].submitted });
    },
    *test({ batch }) {
      const entries = batch.map(({ entry }) => entry);
      const passed = passesGates([...world.landed, ...entries]);
      yield 'the gates run';
      world.progress = {
        ...world.progress,
        tested: [...(world.progress.tested ?? []), { stack: entries.map(keyOf), passed }],
      };
    },
    close: ({ task: id, landed }) => apply(id, { type: 'land', ...landed }),
    tell: ({ task: id, claims }) => apply(id, { type: 'amend', told: claims.map(({ agent }) => agent) }),
    move: ({ task: id, event }) => apply(id, event),
    *release({ task: id }) {
      yield settleClaims(id);
    },
    *clean({ task: id }) {
      yield 'the worktree is rescued';
      yield* apply(id, { type: 'forget_work' });
    },
  };

  world.perform = (action) => acts[action.kind](action);
  return world;
}
