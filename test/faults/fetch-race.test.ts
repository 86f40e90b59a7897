import { expect, test } from 'vitest';
import { tryGit } from '../../src/platform/git/git.js';
import { quote } from '../../src/platform/process/shell.js';
import { makeRepository } from '../support/project.js';

test('a fetch that meets a worktree in the making is no failure of the remote', async () => {
  const origin = makeRepository();
  const project = makeRepository(undefined, origin.root);
  origin.commit({ news: '1' });
  project.git('worktree', 'add', '-q', '--detach', '../making');
  const head = quote(project.write('.git/worktrees/making/HEAD', `${'0'.repeat(40)}\n`));

  // The worktree is finished once the first fetch has tripped over it.
  const calls = project.flag('calls');
  const finish = `[ -e ${calls.file} ] && echo ${project.git('rev-parse', 'HEAD')} > ${head}`;
  project.git('config', 'remote.origin.uploadpack', `${finish}; ${calls.raise}; git upload-pack`);

  expect([(await tryGit(project.root, ['fetch', '--quiet', 'origin'])).status, calls.count()]).toEqual([0, 2]);
});
