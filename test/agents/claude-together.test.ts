import { symlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect, test } from 'vitest';
import { BINARY, launch, makeProject } from '../support/project.js';
import { bash, claudeEnvironment, DENIED_FOR_ADA, done, installed, runWith, write } from './clis.js';
import { scriptedModel } from './scripted-model.js';

const PLUGIN = resolve(import.meta.dirname, '../../.claude-template');

test("an edit to another agent's file is denied, and mail sent in mid-run reaches the model", async () => {
  const project = await makeProject();
  await project.json('claim', 'add', 'theirs.txt', '--as', 'ada');
  project.task('a');
  const file = (name) => join(project.worktree('a'), name);

  const model = await scriptedModel(async ({ turn }) => {
    if (turn === 1) await project.json('mail', 'send', 'claude-1', '-m', 'AFTER A TOOL', '--as', 'ada');
    if (turn === 3) await project.json('mail', 'send', 'claude-1', '-m', 'BEFORE STOPPING', '--as', 'ada');
    return [write(file('theirs.txt'), 'x'), write(file('mine.txt'), 'x'), bash('drover claim list'), undefined, done][
      turn
    ];
  });

  expect((await runWith(project, claudeEnvironment(model))).status).toBe(0);
  expect(model.heard[1]).toMatch(DENIED_FOR_ADA);
  expect(model.heard[2]).toContain('AFTER A TOOL');
  expect(model.heard[3]).toMatch(/claude-1 +mine\.txt +claimed +a/);
  expect(model.heard[4]).toContain('BEFORE STOPPING');
  expect([project.git('ls-files'), (await project.json('mail', 'log')).map(({ state }) => state)]).toEqual([
    'README.md\nmine.txt',
    ['read', 'read'],
  ]);
});

test.each([
  ['the plugin', ['--plugin-dir', PLUGIN], 'mcp__plugin_drover_drover'],
  ['init --claude', ['--mcp-config', '.mcp.json'], 'mcp__drover'],
])(
  'through %s, a session that drover did not launch is primed, guarded, and takes a task over MCP',
  async (route, args, server) => {
    const project = await makeProject();
    if (route !== 'the plugin') await project.json('init', '--claude');
    await project.json('claim', 'add', 'theirs.txt', '--as', 'ada');
    project.task('a');

    const model = await scriptedModel(
      ({ turn }) => [write(project.path('theirs.txt'), 'x'), { tool: `${server}__task_take`, input: {} }][turn],
    );
    const env = { ...claudeEnvironment(model), DROVER_AGENT: 'bob' };
    symlinkSync(BINARY, join(project.outside, 'drover'));
    env.PATH += `:${project.outside}`;

    const flags = ['--print', '--permission-mode', 'acceptEdits', '--allowedTools', server, ...args];
    expect((await launch(installed('claude'), flags, { cwd: project.root, env, input: 'Go' }).ended).status).toBe(0);
    expect([
      model.hasHeard('You are bob'),
      DENIED_FOR_ADA.test(model.heard.at(-1)),
      project.exists('theirs.txt'),
    ]).toEqual([true, true, false]);
    expect(await project.json('task', 'show', 'a')).toMatchObject({ status: 'in_progress', owner: 'bob' });
  },
);

test('the plugin is valid', async () => {
  const result = await launch(installed('claude'), ['plugin', 'validate', PLUGIN], {
    env: claudeEnvironment({ url: 'http://127.0.0.1:9' }),
  }).ended;
  expect(result, result.out).toMatchObject({ status: 0, out: expect.stringContaining('passed') });
});
