import { mkdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { ensureWorktree, removeWorktree } from '../../src/platform/git/worktrees.js';
import { makeProject, makeRepository } from '../support/project.js';

const FILES = ['locked', 'gitdir', '.git', 'HEAD', 'commondir'];
const CUTS = FILES.slice(1).flatMap((file) => [
  [file, 'empty'],
  [file, 'written'],
]);

/** What `git worktree add` leaves when it is killed at one of the files that it writes in turn. */
function cutAt(project, top, last, state) {
  const gitFolder = project.path(`.git/worktrees/${top.split('/').at(-1)}`);
  const texts = ['initializing', `${top}/.git`, `gitdir: ${gitFolder}`, '0'.repeat(40), '../..'];
  mkdirSync(top, { recursive: true });
  for (const [index, file] of FILES.slice(0, FILES.indexOf(last) + 1).entries())
    project.write(
      `${file === '.git' ? top : gitFolder}/${file}`,
      file === last && state === 'empty' ? '' : `${texts[index]}\n`,
    );
}

function worktreesOf({ root, outside }) {
  return { root, folder: `${root}.drover`, lock: `${outside}/lock` };
}

test.each(CUTS)('a worktree cut off with %s %s can be made, or removed', async (file, state) => {
  for (const finish of [ensureWorktree, removeWorktree]) {
    const project = makeRepository();
    const worktrees = worktreesOf(project);
    project.git('branch', 'drover/task/a');
    cutAt(project, `${worktrees.folder}/a`, file, state);

    await finish(worktrees, { name: 'a', branch: 'drover/task/a' }, 'trunk');
    const isMade = finish === ensureWorktree;
    expect(project.exists(`${worktrees.folder}/a${isMade ? '/README.md' : ''}`)).toBe(isMade);
    expect(project.git('worktree', 'list').split('\n')).toHaveLength(isMade ? 2 : 1);
  }
});

test('one that fails every git worktree command does not keep another from being made', async () => {
  const project = makeRepository();
  const worktrees = worktreesOf(project);
  cutAt(project, `${worktrees.folder}/a`, 'commondir', 'empty');

  const { top } = await ensureWorktree(worktrees, { name: 'b', branch: 'drover/task/b' }, 'trunk');
  expect(project.read(`${top}/README.md`)).toBe('hello\n');
});

test("a run clears ours away, but not the user's, nor one that holds a file", async () => {
  const project = await makeProject();
  const tops = [`${project.root}.drover/a`, `${project.outside}/theirs`, `${project.root}.drover/b`];
  for (const top of tops) cutAt(project, top, 'HEAD', 'written');
  project.write(`${tops[2]}/.env`, 'mine');

  await project.run();
  expect(tops.map((top) => project.exists(`${top}/.git`))).toEqual([false, true, true]);
});
