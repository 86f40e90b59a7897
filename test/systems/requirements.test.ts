import { existsSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { isOutdated, requireSupportedSystem } from '../../src/platform/requirements.js';
import { makeProject, makeRepository } from '../support/project.js';

/** Puts a git first on PATH that says it is 2.34, and notes each call. */
function useOldGit(project) {
  const script = `#!/bin/sh
${project.flag('git-calls').raise}
[ "$1" = --version ] && echo 'git version 2.34.1' || exec ${process.env.PATH}/git "$@"`;
  project.write('../bin/git', script);
  project.env = { PATH: `${project.path('../bin')}:${process.env.PATH}` };
}

const TOO_OLD = {
  status: 1,
  message: 'git version 2.34.1 is too old for drover',
  hint: expect.stringContaining('Install git 2.38 or later'),
};

test('with an old git, nothing is set up', async () => {
  const project = makeRepository();
  useOldGit(project);

  for (const words of [['init'], ['run'], ['watch', '--detach'], ['demo', '../shop']])
    expect(await project.refusal(...words)).toMatchObject(TOO_OLD);
  expect([project.exists('.plans'), project.exists('../shop')]).toEqual([false, false]);
});

test('with an old git no agent starts, doctor agrees, and the quick commands do not ask for its version', async () => {
  const project = await makeProject((p) => p.bot('true'));
  useOldGit(project);

  await project.json('task', 'add', 'a', '--id', 'a');
  await project.json('claim', 'list');
  await project.json('mail', 'send', 'human', '-m', 'hello');
  expect(project.flag('git-calls').count()).toBe(0);

  for (const words of [['run'], ['watch', '--once'], ['agent', 'spawn', '--task', 'a']])
    expect(await project.refusal(...words)).toMatchObject(TOO_OLD);
  expect([project.runs(), existsSync(project.worktree('a'))]).toEqual([[], false]);
  expect((await project.drover('doctor')).out).toContain('drover needs git 2.38 or later');
});

test('a missing git is named', async () => {
  const project = makeRepository();
  project.env = { PATH: project.outside };

  expect((await project.refusal('init')).message).toBe('git is not installed');
});

test.each([
  ['git version 2.9.5', true],
  ['git version 2.37.1 (Apple Git-137.1)', true],
  ['git version 2.38.0', false],
  ['git version 2.100.0', false],
  ['git version 3.0.0', false],
])('%s is outdated: %s', (described, expected) => {
  expect(isOutdated('git', described)).toBe(expected);
});

test('native Windows is pointed to WSL', async () => {
  const { platform } = process;
  onTestFinished(() => void Object.defineProperty(process, 'platform', { value: platform }));
  Object.defineProperty(process, 'platform', { value: 'win32' });

  await expect(requireSupportedSystem()).rejects.toMatchObject({ hint: expect.stringContaining('wsl --install') });
});
