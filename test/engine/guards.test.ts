// One claim, enforced on an edit, a commit and a landing. Dispatch is in run.test.ts.
import { describe, expect, test } from 'vitest';
import { launch, makeProject, makeRepository, scratch } from '../support/project.js';

async function hook(project, agent, payload, cwd = project.root) {
  const input = JSON.stringify({ session_id: 's', cwd, ...payload });
  const { status, out, err } = await project.start(['hook', 'claude'], { cwd, input, env: { DROVER_AGENT: agent } })
    .ended;
  expect(status, err).toBe(0);
  return out ? JSON.parse(out) : undefined;
}

const editing = (path) => ({ hook_event_name: 'PreToolUse', tool_name: 'Edit', tool_input: { file_path: path } });
const edit = async (project, agent, path) =>
  (await hook(project, agent, editing(project.path(path))))?.hookSpecificOutput;

describe('the edit hook', () => {
  test('claims a free file, and denies it to the next agent with a reason', async () => {
    const project = await makeProject({ claims: { shared: ['CHANGELOG.md'] } });
    project.git('worktree', 'add', '../linked');
    for (const path of [
      'app/[id]/page.tsx',
      'app/[id]/page.tsx',
      'CHANGELOG.md',
      '.plans/tasks/a/findings.md',
      '../outside',
    ]) {
      expect(await edit(project, 'ada', path)).toBeUndefined();
    }

    expect(await project.json('claim', 'list')).toMatchObject([{ agent: 'ada', path: 'app/[id]/page.tsx' }]);
    expect(await edit(project, 'bob', '../linked/app/[id]/page.tsx')).toMatchObject({
      permissionDecision: 'deny',
      permissionDecisionReason: expect.stringMatching(/held by ada, until .*drover mail send ada/),
    });

    await hook(project, 'ada', { hook_event_name: 'SessionEnd' });
    expect(await edit(project, 'bob', 'app/[id]/page.tsx')).toBeUndefined();
  });

  test('only warns in warn mode, but never lets an agent at the config', async () => {
    const project = await makeProject({ claims: { mode: 'warn' } });
    await project.json('claim', 'add', 'src', '--as', 'ada');

    expect(await edit(project, 'bob', 'src/a.ts')).toEqual({
      hookEventName: 'PreToolUse',
      additionalContext: expect.stringContaining('held by ada'),
    });
    expect((await edit(project, 'bob', 'src/../.plans/config.yaml')).permissionDecision).toBe('deny');
    expect((await project.refusal('config', 'set', 'jobs', '9', '--as', 'bob')).code).toBe('forbidden');
  });

  test('denies while the registry cannot be read', async () => {
    const project = await makeProject();
    project.write('.claude/file-claims.md', '| Agent ID | File Path |\n|-|-|\n| ada | |\n');
    expect((await edit(project, 'ada', 'a')).permissionDecisionReason).toContain('file-claims.md:3');
  });

  test('does nothing outside a project, and never blocks on a bad payload', async () => {
    const repository = makeRepository();
    expect([
      await hook(repository, 'ada', editing('a')),
      await hook(repository, 'ada', editing('a'), scratch()),
    ]).toEqual([undefined, undefined]);
    expect(repository.git('status', '--porcelain', '--ignored')).toBe('');

    const project = await makeProject();
    expect(await project.start(['hook', 'claude'], { input: '{oops' }).ended).toMatchObject({ status: 1, out: '' });
  });
});

test('the other hooks prime, hand mail over once, and record a heartbeat', async () => {
  const project = await makeProject();
  project.task('a', { title: 'The title' });
  await project.json('task', 'take', '--as', 'ada');
  const states = async () => (await project.json('mail', 'log')).map(({ state }) => state);
  const on = (event, more = {}) => hook(project, 'ada', { hook_event_name: event, ...more });

  await project.json('mail', 'send', 'ada', '-m', 'FIRST');
  expect((await on('PostToolUse')).hookSpecificOutput.additionalContext).toContain('FIRST');
  expect([await on('PostToolUse'), await states()]).toEqual([undefined, ['delivered']]);
  expect((await on('SessionStart', { source: 'compact' })).hookSpecificOutput.additionalContext).toMatch(
    /The title[\s\S]*FIRST/,
  );

  await project.json('mail', 'send', 'ada', '-m', 'SECOND');
  expect(await on('Stop')).toEqual({ decision: 'block', reason: expect.stringContaining('SECOND') });
  expect([await on('Stop'), await states()]).toEqual([undefined, ['read', 'read']]);

  await project.json('say', 'Nearly there', '--as', 'ada');
  expect(await project.json('agent', 'list')).toMatchObject([
    { name: 'ada', state: 'working', task: 'a', say: 'Nearly there', seen: expect.any(String) },
  ]);
});

