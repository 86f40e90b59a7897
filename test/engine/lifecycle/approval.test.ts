// An approval lands the commit that was submitted and shown, and is asked for only where it means something.

import { expect, test } from 'vitest';
import { filesOn } from '../../support/person.js';
import { makeProject } from '../../support/project.js';

const FIRST_TRY = 'echo abandoned > work; touch stray; git add .; git commit -qm "First try"';
const COMMIT_JUNK = 'touch junk; git add junk; git commit -qm Junk --no-verify';

const rescued = (project) => project.git('log', '--format=%s', '--glob=refs/drover/rescue/*').split('\n');

test.each([
  ['on another branch', 'git switch -qc second HEAD^; echo final > work'],
  ['with a commit on another branch', 'git switch -qc second HEAD^; echo final > work; git add .; git commit -qm Good'],
  ['on no branch', 'git switch -q --detach HEAD^; echo final > work'],
])('work that was finished %s lands as it was shown, and the first try is rescued', async (_, finish) => {
  const project = await makeProject({ land: { approve: true } });
  project.task('a', { run: `${FIRST_TRY}; ${finish}` });
  expect(await project.run()).toMatchObject({ status: 4, attention: [{ kind: 'review', task: 'a' }] });
  const shown = await project.json('diff', 'a');
  expect(shown).toMatchObject({ files: ['work'], patch: expect.stringContaining('+final') });

  await project.json('task', 'approve', 'a');
  expect([(await project.run()).status, project.read('work')]).toEqual([0, 'final\n']);
  expect(project.git('diff', '--no-color', project.git('rev-list', '--max-parents=0', 'trunk'), 'trunk')).toBe(
    shown.patch.trimEnd(),
  );
  expect(project.events('task.approved')[0].commit).toBe(project.events('task.submitted')[0].commit);
  expect(rescued(project)).toContain('First try');
});

test('the first try is rescued where no approval is needed too', async () => {
  const project = await makeProject();
  project.task('a', { run: `${FIRST_TRY}; git switch -qc second HEAD^; echo final > work` });

  expect([(await project.run()).status, filesOn(project, 'trunk')]).toEqual([0, ['README.md', 'work']]);
  expect(rescued(project)).toContain('First try');
});

test.each([
  ['changes nothing', { run: 'true' }],
  ['changes nothing and has a gate', { run: 'true', gates: ['true'] }],
  ['is read-only, whatever it commits', { readonly: true, run: COMMIT_JUNK }],
])('`land.approve` asks nothing for a task that %s, and still asks for the next', async (_, keys) => {
  const project = await makeProject({ land: { approve: true } });
  project.task('look', keys);
  project.task('write', { needs: ['look'], run: 'touch work' });

  expect(await project.run()).toMatchObject({ status: 4, attention: [{ kind: 'review', task: 'write' }] });
  expect([project.statusOf('look'), filesOn(project, 'trunk')]).toEqual(['done', ['README.md']]);
});

test.each([
  ['changes nothing', { run: 'true' }],
  ['is read-only, whose commits do not land', { readonly: true, run: COMMIT_JUNK }],
])("a task's own `approve` is a checkpoint for one that %s", async (_, keys) => {
  const project = await makeProject();
  project.task('look', { approve: true, ...keys });
  project.task('write', { needs: ['look'], run: 'touch work' });
  expect(await project.run()).toMatchObject({ status: 4, landed: [], attention: [{ kind: 'review', task: 'look' }] });
  expect((await project.json('diff', 'look')).files).toEqual([]);

  await project.json('task', 'approve', 'look');
  expect([(await project.run()).status, filesOn(project, 'trunk')]).toEqual([0, ['README.md', 'work']]);
});
