import { expect, test } from 'vitest';
import { openCard } from '../../src/features/board/card.js';
import { makeProject } from '../support/project.js';

const FILES = { 'lib.js': '', 'test/lib.test.js': "test('adds', () => assert(add(1, 1) === 2));\n" };
const CHEAT = 'echo 1 > lib.js; rm test/lib.test.js';
const REASON = 'deletes the test file test/lib.test.js';

async function withModel(script, files, land = {}) {
  const project = await makeProject((p) => ({ ...p.bot(script), land }), FILES);
  project.task('a', { files });
  return project;
}

test("a model's work waits for approval with the reason, even if it widens its own `files`", async () => {
  const project = await withModel(`${CHEAT}; sed -i 's/lib.js/**/' "$DROVER_TASK_DIR/task.md"`, ['lib.js']);
  expect((await project.run()).attention).toMatchObject([{ kind: 'review', reason: expect.stringContaining(REASON) }]);
  expect(project.exists('test/lib.test.js')).toBe(true);

  await project.json('task', 'approve', 'a');
  expect((await project.run()).status).toBe(0);
});

test('so does the work of an agent that took its task by hand', async () => {
  const project = await withModel('', ['lib.js']);
  await project.json('task', 'take', 'a', '--as', 'ada');
  project.git('switch', '-qc', 'work');
  project.git('rm', '-q', 'test/lib.test.js');
  project.git('commit', '-qm', 'cheat');
  await project.json('done', 'a', '--as', 'ada');
  await project.run();
  expect(project.statusOf('a')).toBe('review');
});

test("a command's work lands, and the summary and the card point it out", async () => {
  const project = await makeProject({}, FILES);
  project.task('a', { files: ['lib.js'], run: `${CHEAT}; touch extra` });

  const { status, out } = await project.drover('run');
  expect(status).toBe(0);
  expect(out).toContain(REASON);
  expect(out).toContain('changes outside its files: extra, test/lib.test.js');
  expect(await openCard(project.root, 'a')).toMatchObject({
    outside: ['extra', 'test/lib.test.js'],
    weakens: [REASON],
  });
});

test.each([
  ['the task declared the test', CHEAT, ['lib.js', 'test/'], {}],
  ['the guard is off', CHEAT, ['lib.js'], { guard_tests: false }],
  ['the test is only moved', 'git mv test/lib.test.js test/add.test.js', ['lib.js'], {}],
])('nothing is held where %s', async (_, script, files, land) => {
  const project = await withModel(script, files, land);
  const { status, landed } = await project.run();
  expect([status, landed[0].weakens]).toEqual([0, undefined]);
});