describe('a shell edit that slips past the hook', () => {
  test("is caught at commit, after which the repository's own hooks run; with --no-verify, at landing", async () => {
    const script = (p) => `echo mine > README.md; git commit -am sneak 2> ${p.flag('refusal').file} && exit 9
touch ok; git add ok; git commit -m fine && git commit --no-verify -am sneak`;
    const project = await makeProject((p) => p.bot(script(p)));
    project.write('.git/hooks/pre-commit', `#!/bin/sh\n${project.flag('pre-commit').raise}\n`);
    project.write('.git/hooks/commit-msg', '#!/bin/sh\necho Checked >> "$1"\n');
    await project.json('claim', 'add', 'README.md', '--as', 'ada');
    project.task('a');

    for (let round = 0; round < 2; round++) {
      expect(await project.run()).toMatchObject({
        status: 4,
        landed: [],
        waiting: [{ reason: expect.stringContaining('README.md is held by ada') }],
      });
    }
    expect(project.read('../refusal')).toContain('README.md is held by ada');
    expect([project.flag('pre-commit').count(), project.git('log', '-1', '--format=%B', 'drover/task/a^')]).toEqual([
      1,
      expect.stringMatching(/^fine\nChecked\n/),
    ]);
    for (const name of ['ada', 'bot-1'])
      expect(await project.json('mail', 'inbox', '--as', name)).toMatchObject([
        { from: 'drover', subject: 'a waits to land' },
      ]);

    project.commit({ 'README.md': 'the user is never refused\n' });
    project.git('reset', '--hard', 'HEAD^');
    await project.json('claim', 'release', '--as', 'ada');
    expect([(await project.run()).status, project.read('README.md')]).toEqual([0, 'mine\n']);
  });

  test('is caught in the worktree of an agent that joined, through a relative core.hooksPath', async () => {
    const project = await makeProject({}, { a: '1', b: '1', '.husky/pre-commit': '#!/bin/sh\necho husky ran >&2\n' });
    project.git('config', 'core.hooksPath', '.husky');
    project.git('worktree', 'add', '../bob');
    const cwd = project.path('../bob');
    const shell = (command) => launch('sh', ['-c', command], { cwd }).ended;
    for (let round = 0; round < 2; round++) await project.start(['agent', 'join', 'bob'], { cwd }).ended;
    await project.json('claim', 'add', 'a', '--as', 'ada');

    expect(await shell('echo 2 > a; git commit -am a')).toMatchObject({
      status: 1,
      err: expect.stringContaining('held by ada'),
    });
    expect(await shell('git restore a; echo 2 > b; git commit -am b')).toMatchObject({ status: 0, err: 'husky ran\n' });

    project.commit({ a: 'landed' });
    expect((await shell('git merge --no-commit trunk; git commit --no-edit')).status).toBe(0);
  });

  test('two tasks that each changed what the other holds do not wait for ever', async () => {
    const project = await makeProject();
    const began = (id) => project.flag(id);
    project.task('a', { files: ['a'], run: `${began('a').raise}; ${began('b').wait}; touch b` });
    project.task('b', { files: ['b'], run: `${began('b').raise}; ${began('a').wait}; touch a` });

    expect((await project.run()).landed).toHaveLength(2);
  });

  test('a change to a committed config never lands', async () => {
    const project = await makeProject({ attempts: 1 });
    project.git('add', '--force', '.plans/config.yaml');
    project.git('commit', '-m', 'Share the config');
    project.task('a', { run: 'echo "jobs: 99" >> .plans/config.yaml' });

    expect((await project.run()).attention[0].reason).toContain('.plans/config.yaml');
  });
});
