import { expect, test } from 'vitest';
import { timeOf } from '../../src/features/upkeep/plan-time.js';
import { makeProject } from '../support/project.js';

const TYPES = ['task.taken', 'task.submitted', 'queue.testing', 'task.landed'];

/** Each task has the seconds at which it was taken, submitted, tested and landed. */
function time(tasks, { needs = {}, overlaps = {}, more = [] } = {}) {
  const moves = Object.entries(tasks).flatMap(([task, times]) => times.map((at, step) => [at, TYPES[step], task]));
  const events = [...moves, ...more].map(([at, type, task]) => ({ at: new Date(at * 1000).toISOString(), type, task }));
  return timeOf(events, {
    needs: new Map(Object.keys(tasks).map((id) => [id, needs[id] ?? []])),
    overlapping: (id) => overlaps[id] ?? [],
    isFinished: () => false,
  });
}

test('names ahead when a task waits for the gates of its need', () => {
  expect(time({ a: [0, 8, 8, 14], b: [14, 22, 22, 28] }, { needs: { b: ['a'] } })).toMatchObject({
    seconds: 28,
    chain: ['a', 'b'],
    on_chain: { working: 16, gates: 12, need: 0 },
    all_tasks: { need: 14 },
    advice: [{ setting: 'ahead', seconds: 6 }],
  });
});

test('names land.parallel when a task that started ahead waits for the gates', () => {
  expect(time({ a: [0, 8, 8, 20], b: [8, 16, 20, 32] }, { needs: { b: ['a'] } })).toMatchObject({
    on_chain: { working: 16, queue: 4, gates: 12 },
    all_tasks: { need: 8 },
    advice: [{ setting: 'land.parallel', seconds: 4 }],
  });
});

test('counts the repair of a need as a wait of the task that started ahead', () => {
  const more = [14, 14, 22, 22, 28].map((at, step) => [at, ['task.returned', ...TYPES][step], 'a']);
  expect(time({ a: [0, 8, 8], b: [8, 16, 22, 29] }, { needs: { b: ['a'] }, more })).toMatchObject({
    seconds: 29,
    on_chain: { working: 16, gates: 13 },
    all_tasks: { need: 14 },
    advice: [],
  });
});

test('tells a wait for a job from a wait for a claim', () => {
  const tasks = { a: [0, 8, 8, 9], b: [9, 17, 17, 18] };
  expect(time(tasks).advice).toEqual([{ setting: 'jobs', seconds: 8 }]);
  expect(time(tasks, { overlaps: { a: ['b'] } }).advice).toEqual([{ setting: 'files', seconds: 9 }]);
});

test('blames no setting for a need that failed', () => {
  const result = time({ a: [0], b: [] }, { needs: { b: ['a'] }, more: [[5, 'task.failed', 'a']] });
  expect(result).toMatchObject({ seconds: 5, chain: ['a'], advice: [] });
});

test('stats PLAN reads a real run, before it starts and after it is archived', async () => {
  const project = await makeProject((p) => p.bot('sleep 1; echo $DROVER_TASK >> shared'));
  project.write('../p.md', '## A\n- files: shared\n## B\n- files: shared\n');
  await project.json('plan', 'apply', '../p.md');
  expect((await project.drover('stats', 'p')).out).toContain('None of its tasks');

  await project.run();
  const rows = await project.json('stats', 'p');
  expect(rows).toMatchObject(await project.json('stats', '--by', 'plan'));
  expect(rows[0].time.advice[0].setting).toBe('files');
  expect((await project.drover('stats', 'p')).out).toContain('narrower `files`');

  await project.json('task', 'archive');
  expect(await project.json('stats', 'p')).toEqual(rows);
  expect((await project.drover('stats', 'nothing')).err).toContain('there is no task nothing');
}, 60_000);
