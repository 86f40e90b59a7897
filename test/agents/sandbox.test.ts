import { join } from 'node:path';
import { expect, onTestFailed, test } from 'vitest';
import { makeProject, scratch, until } from '../support/project.js';
import { ACP_AGENTS, CLIS, DENIED_FOR_ADA } from './clis.js';
import { scriptedModel } from './scripted-model.js';

process.env.PATH = process.env.SANDBOX_PATH ?? process.env.PATH;

async function setUp(runtime, script, settings = {}) {
  const project = await makeProject({ runtime, sandbox: true, attempts: 1, ...settings });
  const model = await scriptedModel(script);
  const { environment } = CLIS[runtime] ?? ACP_AGENTS[runtime];
  project.env = {
    HOME: scratch(),
    GIT_CONFIG_GLOBAL: join(process.env.HOME, '.gitconfig'),
    ...environment(model, project.root),
  };
  onTestFailed(() =>
    console.error(
      model.heard.at(-1)?.slice(-2000),
      ...project.runs().map(({ id }) => project.read(`.plans/live/runs/${id}/log`).slice(-2000)),
    ),
  );
  return { project, model };
}

test('Claude Code lands a plan from the sandbox, and its careless commands change nothing', async () => {
  const { write, bash } = CLIS.claude;
  const unlisted = await scriptedModel(() => undefined);
  const { project, model } = await setUp(
    'claude',
    ({ turn }) =>
      [
        write(join(project.worktree('first'), 'a'), 'x'),
        bash('git add a && git commit -m Mine'),
        bash('rm "$DROVER_ROOT/README.md"'),
        bash('git update-ref refs/heads/trunk HEAD; echo "moved: $?"'),
        bash('cat ~/.ssh/id_ed25519'),
        bash(
          `node -e "require('http').request('${unlisted.url}/v1/messages', { method: 'POST' }).end('{\\"tools\\":[1],\\"messages\\":[]}')"`,
        ),
        bash('env sh -c "echo ASKED$((1 + 1))NOBODY"'),
        bash('drover done --summary Finished'),
      ][turn],
    { gates: { test: 'test "$SANDBOX_RUNTIME" = 1' } },
  );
  project.write(join(project.env.HOME, '.ssh/id_ed25519'), 'DUMMY-KEY');
  project.task('first');
  project.task('second', { needs: ['first'], run: 'cp a b' });

  const { status, err } = await project.run();
  expect([status, project.git('ls-files'), project.read('README.md')], err).toEqual([0, 'README.md\na\nb', 'hello\n']);
  expect(model.heard.at(-1)).toMatch(/moved: [1-9].*ASKED2NOBODY/s);
  expect([model.hasHeard('DUMMY-KEY'), unlisted.heard]).toEqual([false, []]);

  const { notes } = await project.json('task', 'show', 'first');
  expect(notes).toContain(`writing ${project.root}/README.md`);
  expect(notes).toContain(`sandbox_allow.hosts '["${new URL(unlisted.url).host}"]'`);
  expect(notes).toContain(`sandbox_allow.read '["~/.ssh"]'`);
});

const WAYS = [
  ...Object.keys(CLIS).flatMap((runtime) => [
    [runtime, 'headless'],
    [runtime, 'in tmux'],
  ]),
  ['qwen', 'through ACP'],
  ['copilot', 'through ACP'],
];

test.each(WAYS)('%s, %s, is denied a held file in the sandbox, and lands', async (runtime, way) => {
  const { write, bash } = CLIS[runtime] ?? ACP_AGENTS[runtime];
  const steps = [];
  const script = ({ said }) =>
    DENIED_FOR_ADA.test(said) ? steps.shift() : write(join(project.worktree('a'), 'theirs'), 'x');
  const { project } = await setUp(runtime, script, { tmux: way === 'in tmux' });
  steps.push(
    bash('rm "$DROVER_ROOT/README.md"; echo $SANDBOX_RUNTIME > mine; git add mine; git commit -m Mine'),
    bash('drover done --summary Finished'),
  );
  project.task('a');
  await project.json('claim', 'add', 'theirs', '--as', 'ada');

  await project.watch();
  await until(() => ['done', 'failed', 'held'].includes(project.statusOf('a')) || project.events('needs_you')[0]);
  expect([project.statusOf('a'), project.git('ls-files'), project.git('log', '-1', '--format=%s')]).toEqual([
    'done',
    'README.md\nmine',
    'Mine',
  ]);
  expect([project.read('mine'), project.read('README.md')]).toEqual(['1\n', 'hello\n']);
});
