// Agents that wait: for a claim, an answer, another attempt or a lead.
import { expect, test } from 'vitest';
import { makeProject, until } from '../support/project.js';

const subjects = async (project, name = 'human') =>
  (await project.json('mail', 'inbox', '--as', name)).map(({ subject }) => subject);

test('work lands past a holder who waits for its claims', async () => {
  const project = await makeProject();
  project.task('a', { files: ['a'], run: `${project.flag('began').wait}; touch a b` });
  project.task('b', { files: ['b'], run: `${project.flag('began').raise}; drover claim add a --wait; touch c` });
  expect((await project.run()).landed.map(({ id }) => id)).toEqual(['a', 'b']);
});

test('a name, and its mail, stay with a task between attempts', async () => {
  const project = await makeProject((p) => ({
    jobs: 1,
    ...p.bot(
      '[ $DROVER_TASK$DROVER_ATTEMPT = a1 ] && drover mail send bot-1 -s FOR-A --as human && exit 1; cat > $DROVER_TASK',
    ),
  }));
  project.task('a');
  project.task('b');
  await project.run();
  expect(['a', 'b'].map((file) => project.read(file).includes('FOR-A'))).toEqual([true, false]);
});

test('after ten answers from a lead, the question goes to a person', async () => {
  const project = await makeProject();
  project.task('a');
  await project.json('agent', 'join', 'boss', '--role', 'lead');
  await project.json('task', 'take', 'a', '--as', 'ada');
  const ask = () => project.json('ask', 'May I?', '--as', 'ada');

  for (let round = 0; round < 10; round++)
    await project.json('mail', 'reply', (await ask()).id, '-m', 'Yes', '--as', 'boss');
  const last = await ask();
  await project.json('mail', 'reply', last.id, '-m', 'Yes');
  expect([last.recipients, (await ask()).recipients]).toEqual([['human'], ['boss']]);
});

test('when a spawned lead ends, its task is held and a person hears of that and of failures', async () => {
  const project = await makeProject((p) => ({
    attempts: 1,
    ...p.bot(`drover task take a; ${p.flag('took').raise}; sleep 600`),
  }));
  project.task('a');
  await project.json('agent', 'spawn', 'boss', '--role', 'lead');
  await project.flag('took').raised();
  await project.json('agent', 'stop', 'boss');

  project.task('b', { run: 'exit 1' });
  project.write('.plans/agents/broken.json', '{');
  await project.run();
  expect(project.statusOf('a')).toBe('held');
  expect(await subjects(project)).toEqual(expect.arrayContaining(['boss ended without finishing a', 'b has failed']));
});

test('done on a held task says that it is not submitted', async () => {
  const project = await makeProject();
  project.task('a', { run: 'touch a; drover task set a status=held; drover done; echo $? > ../status' });
  await project.run();
  expect([project.lines(project.worktree('status')), project.statusOf('a')]).toEqual([['3'], 'held']);
});

test('a lease that ran out under a task in progress shows as a conflict with the next holder', async () => {
  const project = await makeProject({ claims: { ttl: '100ms' } });
  for (const id of ['a', 'b']) project.task(id, { files: ['x'] });
  await project.json('task', 'take', 'a', '--as', 'ada');
  await until(async () => (await project.json('claim', 'list')).length === 0);
  await project.json('task', 'take', 'b', '--as', 'bob');
  expect((await project.json('status')).issues.conflicts).toMatchObject([{ file: 'x' }]);
});

test('stop ends a watcher and its follower', async () => {
  const project = await makeProject();
  const watchers = [await project.watch(), project.start(['watch'])];
  await until(() => watchers[1].seen.err !== '');
  await project.json('stop');
  await Promise.all(watchers.map(({ ended }) => ended));
  expect((await project.json('status')).reconciler).toBeNull();
});

test("a queue's job is taken only by a member", async () => {
  const project = await makeProject({ mail: { queues: { jobs: ['bob'] } } });
  await project.json('agent', 'join', 'bob');
  const { id } = await project.json('mail', 'send', 'queue:jobs', '-s', 'A job');
  await project.json('mail', 'read', id);
  expect((await project.refusal('mail', 'read', 'queue:jobs', '--as', 'eve')).code).toBe('forbidden');
  expect(await subjects(project, 'bob')).toEqual(['A job']);
});
