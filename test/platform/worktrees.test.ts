import { execFileSync } from 'node:child_process';
import { rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { git } from '../../src/platform/git/git.js';
import { ensureWorktree, removeWorktree } from '../../src/platform/git/worktrees.js';
import { makeRepository } from '../support/project.js';

const place = { name: 'a', branch: 'drover/task/a' };

async function withWorktree() {
  const project = makeRepository();
  const worktrees = {
    root: project.root,
    folder: `${project.root}.drover`,
    lock: join(project.outside, 'lock'),
  };
  const { top, gitFolder } = await ensureWorktree(worktrees, place, 'trunk');
  return { project, worktrees, top, gitFolder };
}

test('commits, edits and untracked files are saved before removal', async () => {
  const { project, worktrees, top } = await withWorktree();
  project.write(join(top, 'committed'), '1');
  project.git('-C', top, 'add', '.');
  project.git('-C', top, 'commit', '-m', 'mine');
  project.write(join(top, 'README.md'), 'edited');
  project.write(join(top, 'new/untracked'), '2');

  const ref = await removeWorktree(worktrees, place, 'trunk');
  expect(['committed', 'README.md', 'new/untracked'].map((name) => project.git('show', `${ref}:${name}`))).toEqual([
    '1',
    'edited',
    '2',
  ]);
  expect(project.git('log', '--format=%s', ref)).toContain('mine');
  expect([project.exists(top), project.git('branch', '--list', 'drover/*')]).toEqual([false, '']);
  expect(project.git('worktree', 'list').split('\n')).toHaveLength(1);
});

test('nothing is removed when the rescue fails', async () => {
  const { project, worktrees, top } = await withWorktree();
  project.write(join(top, 'precious'), '1');
  project.git('update-ref', 'refs/drover/rescue', 'HEAD');

  await expect(removeWorktree(worktrees, place, 'trunk')).rejects.toThrow('update-ref');
  expect(project.read(join(top, 'precious'))).toBe('1');
});

test('removal never follows a link', async () => {
  const { project, worktrees, top } = await withWorktree();
  const sentinel = project.write('../data/sentinel', 'safe');
  symlinkSync(join(sentinel, '..'), join(top, 'link'));

  await removeWorktree(worktrees, place, 'trunk');
  expect(project.read(sentinel)).toBe('safe');
});

test('only our own linked worktrees are removed', async () => {
  const { project, worktrees } = await withWorktree();
  project.write(join(worktrees.folder, 'plain/file'), 'x');
  symlinkSync(project.root, join(worktrees.folder, 'primary'));
  project.git('worktree', 'add', '../theirs');

  for (const name of ['plain', 'primary', '../theirs'])
    await expect(removeWorktree(worktrees, { name }, 'trunk')).rejects.toThrow("not one of drover's");
  expect(['README.md', '../theirs/README.md', join(worktrees.folder, 'plain/file')].every(project.exists)).toBe(true);
});

test('a worktree that holds another repository is kept', async () => {
  const { project, worktrees, top } = await withWorktree();
  execFileSync('sh', ['-c', 'git init -q inner && git -C inner commit -q --allow-empty -m only-here'], { cwd: top });

  await expect(removeWorktree(worktrees, place, 'trunk')).rejects.toThrow('repository of its own');
  expect(project.exists(join(top, 'inner/.git'))).toBe(true);
});

test('a worktree that was deleted by hand comes back with its commits', async () => {
  const { project, worktrees, top } = await withWorktree();
  project.git('-C', top, 'commit', '--allow-empty', '-m', 'kept');
  rmSync(top, { recursive: true });

  await ensureWorktree(worktrees, place, 'trunk');
  expect(project.git('-C', top, 'log', '-1', '--format=%s')).toBe('kept');
});

test('a worktree that a kill left half made is made again', async () => {
  const { project, worktrees, top, gitFolder } = await withWorktree();
  for (const path of [join(gitFolder, 'drover-whole'), join(top, 'README.md')]) rmSync(path);
  project.write(join(gitFolder, 'locked'), 'initializing');

  await ensureWorktree(worktrees, place, 'trunk');
  expect(project.read(join(top, 'README.md'))).toBe('hello\n');
});

test("git follows the user's environment, but not a hook's idea of the repository", async () => {
  const project = makeRepository();
  const env = {
    GIT_DIR: '/nowhere',
    GIT_EDITOR: 'vim',
    PAGER: 'less',
    GIT_SSH_COMMAND: 'ssh',
    GIT_CONFIG_COUNT: '1',
    GIT_CONFIG_KEY_0: 'core.hooksPath',
    GIT_CONFIG_VALUE_0: 'x',
  };
  Object.assign(process.env, env);
  try {
    expect(await git(project.root, ['config', '--get', 'core.hooksPath'])).toBe('x');
  } finally {
    for (const name of Object.keys(env)) delete process.env[name];
  }
});
