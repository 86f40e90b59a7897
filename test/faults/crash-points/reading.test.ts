import { expect, test } from 'vitest';
import * as drover from '../../../src/index.js';
import { makeProject } from '../../support/project.js';
import { reconcile } from './cases/case.js';
import { READING_LINES } from './cases/reading.js';
import { backlog } from './cases/records.js';
import { ownCommons } from './cases/remotes.js';
import { changedPaths, takeSnapshot } from './snapshot.js';

/** Locks, caches, this machine's copy of a commons, and the status file. drover makes each of them again. */
const NO_RECORD = /\/live\/(locks|cache|commons)$|swarm-status\.json$/;

test('a command that is declared as only reading changes no file and no ref', async () => {
  const project = await withEveryKindOfRecord();
  for (const line of READING_LINES) expect.soft(await writtenBy(project, line), line).toEqual([]);
});

test('that check notices a command that writes', async () => {
  const project = await makeProject();
  project.task('t');
  expect(await writtenBy(project, 'task note t Noted')).toContain("ada's repo/.plans/tasks/t/progress.md");
});

async function writtenBy(project, line) {
  const snapshot = () => takeSnapshot(project.outside, (path) => NO_RECORD.test(path));
  const before = snapshot();
  const { status, err } = await project.drover(...line.split(' '));
  expect.soft(status, `${line}: ${err}`).toBe(0);
  return changedPaths(before, snapshot());
}

async function withEveryKindOfRecord() {
  const project = await makeProject();
  const at = { cwd: project.root };
  project.task('t', { run: 'echo 1 > c', approve: true });
  await reconcile(project);

  project.write('.plans/tasks/t/spec.md', 'Text\n');

  await backlog(project);
  await ownCommons(project);
  await drover.postWanted({ title: 'Port' }, at);
  await drover.noteTask({ id: 't', text: 'Noted' }, at);
  await drover.sendMail({ to: 'ada', subject: 'Hello' }, at);
  await drover.addMemory({ text: 'Learned' }, at);
  return project;
}
