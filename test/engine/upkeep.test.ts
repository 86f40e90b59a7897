import { rmSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { makeProject, makeRepository } from '../support/project.js';

async function withSubmodule(settings) {
  const project = await makeProject(settings);
  project.git(
    '-c',
    'protocol.file.allow=always',
    'submodule',
    'add',
    makeRepository({ lib: 'v1\n' }).root,
    'vendor/lib',
  );
  project.git('commit', '-m', 'Add a submodule');
  return project;
}

describe('worktrees come ready', () => {
  test('each with ports of its own, the gates too, and are torn down', async () => {
    const project = await makeProject((p) => ({
      gates: { test: `echo $DROVER_PORT >> ${p.flag('gate').file}` },
      worktree: { setup: 'test -n "$DROVER_PORT"', teardown: `cat $DROVER_TASK >> ${p.flag('down').file}; false` },
    }));
    for (const [id, other] of ['ab', 'ba'])
      project.task(id, { run: `echo $DROVER_PORT > ${id}; ${project.flag(id).raise}; ${project.flag(other).wait}` });

    expect((await project.run()).status).toBe(0);
    const ports = [project.read('a'), project.read('b'), project.lines('../gate')[0]].map((port) =>
      Math.floor(Number(port) / 10),
    );
    expect([new Set(ports).size, ports.every(Boolean)]).toEqual([3, true]);
    expect(project.lines('../down').sort()).toEqual([...project.lines('a'), ...project.lines('b')].sort());
  });

  test('with their submodules', async () => {
    const project = await withSubmodule({ gates: { test: 'grep -q v1 vendor/lib/lib' } });
    project.task('a', { run: 'cp vendor/lib/lib a' });

    const summary = await project.run();
    expect([summary.status, project.read('a'), project.exists(project.worktree('a'))], summary.err).toEqual([
      0,
      'v1\n',
      false,
    ]);
  });

  test('a commit made only inside a submodule never lands, and is rescued', async () => {
    const project = await withSubmodule({ attempts: 1 });
    project.task('a', { run: 'cd vendor/lib; echo v2 > lib; git commit -qam v2; touch new' });
    expect((await project.run()).attention[0].reason).toContain('the submodule vendor/lib');

    await project.json('task', 'set', 'a', 'status=cancelled');
    expect([(await project.run()).status, project.exists(project.worktree('a'))]).toEqual([0, false]);
    const ref = project
      .git('for-each-ref', '--format=%(refname)', 'refs/drover/rescue')
      .split('\n')
      .find((name) => name.includes('vendor'));
    expect([project.git('show', `${ref}^:lib`), project.git('ls-tree', '--name-only', ref)]).toEqual([
      'v2',
      'lib\nnew',
    ]);
  });
});

test('doctor finds leftovers, and --fix clears them away without losing work', async () => {
  const project = await makeProject({ attempts: 1 });
  project.task('lost', { run: 'touch precious; false' });
  project.task('kept', { run: 'touch kept; false' });
  await project.run();
  expect((await project.drover('doctor')).status).toBe(0);

  rmSync(project.path('.plans/live/work/lost.json'));
  project.git('branch', 'drover/task/stray');
  project.write('.claude/file-claims.md', '| Agent ID | File Path | Task |\n|-|-|-|\n| ada | x | lost |\n');
  project.write(
    `.plans/live/locks/state/${Object.values(project.runs()[0].process).slice(0, 2).join('_')}_${project.runs()[0].process.namespace}_${project.runs()[0].process.boot}_abcd_${project.runs()[0].process.host}`,
    '',
  );
  project.write(project.taskFile('bad'), '---\n');
  const withStatus = async (status, ...args) =>
    JSON.parse((await project.drover('doctor', '--json', ...args)).out)
      .filter((each) => each.status === status)
      .map(({ check }) => check);

  expect(await withStatus('problem')).toEqual(['files', 'locks', 'claims', 'worktrees', 'worktrees']);
  expect(await withStatus('fixed', '--fix')).toHaveLength(4);
  expect(await withStatus('problem')).toEqual(['files']);
  expect(project.git('ls-tree', '--name-only', project.events('work.rescued')[0].ref)).toContain('precious');
  expect(project.exists(`${project.worktree('kept')}/kept`)).toBe(true);
});

test.each([
  ['3.0a', 'problem'],
  ['3.10', 'ok'],
])('doctor finds that tmux %s is %s', async (version, status) => {
  const project = await makeProject({ tmux: true });
  project.write('../bin/tmux', `#!/bin/sh\n[ "$1" = -V ] && echo tmux ${version}\n`);
  project.env = { PATH: `${project.path('../bin')}:${process.env.PATH}` };
  const findings = JSON.parse((await project.drover('doctor', '--json')).out);
  expect(findings).toContainEqual(expect.objectContaining({ check: 'tmux', status }));
});

test('archived tasks leave the lists, still meet needs, and are not added again by their plan', async () => {
  const project = await makeProject();
  project.write('../p.md', '## A\n## B\n');
  await project.json('plan', 'apply', '../p.md');
  await project.json('task', 'set', 'p.a', 'status=done');
  expect((await project.refusal('task', 'archive', 'p.a')).message).toContain('a part of p');

  await project.json('task', 'set', 'p.b', 'status=done');
  project.task('before', { needs: ['p'] });
  expect((await project.json('task', 'archive')).archived).toEqual(['p', 'p.a', 'p.b']);
  await project.json('task', 'add', 'After', '--id', 'after', '--needs', 'p.a');

  expect((await project.json('task', 'list', '--all')).map(({ id, ready }) => [id, ready])).toEqual([
    ['before', true],
    ['after', true],
  ]);
  expect(await project.json('task', 'show', 'p.a')).toMatchObject({ status: 'done', archived: true });
  expect((await project.refusal('task', 'add', 'Again', '--id', 'p.a')).code).toBe('exists');
  expect(await project.json('plan', 'apply', '../p.md')).toMatchObject({ added: [], updated: [] });
});
