// An action that changes nothing must not be decided again for ever, whatever edit or move caused it.

import { mkdirSync, renameSync } from 'node:fs';
import { dirname } from 'node:path';
import { expect, test } from 'vitest';
import { filesOn } from '../../support/person.js';
import { makeProject } from '../../support/project.js';

const ON_A_BRANCH = '---\nid: p\nbranch: first\n---\n## Write\n- run: touch a\n';
const FANNED_OUT = '---\nid: p\n---\n## Write\n- each: a\n- run: touch {{item}}\n';

const renameBranch = (id, name) => (project) => project.json('task', 'set', id, `branch=${name}`);

// Each mishap is a pair: what the person does, and how they take it back.
const set = (id, key, wrong, right) => [
  (project) => project.json('task', 'set', id, `${key}=${wrong}`),
  (project) => project.json('task', 'set', id, `${key}=${right}`),
];
const edit = (id, right, wrong) => [
  (project) => project.edit(project.taskFile(id), right, wrong),
  (project) => project.edit(project.taskFile(id), wrong, right),
];
const move = (from, to) => [(project) => moveFolder(project, from, to), (project) => moveFolder(project, to, from)];

function moveFolder(project, from, to) {
  mkdirSync(dirname(project.path(`.plans/${to}`)), { recursive: true });
  renameSync(project.path(`.plans/${from}`), project.path(`.plans/${to}`));
}

async function planned(plan) {
  const project = await makeProject();
  await project.json('plan', 'apply', project.write('../p.md', plan));
  return project;
}

test.each([
  ["a plan's branch is renamed", ON_A_BRANCH, renameBranch('p', 'second'), renameBranch('p.land-branch', 'second')],
  ["the final step's branch is edited", ON_A_BRANCH, ...edit('p.land-branch', 'branch: first', 'branch: second')],
  ['the final step is taken out of its plan', ON_A_BRANCH, ...set('p.land-branch', 'parent', '', 'p')],
  ['the final step is moved to the archive', ON_A_BRANCH, ...move('tasks/p.land-branch', 'archive/p.land-branch')],
  ["the final step's folder is renamed", ON_A_BRANCH, ...move('tasks/p.land-branch', 'tasks/p.finish')],
  ["a group's only item gets another parent", FANNED_OUT, ...set('p.write.a', 'parent', 'p', 'p.write')],
  ["a group's only item is moved to the archive", FANNED_OUT, ...move('tasks/p.write.a', 'archive/p.write.a')],
])('`run` finishes, or stalls until the cause is fixed, when %s', async (_, plan, cause, fix) => {
  const project = await planned(plan);
  await cause(project);

  const first = await project.run();
  if (first.status !== 0) {
    expect(first.status).toBe(4);
    expect(first.attention).toContainEqual(
      expect.objectContaining({ kind: 'stalled', task: expect.stringMatching(/^p(\.write)?$/) }),
    );
    await fix(project);
    expect(await project.run()).toMatchObject({ status: 0, attention: [] });
  }

  expect([project.statusOf('p'), filesOn(project, 'trunk')]).toEqual(['done', ['README.md', 'a']]);
});

test('a plan whose branch is renamed, and after a run renamed back, is not done without its work', async () => {
  const project = await planned(ON_A_BRANCH);
  await project.json('task', 'set', 'p', 'branch=second');
  await project.run();
  await project.json('task', 'set', 'p', 'branch=first');

  const { status } = await project.run();
  expect(status).toBe(filesOn(project, 'trunk').includes('a') ? 0 : 4);
});

test('an action that changes nothing holds up no other task, and does not fill the log', async () => {
  const project = await planned(ON_A_BRANCH);
  await project.json('task', 'set', 'p', 'branch=second');
  project.task('other', { run: 'touch other' });

  expect((await project.run()).landed).toContainEqual(expect.objectContaining({ id: 'other' }));
  expect(project.events('plan.applied').length).toBeLessThan(10);
});

test('`watch --once` ends too', async () => {
  const project = await planned(ON_A_BRANCH);
  await project.json('task', 'set', 'p', 'branch=second');

  expect([0, 4]).toContain((await project.drover('watch', '--once')).status);
});
