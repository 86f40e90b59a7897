// Ways in which similar tools have failed their users, where no test of a feature covers them.
import { utimesSync } from 'node:fs';
import { expect, test } from 'vitest';
import { makeProject } from '../support/project.js';

test('age alone never removes a worktree with work in it', async () => {
  const project = await makeProject({ attempts: 1 });
  project.task('a', { run: 'echo half > file; exit 1' });
  await project.run();
  for (const path of [project.worktree('a'), `${project.worktree('a')}/file`, project.path('.plans/live/work/a.json')])
    utimesSync(path, 0, 0);

  await project.drover('doctor', '--fix');
  await project.run();
  expect(project.read(`${project.worktree('a')}/file`)).toBe('half\n');
});

test("each task starts at the target's tip, squashed work leaves nothing behind, and the stash is never touched", async () => {
  const project = await makeProject({ jobs: 1, land: { squash: true } });
  project.write('README.md', 'stashed');
  project.git('stash');
  const stash = project.git('stash', 'list', '--format=%H');
  project.task('a', { run: 'touch a' });
  project.task('b', { needs: ['a'], run: 'git rev-parse HEAD > b' });

  const { landed } = await project.run();
  expect(project.read('b').trim()).toBe(landed[0].commit);
  expect([
    project.git('for-each-ref', 'refs/heads/drover/task', 'refs/drover'),
    project.git('stash', 'list', '--format=%H'),
  ]).toEqual(['', stash]);
});

test('a task whose landing is taken back before it is recorded is landed again, not closed', async () => {
  const project = await makeProject();
  const once = project.flag('once');
  project.write(
    '.git/hooks/post-merge',
    `#!/bin/sh\n[ -e ${once.file} ] || { ${once.raise}; git reset -q --hard ORIG_HEAD; git commit -q --allow-empty -m Mine; }`,
  );
  project.task('a', { run: 'touch a' });

  expect([(await project.run()).status, once.count(), project.git('ls-files', 'a')]).toEqual([0, 1, 'a']);
});

test('an agent cannot spawn agents, and nobody can spawn more than `jobs`', async () => {
  const project = await makeProject((it) => ({ jobs: 1, ...it.bot('sleep 600') }));
  await project.json('agent', 'spawn', 'lead');
  expect(await project.refusal('agent', 'spawn', '--as', 'ada')).toMatchObject({ code: 'forbidden' });
  expect(await project.refusal('agent', 'spawn', '--as', 'lead')).toMatchObject({ code: 'not_ready' });

  const edit = JSON.stringify({
    hook_event_name: 'PreToolUse',
    cwd: project.root,
    tool_name: 'Write',
    tool_input: { file_path: 'code.js' },
  });
  expect((await project.start(['hook', 'claude', '--as', 'lead'], { input: edit }).ended).out).toContain(
    'this role is read-only',
  );
  expect((await project.json('prime', '--as', 'lead')).text).toContain('You lead this swarm');
});

test('a commit hook that outlives its drover breaks no commit', async () => {
  const project = await makeProject();
  project.git('worktree', 'add', '../ada');
  await project.start(['agent', 'join', 'ada'], { cwd: project.path('../ada') }).ended;
  project.edit('.git/worktrees/ada/drover-hooks/pre-commit', /drover\.cjs/g, 'uninstalled.cjs');
  expect(project.git('-C', '../ada', 'commit', '--allow-empty', '-m', 'Still works')).toContain('Still works');
});
