// A commit that the user took off the target never comes back with a task's work.

import { expect, test } from 'vitest';
import { filesOn } from '../../support/person.js';
import { makeProject } from '../../support/project.js';

const COMMIT_WORK = 'echo work > work; git add work; git commit -qm Work';

const addMistake = (project) => project.commit({ mistake: 'a secret\n' }, 'Mistake');
const removeMistake = (project) => project.git('reset', '-q', '--hard', 'HEAD^');

/** A point in a command at which it waits for the test. */
function checkpoint(project, name) {
  const [reached, passed] = [project.flag(`${name}-reached`), project.flag(`${name}-passed`)];
  return { command: `${reached.raise}; ${passed.wait}`, reached: reached.raised, pass: passed.set };
}

/** The test's own premise: the mistake is in what the task would land. */
const expectMistakeIn = (project, ref) => expect(filesOn(project, ref)).toContain('mistake');

/** Looks at the diff, lets the task go on with `finish`, and looks at the target. */
async function expectOnlyWork(project, id, finish) {
  expect.soft((await project.json('diff', id)).files, 'the diff').toEqual(['work']);

  expect((await finish()).status).toBe(0);
  expect(filesOn(project, 'trunk')).toEqual(['README.md', 'work']);
  expect(project.git('log', '--format=%s', 'trunk')).not.toContain('Mistake');
  expect((await project.json('diff', id)).files).toEqual(['work']);
}

function finishAfter(point, running) {
  return () => {
    point.pass();
    return running;
  };
}

test('when the task began from it', async () => {
  const project = await makeProject();
  const end = checkpoint(project, 'end');
  addMistake(project);
  project.task('a', { run: `${COMMIT_WORK}; ${end.command}` });
  const running = project.run();
  await end.reached();
  expectMistakeIn(project, 'drover/task/a');
  removeMistake(project);

  await expectOnlyWork(project, 'a', finishAfter(end, running));
});

test('when a retry had caught up with it', async () => {
  const project = await makeProject({ attempts: 1 });
  const end = checkpoint(project, 'end');
  project.task('a', { run: `test -e mistake || exit 1; echo work > work; ${end.command}` });
  await project.run();
  addMistake(project);
  await project.json('task', 'retry', 'a');
  const running = project.run();
  await end.reached();
  removeMistake(project);

  await expectOnlyWork(project, 'a', finishAfter(end, running));
});

test.each([
  ['merged the target', 'git merge -q --no-edit trunk'],
  ['rebased onto the target', 'git rebase -q trunk'],
])('when the agent had %s itself', async (_, catchUp) => {
  const project = await makeProject();
  const [middle, end] = [checkpoint(project, 'middle'), checkpoint(project, 'end')];
  project.task('a', { run: `${COMMIT_WORK}; ${middle.command}; ${catchUp}; ${end.command}` });
  const running = project.run();
  await middle.reached();
  addMistake(project);
  middle.pass();
  await end.reached();
  expectMistakeIn(project, 'drover/task/a');
  removeMistake(project);

  await expectOnlyWork(project, 'a', finishAfter(end, running));
});

test.each([
  ['began from it', true],
  ['had merged it', false],
])('when it is removed while work that %s is in review', async (_, isBefore) => {
  const project = await makeProject({ land: { approve: true } });
  const middle = checkpoint(project, 'middle');
  if (isBefore) addMistake(project);
  project.task('a', { run: `${COMMIT_WORK}; ${middle.command}; git merge -q --no-edit trunk` });
  const running = project.run();
  await middle.reached();
  if (!isBefore) addMistake(project);
  middle.pass();
  expect((await running).attention).toMatchObject([{ kind: 'review' }]);
  expectMistakeIn(project, 'drover/task/a');
  removeMistake(project);

  await expectOnlyWork(project, 'a', async () => {
    await project.json('task', 'approve', 'a');
    return project.run();
  });
});

test("when a plan's branch began from it", async () => {
  const project = await makeProject();
  const end = checkpoint(project, 'end');
  addMistake(project);
  const plan = `---\nbranch: true\n---\n## Write\n- run: echo work > work; ${end.command}\n`;
  const running = project.run(project.write('../p.md', plan));
  await end.reached();
  expectMistakeIn(project, 'drover/plan/p');
  removeMistake(project);

  await expectOnlyWork(project, 'p', finishAfter(end, running));
});

test.each([
  ['alone', {}],
  ['with more on top', { more: '1' }],
])('but it lands from a branch that the user saved it on, %s, and gives to `queue add`', async (_, more) => {
  const project = await makeProject();
  addMistake(project);
  project.git('switch', '-qc', 'saved');
  if (Object.keys(more).length > 0) project.commit(more);
  project.git('switch', '-q', 'trunk');
  removeMistake(project);
  await project.json('queue', 'add', 'saved');

  const files = ['mistake', ...Object.keys(more)];
  expect((await project.json('diff', 'saved')).files).toEqual(files);
  expect([(await project.run()).status, filesOn(project, 'trunk')]).toEqual([0, ['README.md', ...files]]);
});
