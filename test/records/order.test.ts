import { expect, test } from 'vitest';
import { graphOf } from '../../src/records/tasks/graph.js';
import { wavesOf } from '../../src/records/tasks/waves.js';
import { makeProject } from '../support/project.js';

async function withPlan() {
  const project = await makeProject();
  project.task('p');
  project.task('p.a', { parent: 'p', status: 'done' });
  project.task('p.b', { parent: 'p', needs: ['p.a'], title: 'Say "hi" <b>' });
  project.task('p.c', { parent: 'p', needs: ['p.b'] });
  project.task('p.d', { parent: 'p', status: 'cancelled' });
  project.task('after', { needs: ['p'] });
  return project;
}

test('task graph gives waves and the longest chain that is left, through a parent too', async () => {
  const project = await withPlan();
  const { tasks, critical_path } = await project.json('task', 'graph');
  expect(Object.fromEntries(tasks.map(({ id, wave }) => [id, wave]))).toEqual({
    'p.a': 1,
    'p.d': 1,
    'p.b': 2,
    'p.c': 3,
    p: 3,
    after: 4,
  });
  expect(critical_path).toEqual(['p.b', 'p.c', 'after']);

  const { out } = await project.drover('task', 'graph', 'p.b', '--mermaid');
  expect(out).toMatch(
    /^flowchart LR\n.*\n {2}t1\["p.b: Say #34;hi#34; #60;b#62; \(ready\)"\]\n {2}t0 --> t1\n[\s\S]*class t1 critical/,
  );
});

test('a chain of 20,000 that closes into a cycle is laid out', () => {
  const tasks = Array.from({ length: 20_000 }, (_, n) => ({
    id: `t${n}`,
    status: 'open',
    needs: [`t${(n + 1) % 20_000}`],
  }));
  expect(wavesOf(graphOf(tasks), ['t0']).critical_path).toHaveLength(20_000);
});

test('task wait ends when a plan is done, when what it needs fails, or on the timeout', async () => {
  const project = await withPlan();
  expect((await project.refusal('task', 'wait', 'p', '--timeout', '1ms')).status).toBe(3);
  await project.json('task', 'set', 'p.b', 'status=failed');
  expect(await project.refusal('task', 'wait', 'after')).toMatchObject({ status: 1, message: 'p.b is failed' });

  await project.json('task', 'set', 'p.b', 'status=done');
  const waiting = project.json('task', 'wait', 'p');
  await project.json('task', 'set', 'p.c', 'status=done');
  expect(await waiting).toMatchObject([{ id: 'p', status: 'done' }]);
});

test('status has a bar for each plan', async () => {
  const project = await withPlan();
  expect((await project.drover('status')).out).toMatch(/Plans:\n {2}p {2}█{6}░{14} {2}1\/3/);
});
