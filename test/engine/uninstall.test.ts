import { rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { changedPaths, takeSnapshot } from '../faults/crash-points/snapshot.js';
import { makeProject, makeRepository } from '../support/project.js';
import { openTerminal } from '../support/terminal.js';

/** Every file in and beside the repository. git keeps objects until it collects them, and refreshes its index. */
const everything = (project) => takeSnapshot(project.outside, (path) => /\.git\/(objects|index)$/.test(path));
const refsOf = (project) => project.git('for-each-ref', '--format=%(refname)').split('\n');

test("uninstall leaves every file, ref and setting as it was before init, and the user's own alone", async () => {
  const project = makeRepository({ 'CLAUDE.md': '# Ours\n', '.claude/settings.json': '{ "model": "x" }' });
  project.write('.plans/idea.md', 'mine');
  for (const name of ['drover-ideas', 'drover/notes', 'drover/task/mine']) project.git('branch', name);
  project.git('worktree', 'add', '-q', '-b', 'side', project.worktree('side'));
  const before = everything(project);

  await project.json('init', '--claude');
  project.configure({ attempts: 1, gates: { test: 'touch report; false' } });
  project.task('gated', { run: 'touch gated' });
  project.task('dirty', { run: 'touch dirty; false' });
  project.task('cancelled', { run: 'touch cancelled; false' });
  await project.run();
  await project.json('task', 'set', 'cancelled', 'status=cancelled');
  await project.run();
  // Without its record, a worktree is still known by the mark in its git folder.
  rmSync(project.path('.plans/live/work/dirty.json'));

  const shown = await project.json('uninstall', '--dry-run');
  expect(shown.worktrees.toSorted()).toEqual(['_gates', 'dirty', 'gated'].map(project.worktree));
  const refusal = await project.refusal('uninstall', '--yes');
  expect(refusal.status).toBe(3);
  for (const name of ['rescue/cancelled', 'task/gated', project.worktree('dirty')])
    expect(refusal.message).toContain(name);
  expect(await project.json('uninstall', '--dry-run')).toEqual(shown);

  await project.json('uninstall', '--yes', '--force');
  expect(changedPaths(before, everything(project))).toEqual([]);
  expect((await project.json('uninstall', '--yes')).removed).toBe(false);
  expect(changedPaths(before, everything(project))).toEqual([]);
});

test('landed work needs no --force, and what git tracks and what a remote has both stay', async () => {
  const project = await makeProject({ land: { squash: true } });
  project.git('config', 'extensions.worktreeConfig', 'true');
  project.git('add', '--force', '.plans/config.yaml');
  project.git('commit', '-qm', 'Share the config');
  project.write('../plan.md', '---\nbranch: true\n---\n# Plan\n\n## A\n- run: touch a\n');
  const summary = await project.run('../plan.md');
  expect(summary.status, summary.err).toBe(0);
  project.git('clone', '-q', '--mirror', '.', '../origin.git');
  project.git('remote', 'add', 'origin', '../origin.git');
  const remote = takeSnapshot(project.path('../origin.git'));

  await project.json('uninstall', '--yes');
  expect([refsOf(project), project.git('status', '--porcelain', '--ignored')]).toEqual([['refs/heads/trunk'], '']);
  expect([project.exists('a'), project.exists(`${project.root}.drover`)]).toEqual([true, false]);
  expect(project.git('config', 'extensions.worktreeConfig')).toBe('true');
  expect(changedPaths(remote, takeSnapshot(project.path('../origin.git')))).toEqual([]);
});

test('it is refused to an agent, without --yes, and while an agent or a watcher runs', async () => {
  const project = await makeProject();
  expect((await project.refusal('uninstall', '--yes', '--as', 'ada')).message).toContain('only a person');
  expect((await project.refusal('uninstall')).hint).toContain('--yes');

  project.task('a', { run: project.flag('never').wait });
  await project.json('watch', '--once');
  expect((await project.refusal('uninstall', '--yes', '--force')).message).toContain(project.runs()[0].agent);
  const watcher = await project.watch();
  expect((await project.refusal('uninstall', '--yes', '--force')).message).toContain(`process ${watcher.child.pid}`);
  expect(project.exists(project.worktree('a'))).toBe(true);
  await project.json('stop');
});

test('on a terminal it shows what will go, and asks', async () => {
  const project = await makeProject();
  const terminal = openTerminal(project, 'uninstall');
  expect(await terminal.shows('Remove all of this?')).toContain('.plans/config.yaml');
  terminal.type('y\n');
  await terminal.shows('status 0');
  expect(project.exists('.plans')).toBe(false);
});
