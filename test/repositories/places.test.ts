import * as fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { makeProject, makeRepository, projectAt, scratch } from '../support/project.js';

/** Fails once and leaves an uncommitted draft, which lands at the next try. */
const DRAFTS = { attempts: 1, run: 'test -f draft || { echo kept > draft; exit 1; }' };

async function finishDraft(project) {
  await project.json('task', 'retry', 'a');
  const { status, err } = await project.run();
  expect([status, project.lines('draft')], err).toEqual([0, ['kept']]);
}

test('`run` says where work will land, and warns when the user is on another branch', async () => {
  const project = await makeProject();
  expect((await project.run()).err).toContain('Work will land on trunk.');
  project.git('switch', '-qc', 'mine');
  expect((await project.run()).err).toContain('warning: work will land on trunk, not on mine');
});

describe('`worktree.folder`', () => {
  test('may be behind a link, and worktrees that exist stay where they are', async () => {
    const project = await makeProject();
    project.task('a', DRAFTS);
    await project.run();

    const disk = scratch();
    fs.symlinkSync(disk, project.path('../link'));
    project.configure({ worktree: { folder: '../link' } });
    project.task('b', { run: 'pwd -P > where' });
    await finishDraft(project);
    expect(project.lines('where')).toEqual([join(disk, "ada's repo.drover", 'b')]);
    expect(fs.existsSync(project.worktree('a'))).toBe(false);
  });

  test('may be inside the checkout, which stays clean', async () => {
    const project = await makeProject({ worktree: { folder: 'trees' } });
    project.task('a', DRAFTS);
    await project.run();
    expect(project.git('status', '--porcelain')).toBe('');
    await finishDraft(project);
  });

  test('that cannot be made gives way to a folder under HOME', async () => {
    const project = await makeProject({ worktree: { folder: 'README.md/trees' } });
    project.env = { XDG_STATE_HOME: scratch() };
    project.task('a', { run: 'pwd -P > where' });
    await project.run();
    expect(project.read('where')).toContain(project.env.XDG_STATE_HOME);
  });
});

describe('in mid-plan', () => {
  async function withDraft() {
    const [project, inner] = [await makeProject({ gates: { test: 'test -f lib/README.md' } }), makeRepository()];
    project.git('-c', 'protocol.file.allow=always', 'submodule', 'add', '-q', inner.root, 'lib');
    project.git('commit', '-qm', 'add lib');
    project.task('a', DRAFTS);
    project.task('landed', { run: 'touch landed' });
    await project.run();
    return project;
  }

  test.each([
    ['its parent is renamed', ({ outside }) => [outside, `${outside}-new`, `${outside}-new/ada's repo`]],
    ['it is renamed', ({ root }) => [root, `${root}-new`, `${root}-new`]],
  ])('a repository goes on after %s', async (_, pathsOf) => {
    const before = await withDraft();
    const [from, to, root] = pathsOf(before);
    fs.renameSync(from, to);

    const project = projectAt(root);
    expect((await project.drover('doctor')).out).toContain('a move has cut 2 worktrees off');
    await finishDraft(project);
    expect(project.git('worktree', 'list')).not.toContain('prunable');
  });

  test('a copy of a repository leaves the worktrees of the original alone', async () => {
    const original = await withDraft();
    fs.cpSync(original.root, `${original.root}-copy`, { recursive: true, verbatimSymlinks: true });
    const copy = projectAt(`${original.root}-copy`);
    copy.task('b', { run: 'touch b' });
    await copy.run();

    expect([copy.exists('b'), original.exists('b')]).toEqual([true, false]);
    await finishDraft(original);
  });
});

describe('branch names', () => {
  const branches = (project) => project.git('branch', '--format=%(refname:short)').split('\n');

  test('a branch named drover is no obstacle, and the history comes back after `git clean`', async () => {
    const project = await makeProject();
    project.git('branch', 'drover');
    project.task('a', { run: 'touch a' });
    expect((await project.run()).status).toBe(0);

    project.git('clean', '-qfdx');
    await project.json('init');
    expect([project.statusOf('a'), branches(project)]).toEqual(['done', ['drover', 'drover-work/plans', 'trunk']]);
  });

  test('take `branch_prefix`, and work that has begun keeps its own', async () => {
    const project = await makeProject({ branch_prefix: 'bots' });
    project.task('a', DRAFTS);
    await project.run();
    expect(branches(project)).toEqual(['bots/plans', 'bots/task/a', 'trunk']);

    project.configure({ branch_prefix: 'ai-' });
    await finishDraft(project);
    expect(branches(project)).not.toContain('bots/task/a');
  });
});
