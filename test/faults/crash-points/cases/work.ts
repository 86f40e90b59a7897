// Commands that submit, review, undo and clear away work, which is in branches and worktrees.
import { rmSync } from 'node:fs';
import * as drover from '../../../../src/index.js';
import { type Case, reconcile } from './case.js';

const COMMITS = 'echo 1 > a && git add a && git commit -qm work';
const COMMITS_EDITS_AND_FAILS = `${COMMITS} && echo 2 >> README.md && echo 3 > untracked && false`;

/** The branch `fix` has a commit, and is checked out in a linked worktree. */
async function branch(project) {
  const cwd = project.path('../linked');
  project.git('worktree', 'add', '-q', '-b', 'fix', cwd);
  project.write('../linked/a', '1\n');
  project.git('-C', cwd, 'add', 'a');
  project.git('-C', cwd, 'commit', '-qm', 'work');
}

async function takenInWorktree(project) {
  await branch(project);
  const cwd = project.path('../linked');
  project.task('t', { files: ['a'] });
  await drover.takeTask({ id: 't' }, { cwd, as: 'ada' });
  return { cwd };
}

async function queuedBranch(project) {
  await branch(project);
  await drover.addToQueue({ branch: 'fix' }, { cwd: project.root });
}

async function droppedBranch(project) {
  await queuedBranch(project);
  await drover.dropFromQueue({ entry: 'fix' }, { cwd: project.root });
}

async function inReview(project) {
  project.task('t', { run: 'echo 1 > a', files: ['a'], approve: true });
  await reconcile(project);
}

async function landed(project) {
  project.task('t', { run: COMMITS });
  await reconcile(project);
}

async function landedAndBeingJudged(project) {
  await landed(project);
  project.task('judge', { needs: ['t'], reviews: ['t'] });
  await drover.takeTask({ id: 'judge' }, { cwd: project.root, as: 'ada' });
}

async function failedWithWork(project, keys = {}) {
  project.task('t', { run: COMMITS_EDITS_AND_FAILS, attempts: 1, ...keys });
  await reconcile(project);
}

async function rescued(project) {
  await failedWithWork(project);
  await drover.setTask({ id: 't', values: { status: 'cancelled' } }, { cwd: project.root });
  await reconcile(project);
}

async function ephemeralPlanWithWork(project) {
  project.task('wisp', { ephemeral: true });
  await failedWithWork(project, { ephemeral: true, parent: 'wisp' });
}

async function orphanWorktree(project) {
  await failedWithWork(project);
  for (const path of ['.plans/tasks/t', '.plans/live/work/t.json']) rmSync(project.path(path), { recursive: true });
}

/** The history has one version of the task `t`, with a note. */
async function taskInHistory(project) {
  project.task('t', { status: 'draft' }, 'First');
  await drover.noteTask({ id: 't', text: 'Noted' }, { cwd: project.root });
  await reconcile(project);
  return { id: project.git('rev-parse', 'drover/plans') };
}

async function editedTask(project) {
  const prepared = await taskInHistory(project);
  project.edit(project.taskFile('t'), 'First', 'Second');
  return prepared;
}

async function deletedTask(project) {
  await taskInHistory(project);
  rmSync(project.path('.plans/tasks/t'), { recursive: true });
}

export const WORK_CASES: Case[] = [
  {
    line: 'done t --summary Finished --as ada',
    when: 'with commits',
    given: takenInWorktree,
    again: (at) => drover.done({ id: 't', summary: 'Finished' }, at),
    addsEachTime: true,
  },
  {
    line: 'done judge --verdict rejected --reopen t --summary Wrong --as ada',
    given: landedAndBeingJudged,
    again: (at) => drover.done({ id: 'judge', verdict: 'rejected', reopen: ['t'], summary: 'Wrong' }, at),
    addsEachTime: true,
  },
  {
    line: 'agent join bob --role reviewer',
    when: 'in a linked worktree',
    given: (project) => branch(project).then(() => ({ cwd: project.path('../linked') })),
    again: (at) => drover.joinAgent({ name: 'bob', role: 'reviewer' }, at),
  },

  { line: 'task approve t', given: inReview, again: (at) => drover.approveTask({ id: 't' }, at) },
  {
    line: 'task reject t Wrong',
    given: inReview,
    again: (at) => drover.rejectTask({ id: 't', reason: 'Wrong' }, at),
    finish: reconcile,
    addsEachTime: true,
  },

  { line: 'queue add fix', given: branch, again: (at) => drover.addToQueue({ branch: 'fix' }, at) },
  { line: 'queue drop fix', given: queuedBranch, again: (at) => drover.dropFromQueue({ entry: 'fix' }, at) },
  { line: 'queue drop t', given: inReview, again: (at) => drover.dropFromQueue({ entry: 't' }, at) },
  { line: 'queue retry fix', given: droppedBranch, again: (at) => drover.retryInQueue({ entry: 'fix' }, at) },

  {
    line: 'undo t',
    when: 'which has landed',
    given: landed,
    again: (at) => drover.undo({ id: 't' }, at),
    finish: reconcile,
  },
  { line: 'undo t --worktree', given: rescued, again: (at) => drover.undo({ id: 't', worktree: true }, at) },
  {
    line: 'undo t --file',
    when: 'which was edited',
    given: editedTask,
    again: (at) => drover.undo({ id: 't', file: true }, at),
    reversesItself: true,
  },
  {
    line: 'undo t --file',
    when: 'which was deleted',
    given: deletedTask,
    again: (at) => drover.undo({ id: 't', file: true }, at),
  },
  { line: 'undo t --file --to ID', given: editedTask, again: (at, to) => drover.undo({ id: 't', file: true, to }, at) },

  {
    line: 'plan drop wisp',
    given: ephemeralPlanWithWork,
    again: (at) => drover.dropPlan({ id: 'wisp' }, at),
    finish: reconcile,
  },
  // It brings the history up to date first.
  {
    line: 'diff --since 1h',
    given: editedTask,
    again: (at) => drover.diff({ since: '1h' }, at),
    comparesHistory: true,
  },
  { line: 'doctor --fix', given: orphanWorktree, again: (at) => drover.doctor({ fix: true }, at) },
];
