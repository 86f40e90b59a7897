import { join } from 'node:path';
import { expect, test } from 'vitest';
import { makeProject, makeRepository } from '../support/project.js';
import { bash, claudeEnvironment, done, runWith, write } from './clis.js';
import { scriptedModel } from './scripted-model.js';

test('lands three dependent tasks, one after a failed gate', async () => {
  const project = makeRepository({
    'package.json': JSON.stringify({ scripts: { test: 'sh check.sh' } }),
    'check.sh': 'if grep -q wrong *.txt; then echo "CHECK: a file says wrong"; exit 1; fi; echo "CHECK: passed"\n',
  });
  project.write('../p.md', '## One\n- files: one.txt\n## Two\n- needs: one\n## Three\n- needs: two\n');
  const file = (task, name) => join(project.worktree(`p.${task}`), name);

  const model = await scriptedModel(({ turn, said }) => {
    if (said.includes('# Task p.one')) {
      const findings = project.path('.plans/tasks/p.one/findings.md');
      return [
        write(file('one', 'one.txt'), 'one\n'),
        write(findings, 'Found it.\n'),
        bash('npm test'),
        bash('git add -A && git commit -m "By Claude"'),
        bash('drover done --summary "Wrote one"'),
      ][turn];
    }
    if (said.includes('CHECK: a file says wrong'))
      return [bash('git rm two.txt'), write(file('two', 'second.txt'), 'right\n'), done][turn];
    if (said.includes('# Task p.two')) return [write(file('two', 'two.txt'), 'wrong\n'), done][turn];
    return [
      { tool: 'Read', input: { file_path: file('three', 'second.txt') } },
      write(file('three', 'three.txt'), 'three\n'),
      done,
    ][turn];
  });

  const summary = await runWith(project, claudeEnvironment(model), '../p.md');
  expect(summary.status, summary.err).toBe(0);
  expect(summary.landed.map((task) => task.id)).toEqual(['p.one', 'p.two', 'p.three']);
  expect(project.git('ls-files', '*.txt')).toBe('one.txt\nsecond.txt\nthree.txt');
  expect(project.events('task.returned')).toMatchObject([{ task: 'p.two', kind: 'gate' }]);
  expect(project.git('log', '--format=%s')).toContain('By Claude');
  expect([project.read('.plans/tasks/p.one/findings.md'), model.hasHeard('CHECK: passed')]).toEqual([
    'Found it.\n',
    true,
  ]);
  expect(project.read('.plans/tasks/p.one/progress.md')).toContain('claude-1: Wrote one');
  expect(project.events('run.ended')[0].cost_usd).toBeGreaterThan(0);
});

test('a 401 is a login problem: one launch, no attempt spent', async () => {
  const project = await makeProject({ jobs: 1, attempts: 1 });
  project.task('a');
  project.task('b');
  const model = await scriptedModel(() => ({
    status: 401,
    type: 'authentication_error',
    message: 'invalid x-api-key',
  }));

  for (const [index, retries] of [{}, { CLAUDE_CODE_MAX_RETRIES: '0' }].entries()) {
    const summary = await runWith(project, { ...claudeEnvironment(model), ...retries });
    expect(summary).toMatchObject({
      status: 4,
      attention: [
        { kind: 'stalled', reason: expect.stringContaining('login problem'), hint: expect.stringContaining('/login') },
      ],
    });
    expect([project.runs().length, project.statusOf('a')]).toEqual([index + 1, 'open']);
  }
});

test('writes nowhere else, and exit 0 with every tool denied is no success', async () => {
  const project = await makeProject({ attempts: 1 });
  project.task('a');
  const steps = [
    write(project.path('README.md.new'), 'x'),
    write(project.path('.plans/roles.yaml'), 'x'),
    bash('git push'),
    bash('drover config set jobs 9'),
  ];
  const model = await scriptedModel(({ turn }) => steps[turn]);

  const [failure] = (await runWith(project, claudeEnvironment(model))).attention;
  expect(project.statusOf('a')).toBe('held');
  expect(failure.output).toMatch(/Denied: `Edit.*`Edit.*`git push`, `drover config/);
  expect([
    project.exists('README.md.new'),
    project.exists('.plans/roles.yaml'),
    await project.json('config', 'get', 'jobs'),
  ]).toEqual([false, false, 4]);
});
