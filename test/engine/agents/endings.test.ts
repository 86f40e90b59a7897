import { expect, test } from 'vitest';
import { makeProject, until } from '../../support/project.js';
import { launchesOf, promptOf, standInCli } from '../../support/stand-in-cli.js';

const withCli = (script) =>
  makeProject((project) => ({ attempts: 1, runtimes: { claude: standInCli(project, script) } }));
const subjects = async (project) => (await project.json('mail', 'inbox')).map(({ subject }) => subject);

test('an agent that stops without done is reminded in its conversation, and may then finish', async () => {
  const project = await withCli('touch a; [ $LAUNCH = 1 ] || drover done -m Made; say Bye');
  project.task('a');
  expect([(await project.run()).status, project.exists('a')]).toEqual([0, true]);
  expect(launchesOf(project)[1]).toContain('--resume=talk');
  expect(promptOf(project, 2)).toMatch(/^You stopped without running `drover done`/);
});

test('after one reminder its task is held with its last words and denials, and an answer lets it go on', async () => {
  const denial = ',"permission_denials":[{"tool_name":"Bash","tool_input":{"command":"cd x && docker build ."}}]';
  const project = await withCli(`touch half; [ $LAUNCH = 4 ] && drover done; say "I gave up" '${denial}'`);
  project.task('a');

  const { status, attention } = await project.run();
  expect([status, project.statusOf('a'), project.exists('half'), launchesOf(project).length]).toEqual([
    4,
    'held',
    false,
    2,
  ]);
  const cure = `drover config set runtimes.claude.allow '["Bash(docker build *)"]'`;
  for (const text of ['I gave up', 'cd x && docker build .', cure]) expect(attention[0].output).toContain(text);
  expect((await project.json('task', 'show', 'a')).notes).toContain(cure);

  await project.json('mail', 'reply', (await project.json('mail', 'inbox'))[0].id, '-m', 'Do without Docker');
  expect([(await project.run()).status, project.exists('half')]).toEqual([0, true]);
  expect(promptOf(project, 3)).toContain('Do without Docker');
});

test('a conversation that cannot be resumed gets one reminder all the same, and a person can submit the work', async () => {
  const project = await withCli('case "$*" in *--resume*) exit 1;; esac; touch a; say Bye');
  project.task('a');
  expect([(await project.run()).status, launchesOf(project).length]).toEqual([4, 3]);

  await project.json('done', 'a');
  expect([(await project.run()).status, project.exists('a'), await subjects(project)]).toEqual([0, true, []]);
});

test("done shows a person's correction, and submits only after that", async () => {
  const project = await makeProject((each) =>
    each.bot(`touch a; ${each.flag('began').raise}; ${each.flag('sent').wait}
drover done 2> ../said && exit 1; touch corrected; cp ../said said; drover done`),
  );
  project.task('a');
  const running = project.run();
  await project.flag('began').raised();
  await project.json('agent', 'nudge', 'bot-1', 'Use tabs');
  project.flag('sent').set();

  expect([(await running).status, project.runs().length]).toEqual([0, 1]);
  expect(project.read('said')).toContain('Use tabs');
});

test('a correction that comes after done starts the agent again, and reaches no later task', async () => {
  const project = await makeProject((each) => ({
    attempts: 1,
    ...each.bot(`cat > $DROVER_TASK; drover done; ${each.flag('done').raise}; ${each.flag('sent').wait}`),
  }));
  project.task('a');
  project.task('b', { needs: ['a'] });
  const running = project.run();
  await project.flag('done').raised();
  await project.json('mail', 'send', 'bot-1', '-m', 'Use tabs');
  await project.json('mail', 'send', 'bot-1', '-m', 'About your parser', '--as', 'ada');
  project.flag('sent').set();

  expect((await running).status).toBe(0);
  expect(project.read('a')).toContain('Use tabs');
  expect(project.read('b')).not.toMatch(/Use tabs|About your parser/);
});

test('mail that comes while the work is at the gates goes to no other task, and its writer is told', async () => {
  const project = await makeProject((each) => ({
    gates: { test: `[ ! -e a ] || { ${each.flag('testing').raise}; ${each.flag('sent').wait}; }` },
    ...each.bot('cat > $DROVER_TASK'),
  }));
  project.task('a');
  project.task('b', { needs: ['a'] });
  const running = project.run();
  await project.flag('testing').raised();
  await project.json('agent', 'nudge', 'bot-1', 'Use tabs');
  project.flag('sent').set();

  expect([(await running).status, project.runs().map(({ agent }) => agent)]).toEqual([0, ['bot-1', 'bot-1']]);
  expect(project.read('b')).not.toContain('Use tabs');
  expect(await subjects(project)).toEqual(['a ended before bot-1 had read your message']);
});

test("notices leave the person's inbox once their cause has gone", async () => {
  const project = await makeProject({ attempts: 1 });
  project.task('failed', { run: 'false' });
  project.task('asks', { run: 'drover ask Which' });
  project.task('approve', { run: 'touch x', approve: true });
  await project.run();
  expect(await subjects(project)).toHaveLength(3);

  await project.json('task', 'retry', 'failed');
  await project.json('task', 'set', 'asks', 'status=cancelled');
  await project.json('task', 'approve', 'approve');
  expect(await subjects(project)).toEqual([]);

  await project.json('task', 'set', 'failed', 'status=cancelled');
  await project.watch();
  project.configure({ jobs: 'many' });
  await until(async () => (await subjects(project)).length === 1);
  project.configure({});
  await until(async () => (await subjects(project)).length === 0);
  await project.json('stop');
});

test('the summary keeps tasks that changed nothing apart from those that landed code', async () => {
  const project = await makeProject();
  project.task('code', { run: 'touch code' });
  project.task('idle', { run: 'drover done --unchanged "It was there already"' });
  const { out } = await project.drover('run');
  expect(out).toMatch(
    /Landed 1 task on trunk.*\n +code .*\n\nFinished 1 task that changed no code.*\n +idle +No change: It was there/,
  );
});
