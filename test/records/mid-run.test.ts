// `test/fixtures/format-1-mid-run` is what a user has who upgrades drover with work under way. See its README.

import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, rmSync, statSync, utimesSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { BINARY, makeRepository } from '../support/project.js';

const FIXTURE = join(import.meta.dirname, '../fixtures/format-1-mid-run');
const TASKS = ['failed', 'held', 'queued', 'review', 'running'];

const stored = (name) => readFileSync(join(FIXTURE, name), 'utf8');
const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

function restored() {
  const project = makeRepository();
  execFileSync('git', ['fast-import', '--quiet', '--force'], {
    cwd: project.root,
    input: stored('history.fast-export'),
  });
  expect(project.git('for-each-ref', '--format=%(objectname) %(refname)')).toBe(stored('refs.txt').trimEnd());

  project.git('reset', '-q', '--hard');
  project.git('config', 'extensions.worktreeConfig', 'true');
  for (const id of TASKS) project.git('worktree', 'add', '-q', project.worktree(id), `drover/task/${id}`);
  restoreFiles(project);

  // An agent that is started again adds one file. All else that lands is its earlier work.
  project.write('../bot.sh', 'echo resumed >> "$DROVER_TASK-resumed.txt"\n');
  return project;
}

function restoreFiles(project) {
  const values = {
    root: project.root,
    host: hostname().replace(/[^\w.-]/g, '-'),
    'quoted-root': quoted(project.root),
    'quoted-node': quoted(process.execPath),
    'quoted-drover': quoted(BINARY),
  };
  const fill = (text) => text.replace(/\{\{([\w-]+)\}\}/g, (_, name) => values[name]);
  const anHourAgo = new Date(Date.now() - 3_600_000);

  for (const name of readdirSync(FIXTURE, { recursive: true, encoding: 'utf8' })) {
    if (!name.startsWith('repo') || !statSync(join(FIXTURE, name)).isFile()) continue;

    const path = fill(name.replace('repo', '{{root}}').replaceAll('/dot-', '/.'));
    project.write(path, fill(stored(name)));
    // A file from setup counts as work if it is newer than the list that names it.
    utimesSync(path, anHourAgo, anHourAgo);
  }
}

async function expectNothingLeft(project) {
  const worktrees = project.git('worktree', 'list', '--porcelain');
  expect(TASKS.filter((id) => project.exists(project.worktree(id)) || worktrees.includes(`.drover/${id}`))).toEqual([]);
  expect(project.git('branch', '--list', 'drover/task/*')).toBe('');
  expect([await project.json('claim', 'list'), await project.json('queue', 'list')]).toEqual([[], []]);
  expect(readdirSync(project.path('.plans/live/work'))).toEqual([]);
}

async function releaseAll(project) {
  const question = (await project.json('mail', 'inbox')).find(({ subject }) => subject === 'Which tone?');
  await project.json('mail', 'reply', question.id, '-m', 'Plain');
  await project.json('task', 'approve', 'review');
  await project.json('task', 'retry', 'failed');
  await project.json('queue', 'resume');
}

async function expectAllLandedOnce(project) {
  const resumed = ['failed', 'held', 'running'];
  const expected = Object.fromEntries([
    ...TASKS.flatMap((id) => [
      [`${id}.txt`, 'begin\nedited'],
      [`${id}-committed.txt`, 'committed'],
      [`${id}-untracked.txt`, 'untracked'],
    ]),
    ...resumed.map((id) => [`${id}-resumed.txt`, 'resumed']),
  ]);
  const files = project.git('ls-tree', '--name-only', 'trunk').split('\n');
  expect(Object.fromEntries(files.map((name) => [name, project.git('show', `trunk:${name}`)]))).toEqual(expected);

  const subjects = project.git('log', '--format=%s', '--grep=^Begin ', 'trunk').split('\n');
  expect(subjects.sort()).toEqual(TASKS.map((id) => `Begin ${id}`));
  const landed = project.events('task.landed').map(({ task }) => task);
  expect(landed.sort()).toEqual(TASKS);
  expect(TASKS.map(project.statusOf)).toEqual(TASKS.map(() => 'done'));
  expect(project.git('status', '--porcelain')).toBe('');
  await expectNothingLeft(project);
}

test('a tree left in mid-run shows each task as it was, and all land once with their earlier work', async () => {
  const project = restored();
  const tasks = await project.json('task', 'list', '--all');
  expect(Object.fromEntries(tasks.map(({ id, status }) => [id, status]))).toEqual({
    running: 'in_progress',
    held: 'held',
    review: 'review',
    queued: 'landing',
    failed: 'failed',
  });
  expect((await project.json('diff', 'held')).files).toEqual(['held-committed.txt', 'held-untracked.txt', 'held.txt']);

  await releaseAll(project);
  expect(await project.run()).toMatchObject({ status: 0, attention: [] });
  await expectAllLandedOnce(project);
});

test('a first run in that tree lands only what needs nobody, and the rest lands once a person has acted', async () => {
  const project = restored();
  rmSync(project.path('.plans/queue/paused'));

  const { status, landed, attention } = await project.run();
  expect([status, landed.map(({ id }) => id).sort()]).toEqual([4, ['queued', 'running']]);
  expect(attention.map(({ task, kind }) => `${task} ${kind}`).sort()).toEqual([
    'failed failed',
    'held question',
    'review review',
  ]);

  await releaseAll(project);
  expect(await project.run()).toMatchObject({ status: 0, attention: [] });
  await expectAllLandedOnce(project);
});
