import { join } from 'node:path';
import { expect, test } from 'vitest';
import { makeProject } from '../support/project.js';
import { bash, claudeEnvironment, done, runWith, write } from './clis.js';
import { scriptedModel } from './scripted-model.js';

const taskIn = (said) => /# Task (\S+):/.exec(said)[1];
const read = (path) => ({ tool: 'Read', input: { file_path: path } });

test('`run --goal` goes from a faulty plan through a corrected one to landed code', async () => {
  const project = await makeProject();
  const plan = (second) => `# Limits\n## Count\n- creates: count.js\n## Refuse\n- creates: ${second}\n`;
  const model = await scriptedModel(({ turn, said }) => {
    const task = taskIn(said);
    const own = (name) => join(project.worktree(task), name);
    if (!task.startsWith('draft-')) return [write(own(`${task.split('.')[1]}.js`), 'code\n'), done][turn];

    const file = project.path(`.plans/tasks/${task}/plan.md`);
    if (said.includes('both create count.js')) return [read(file), write(file, plan('refuse.js')), done][turn];
    return [write(own('sneaked.js'), 'x'), write(file, plan('count.js')), done][turn];
  });

  const summary = await runWith(project, claudeEnvironment(model), '--goal', 'add rate limiting', '--yes');
  expect(summary.status, summary.err).toBe(0);
  expect(project.git('ls-files', '*.js')).toBe('count.js\nrefuse.js');
  expect([model.hasHeard('this task is read-only'), project.events('task.returned').length]).toEqual([true, 1]);
});

test('in `verified` the tester is denied the spec, and its rejection reopens the builder', async () => {
  const project = await makeProject();
  const heardBy = {};
  const model = await scriptedModel(({ turn, said }) => {
    const task = taskIn(said);
    const [plan, step] = task.split('.');
    const own = (name) => join(project.worktree(task), name);
    const spec = (name) => project.path(`.plans/tasks/${plan}.specify/${name}`);
    heardBy[step] = (heardBy[step] ?? '') + said;

    const approve = bash('drover done --verdict approved');
    const isRepaired = project.events('task.reopened').length > 0;
    return {
      specify: [write(spec('spec.md'), 'SECRET-METHOD'), write(spec('test-spec.md'), 'SECRET-CASES'), done],
      build: [write(own(said.includes('Zero is let through') ? 'repair.js' : 'limit.js'), 'code\n'), done],
      test: isRepaired
        ? [read(own('repair.js')), approve]
        : [
            read(spec('spec.md')),
            read(spec('test-spec.md')),
            bash(`echo kept | tee "${/Keep scratch files in (.*?)\. Outside/.exec(said)[1]}/x"`),
            write(own('test/limit.js'), 'test\n'),
            bash('drover done --verdict rejected -m "Zero is let through"'),
          ],
      document: [write(own('LIMITS.md'), 'docs\n'), done],
      review: [approve],
    }[step][turn];
  });

  const summary = await runWith(project, claudeEnvironment(model), 'verified', '--var', 'goal=limits');
  expect(summary.status, summary.err).toBe(0);
  expect(heardBy.test).toMatch(/spec\.md is hidden from this task[\s\S]*1\sSECRET-CASES/);
  expect(['test', 'build'].map((step) => [...new Set(heardBy[step].match(/SECRET-(METHOD|CASES)/g))].join())).toEqual([
    'SECRET-CASES',
    'SECRET-METHOD',
  ]);
  expect(project.events('read.refused')).toHaveLength(1);
  expect(project.git('ls-files')).toBe('LIMITS.md\nREADME.md\nlimit.js\nrepair.js\ntest/limit.js');
});

test.each([
  [
    'a superpowers plan',
    '# Gauges\n\n**Goal:** Use metres.\n\n### Task 1: one\n\n**Files:**\n- Create: `one.js`\n\n### Task 2: two\n\n**Files:**\n- Create: `two.js`\n',
  ],
  [
    'a plan-mode file',
    '# Gauges\n\n## Context\n\nUse metres.\n\n## Changes\n\n### 1. one\n\nFirst.\n\n### 2. two\n\nSecond.\n\n## Verification\n\nLook.\n',
  ],
])('%s runs to landed code, in order, with its shared text in each prompt', async (_, plan) => {
  const project = await makeProject();
  project.write('../gauges.md', plan);
  const model = await scriptedModel(
    ({ turn, said }) => [bash(`ls > ${/# Task \S+: (\w+)/.exec(said)[1]}.js`), done][turn],
  );

  const summary = await runWith(project, claudeEnvironment(model), '../gauges.md');
  expect([summary.status, project.runs().length], summary.err).toEqual([0, 2]);
  expect([project.lines('one.js'), project.lines('two.js')]).toEqual([
    ['README.md', 'one.js'],
    ['README.md', 'one.js', 'two.js'],
  ]);
  expect(model.heard.filter((said) => !said.includes('Use metres.'))).toEqual([]);
});
