// Branches that build on each other, come back, or meet something outside the tree.
import { expect, test } from 'vitest';
import { makeProject } from '../support/project.js';

function branch(project, name, files, from = 'trunk') {
  project.git('switch', '-qc', name, from);
  project.commit(files, name);
  project.git('switch', '-q', 'trunk');
  return project.json('queue', 'add', name, '--as', 'ada');
}

test('rejected work does not land under a branch that is built on it', async () => {
  const project = await makeProject();
  await branch(project, 'a', { risky: '1' });
  await project.json('task', 'reject', 'a', 'No');
  await branch(project, 'b', { b: '1' }, 'a');
  expect(await project.run()).toMatchObject({ landed: [], status: 4 });
  expect(await project.json('queue', 'list')).toContainEqual(
    expect.objectContaining({ id: 'b', reason: expect.stringContaining('the work of a') }),
  );
});

test('whoever queues a branch again cannot approve it', async () => {
  const project = await makeProject({ land: { approve: true } });
  await branch(project, 'a', { a: '1' });
  await project.json('queue', 'add', 'a', '--as', 'bob');
  expect((await project.refusal('task', 'approve', 'a', '--as', 'bob')).code).toBe('forbidden');
});

test('a branch on top of one that was squashed adds only its own lines', async () => {
  const project = await makeProject({ land: { squash: true }, claims: { shared: ['log'] } }, { log: 'top\n' });
  await branch(project, 'a', { log: 'top\na\n' });
  await branch(project, 'b', { log: 'top\nb\n' });
  await branch(project, 'c', { log: 'top\na\nc\n' }, 'a');
  await project.run();
  await project.json('queue', 'add', 'a');
  await project.run();
  expect(project.lines('log')).toEqual(['top', 'a', 'b', 'c']);
});

test('a branch that was undone comes back by undoing the undo', async () => {
  const project = await makeProject();
  await branch(project, 'a', { a: '1' });
  await project.run();
  await project.json('undo', 'a', '--file');
  const { queued } = await project.json('undo', 'a');
  await project.run();
  expect((await project.refusal('queue', 'retry', 'a')).hint).toContain(`drover undo ${queued}`);

  await project.json('undo', queued);
  await project.run();
  expect([project.exists('a'), project.statusOf('a')]).toEqual([true, 'done']);
});

test('a dropped entry stays dropped after a restore', async () => {
  const project = await makeProject();
  await branch(project, 'a', { a: '1' });
  await project.json('queue', 'pause');
  await project.run();
  await project.json('queue', 'resume');
  await project.json('queue', 'drop', 'a');
  project.git('clean', '-qfdx');
  await project.json('init');
  expect([(await project.run()).landed, project.statusOf('a')]).toEqual([[], 'cancelled']);
});

test('a target that passed and has gone red from outside blames nobody', async () => {
  const project = await makeProject((p) => ({ gates: { test: `test ! -e ${p.flag('down').file}` } }));
  await branch(project, 'a', { a: '1' });
  await project.run();
  project.flag('down').set();
  await branch(project, 'b', { b: '1' });
  expect([(await project.run()).attention[0].reason, project.statusOf('b')]).toEqual([
    expect.stringContaining('already red'),
    'landing',
  ]);
});

test("the user's edit to a renamed file holds back only the entry that changes it", async () => {
  const text = 'line\n'.repeat(20);
  const project = await makeProject({}, { old: text });
  await branch(project, 'a', { old: `${text}more\n` });
  await branch(project, 'b', { b: '1' });
  project.git('mv', 'old', 'new');
  project.git('commit', '-qm', 'rename');
  project.write('new', 'mine');

  expect(await project.run()).toMatchObject({
    landed: [{ id: 'b' }],
    attention: [{ task: 'a', reason: expect.stringContaining('uncommitted new') }],
  });
  expect(project.read('new')).toBe('mine');
});
