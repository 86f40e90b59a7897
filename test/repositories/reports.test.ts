// Situations in which users of similar tools have reported failures.

import { describe, expect, test } from 'vitest';
import { makeProject, makeRepository, projectAt } from '../support/project.js';

function addSubmodule(outer, path) {
  outer.git('-c', 'protocol.file.allow=always', 'submodule', 'add', makeRepository().root, path);
  outer.git('commit', '-qm', 'Add a submodule');
  return projectAt(outer.path(path), outer.outside);
}

describe('layouts', () => {
  test('work that is begun in a submodule lands there, and not in the repository around it', async () => {
    const outer = makeRepository();
    const inner = addSubmodule(outer, 'libs/lib');
    await inner.json('init');
    await inner.json('task', 'add', 'a', '--run', 'touch a');

    expect((await inner.run()).status).toBe(0);
    expect([inner.exists('a'), outer.exists('a'), outer.exists('.plans')]).toEqual([true, false, false]);
    expect(outer.git('status', '--porcelain')).toBe(' M libs/lib');
  });

  test('with a separate git folder, a linked worktree finds the project', async () => {
    const project = makeRepository();
    project.git('init', '-q', '--separate-git-dir', project.path('../store.git'));
    project.git('worktree', 'add', '-q', '../linked');
    await project.json('init');
    await projectAt(project.path('../linked')).json('task', 'add', 'a', '--run', 'touch a');

    expect([(await project.run()).status, project.exists('a')]).toEqual([0, true]);
    await project.json('uninstall', '--yes');
    expect(project.exists('../store.git/drover-primary')).toBe(false);
  });

  test('a tag with the name of the target is not taken for it', async () => {
    const project = await makeProject({ gates: { test: 'test -f newer' } });
    project.git('tag', 'trunk');
    project.commit({ newer: '' });
    project.task('a', { run: 'cp newer a' });

    expect([(await project.run()).status, project.exists('a')]).toEqual([0, true]);
  });
});

describe('a file that was committed before its `text` attribute', () => {
  async function withOldLineEnds() {
    const project = await makeProject();
    project.commit({ 'tools/old one.bat': 'x\r\n' });
    project.commit({ '.gitattributes': '*.bat text eol=crlf\n', '.gitignore': 'tools\n' });
    return project;
  }

  test('is no part of the work, and leaves nothing to rescue', async () => {
    const project = await withOldLineEnds();
    project.task('a', { run: 'touch a tools/*.bat' });

    expect((await project.run()).status).toBe(0);
    expect(project.git('diff', '--name-only', 'trunk~', 'trunk')).toBe('a');
    expect(project.git('for-each-ref', 'refs/drover/rescue')).toBe('');
  });

  test('is converted when the work stages it', async () => {
    const project = await withOldLineEnds();
    project.git('switch', '-qc', 'other');
    project.task('a', { run: 'git add --renormalize .' });

    expect((await project.run()).status).toBe(0);
    expect(project.git('cat-file', '-s', 'trunk:tools/old one.bat')).toBe('2');
  });
});

describe('a pointer that the work has committed', () => {
  const commit = 'git add -A; git commit -qm work';

  test('is sent back if it leads to a repository that is no submodule', async () => {
    const project = await makeProject({ attempts: 1 });
    project.task('a', { run: `git clone -q . app; ${commit}` });

    expect((await project.run()).attention[0].reason).toContain('app was added as a pointer');
    expect(project.git('ls-tree', 'trunk', 'app')).toBe('');
  });

  test("is sent back if the submodule's repository lacks its commit", async () => {
    const project = await makeProject({ attempts: 1 });
    addSubmodule(project, 'lib');
    project.task('a', { run: `(cd lib; touch new; ${commit}); ${commit}` });

    expect((await project.run()).attention[0].reason).toContain('the submodule lib has changes');
  });

  test("lands if the submodule's repository has its commit", async () => {
    const project = await makeProject({ attempts: 1 });
    addSubmodule(project, 'lib').commit({ newer: '' });
    project.task('a', { run: `git -C lib checkout -q origin/trunk; ${commit}` });

    expect((await project.run()).landed).toHaveLength(1);
    expect(project.git('rev-parse', 'trunk:lib')).toBe(project.git('-C', 'lib', 'rev-parse', 'HEAD'));
  });
});

test('uninstall removes what was made under an earlier prefix and folder, but not a copy of the history', async () => {
  const project = makeRepository();
  project.git('branch', 'drover');
  await project.json('init');
  const gates = { test: 'true' };
  for (const [id, settings] of Object.entries({
    a: { gates, branch_prefix: 'old' },
    b: { gates, branch_prefix: 'new', worktree: { folder: 'build/trees' } },
  })) {
    project.configure(settings);
    project.task(id, { run: `touch ${id}` });
    await project.run();
  }
  project.git('branch', 'saved-plans', 'old/plans');

  await project.json('uninstall', '--yes');
  expect(project.git('branch', '--format=%(refname:short)').split('\n')).toEqual(['drover', 'saved-plans', 'trunk']);
  expect(['build', `${project.root}.drover`].filter(project.exists)).toEqual([]);
});
