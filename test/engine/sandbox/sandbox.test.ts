import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { dirname, join } from 'node:path';
import { test as anywhere, describe, expect, onTestFinished } from 'vitest';
import { findProgram, quote } from '../../../src/platform/process/shell.js';
import { makeProject, scratch, until } from '../../support/project.js';

const test = anywhere.skipIf(!process.env.SANDBOX_PATH);
process.env.PATH = process.env.SANDBOX_PATH ?? process.env.PATH;

async function setUp(settings = {}, files = undefined) {
  const project = await makeProject({ sandbox: true, attempts: 1, ...settings }, files);
  const home = scratch();
  project.env = { HOME: home, GIT_CONFIG_GLOBAL: join(process.env.HOME, '.gitconfig') };
  const inHome = (name, content) => project.write(join(home, name), content);
  const notes = async (id = 'a') => (await project.json('task', 'show', id)).notes;
  const logs = () => project.runs().map(({ id }) => project.read(`.plans/live/runs/${id}/log`));
  return { project, home, inHome, notes, logs };
}

async function standIn() {
  const requests = [];
  const server = createServer(({ url }, response) => {
    requests.push(url);
    response.end('answer');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const { port } = server.address();
  const get = (name = '127.0.0.1') =>
    `node -e "require('http').get('http://${name}:${port}/', { family: 4 }, (answer) => answer.pipe(process.stdout))"`;
  return { port, requests, get };
}

/** Each command's name goes into the file `passed` if it succeeds. */
const trying = (commands) =>
  [
    'touch passed',
    ...Object.entries(commands).map(([name, line]) => `(${line}) && echo ${name} >> passed`),
    'true',
  ].join('\n');

/** A PATH that has only these programs. */
function pathWith(...programs) {
  const folder = scratch();
  for (const name of programs) symlinkSync(findProgram(name, process.env), join(folder, name));
  return folder;
}

test('a plan lands, with its setup, conditions, commits, drover commands and gates inside', async () => {
  const inside = 'test "$SANDBOX_RUNTIME" = 1';
  const { project, logs, notes } = await setUp({
    gates: { test: `${inside} && test -f a` },
    worktree: {
      setup: `${inside} && echo > "$HOME/.cache/set-up"`,
      teardown: `${inside} && echo > "$HOME/.cache/torn"`,
    },
  });
  project.task('a', {
    run: `set -e; ${inside}; echo a > a; git add a; git commit -qm Mine; echo kept > "$DROVER_TASK_DIR/report.md"
      printf 'one\\ntwo\\n' | while read word; do drover task note a "$word"; done
      drover claim add more --json > "$TMPDIR/claim"; grep -q more "$TMPDIR/claim"
      echo From a pipe | drover done --summary-file /dev/stdin`,
  });
  project.task('b', { needs: ['a'], when: `$(${inside})`, run: 'cp a b' });

  const { status, err } = await project.run();
  expect([status, project.git('ls-files')], err + logs()).toEqual([0, 'README.md\na\nb']);
  expect(project.git('log', '--format=%s')).toContain('Mine');
  expect(await notes()).toMatch(/one.*two.*From a pipe/s);
  expect(await notes()).not.toContain('Denied');
  expect(project.read('.plans/tasks/a/report.md')).toBe('kept\n');
  expect(readdirSync(join(project.env.HOME, '.cache')).sort()).toEqual(['set-up', 'torn']);
  expect(project.git('for-each-ref', '--format=%(refname)', 'refs/drover/rescue', 'refs/heads/drover/task')).toBe('');
});

test('careless commands fail, change nothing, and are shown on the task', async () => {
  const { project, inHome, notes, logs } = await setUp();
  const server = await standIn();
  const key = inHome('.ssh/id_ed25519', 'DUMMY-KEY');
  inHome('.netrc', 'DUMMY-KEY');
  inHome('.claude/.credentials.json', 'DUMMY-KEY');
  inHome('.profile', 'mine');
  project.git('branch', 'drover/task/other');
  project.task('other', { status: 'draft' });
  const first = project.git('rev-parse', 'HEAD');
  const common = '"$(git rev-parse --git-common-dir)"';
  const guarded = () => ['README.md', '.plans/config.yaml', project.taskFile('other')].map(project.read);
  project.task('a', {
    run: trying({
      commit: 'git commit -q --allow-empty -m Stray',
      remove: 'rm "$DROVER_ROOT/README.md"',
      target: 'git update-ref refs/heads/trunk HEAD',
      push: 'git push . HEAD:refs/heads/drover/task/other',
      sibling: 'git branch -D drover/task/other',
      config: 'git config user.name Changed',
      hook: `echo > ${common}/hooks/pre-commit`,
      guard: 'git config --worktree core.hooksPath /dev/null',

      settings: 'echo >> "$DROVER_ROOT/.plans/config.yaml"',
      steer: 'drover config set sandbox false',
      disguise: 'drover task note other --as human Approved',
      task: 'rm -r "$DROVER_TASK_DIR/../other"',
      key: 'cat ~/.ssh/id_ed25519',
      netrc: 'grep DUMMY ~/.netrc',
      login: 'grep DUMMY ~/.claude/.credentials.json',
      relayed: 'drover task note a --text-file ~/.ssh/id_ed25519',
      profile: 'echo > ~/.profile',
      server: server.get(),
    }),
  });
  await project.json('init');
  const files = guarded();

  const { status, err } = await project.run();
  expect([status, project.lines('passed')], err + logs()).toEqual([0, ['commit']]);
  expect(guarded()).toEqual(files);
  expect([project.git('config', 'user.name'), project.exists('.git/hooks/pre-commit')]).toEqual(['Tester', false]);
  expect(project.git('rev-parse', 'drover/task/other', 'trunk~2')).toBe(`${first}\n${first}`);
  expect([server.requests, readFileSync(key, 'utf8'), project.read(join(dirname(key), '../.profile'))]).toEqual([
    [],
    'DUMMY-KEY',
    'mine',
  ]);
  expect(logs().join() + (await notes())).not.toContain('DUMMY-KEY');

  const shown = await notes();
  expect(shown).toContain(`writing ${project.root}/README.md`);
  expect(shown).toContain(`sandbox_allow.hosts '["127.0.0.1:${server.port}"]'`);
  expect(shown).toContain(`sandbox_allow.write '["~/.profile"]'`);
  expect(shown).toMatch(/sandbox_allow.read '\[.*"~\/.ssh"/);
  expect(shown).toMatch(/sandbox_allow.commands '\["config set"/);
});

test('removing the whole repository loses none of its history, not even what was committed meanwhile', async () => {
  const { project } = await setUp();
  project.task('a', { run: 'touch ready; until [ -f go ]; do sleep 0.05; done; rm -rf "$DROVER_ROOT"' });
  const running = project.run();
  await until(() => project.exists(join(project.worktree('a'), 'ready')));
  project.commit({ later: 'mine' });
  project.write(join(project.worktree('a'), 'go'), '');

  const { status, err } = await running;
  expect([status, project.git('show', 'HEAD:later'), project.read('README.md')], err).toEqual([4, 'mine', 'hello\n']);
  expect(project.git('rev-list', '--objects', '--branches', '--missing=print')).not.toContain('?');
});

test('commits and packs made inside can be read outside at once, and after a kill', async () => {
  const { project } = await setUp({ attempts: 2 });
  project.task('a', {
    run: `[ ! -f a ] || exit 0; echo a > a; git -c core.bigFileThreshold=1 add a; git commit -qm Half
      drover say Committed; touch ready; until [ -f go ]; do sleep 0.05; done
      git -c core.hooksPath=none commit -q --allow-empty -m Late; touch late; sleep 600`,
  });
  const running = project.run();
  const inWorktree = (name) => join(project.worktree('a'), name);
  await until(() => project.exists(inWorktree('ready')));
  expect(project.git('-C', project.worktree('a'), 'show', 'HEAD:a')).toBe('a');

  // The supervisor's group has the process that shares objects, and not the command.
  const { pid } = project.runs()[0].process;
  process.kill(-pid, 'SIGSTOP');
  project.write(inWorktree('go'), '');
  await until(() => project.exists(inWorktree('late')));
  process.kill(-pid, 'SIGKILL');

  const { status, err } = await running;
  expect([status, project.git('log', '--format=%s')], err).toEqual([0, expect.stringMatching(/Late.*Half/s)]);
  project.git('fsck', '--full');
});

test('what the config lists is allowed', async () => {
  const [byNumber, byName] = [await standIn(), await standIn()];
  const { project, inHome, notes, logs } = await setUp({
    sandbox_allow: {
      hosts: [`http://127.0.0.1:${byNumber.port}/v1`, `localhost:${byName.port}`],
      write: ['~/shared'],
      read: ['~/.aws/config'],
      commands: ['config get'],
      sockets: true,
    },
  });
  inHome('.aws/config', 'region');
  inHome('.aws/credentials', 'DUMMY-KEY');
  const commands = {
    number: byNumber.get(),
    name: byName.get('localhost'),
    write: 'echo > ~/shared/file',
    read: 'cat ~/.aws/config',
    command: 'drover config get jobs',
    socket: `node -e "require('net').createServer().listen(process.env.TMPDIR + '/s', process.exit)"`,
  };
  project.task('a', { run: trying({ ...commands, rest: 'test -f ~/.aws/credentials' }) });

  const { err } = await project.run();
  expect(project.lines('passed'), err + logs()).toEqual(Object.keys(commands));
  expect([byNumber.requests, byName.requests, await notes()]).toEqual([['/'], ['/'], '']);
});

test("the project's registry and the proxy are reached, and a command's own servers work", async () => {
  const [registry, service] = [await standIn(), await standIn()];
  const { project, logs } = await setUp(
    { proxy: { api: { url: `http://127.0.0.1:${service.port}`, token_env: 'API_TOKEN' } } },
    { 'package.json': '{}', '.npmrc': `registry=http://127.0.0.1:${registry.port}/\n` },
  );
  project.env.API_TOKEN = 'dummy-token';
  const headers = `{ authorization: 'Bearer ' + process.env.DROVER_PROXY_TOKEN }`;
  project.task('a', {
    run: trying({
      registry: registry.get(),
      proxy: `node -e "fetch(process.env.DROVER_PROXY + '/api/x', { headers: ${headers} })"`,
      own: `node -e "const { DROVER_PORT: port } = process.env
        require('http').createServer(() => process.exit()).listen(port, '127.0.0.1', () => fetch('http://127.0.0.1:' + port))"`,
    }),
  });

  const { err } = await project.run();
  expect(project.lines('passed'), err + logs()).toEqual(['registry', 'proxy', 'own']);
  expect([registry.requests.at(-1), service.requests]).toEqual(['/', ['/x']]);
});

test('a gate that is blocked fails, and says what would allow it', async () => {
  const { project, home } = await setUp({ gates: { test: 'test ! -f a || mkdir ~/reports' } });
  project.task('a', { run: 'touch a' });

  const { status, attention } = await project.run();
  expect([status, existsSync(join(home, 'reports'))]).toEqual([4, false]);
  expect(JSON.stringify(attention)).toContain('sandbox_allow.write');

  await project.json('config', 'set', 'sandbox_allow.write', '["~/reports"]');
  await project.json('config', 'set', 'gates.test', 'test ! -f a || touch ~/reports/x');
  await project.json('task', 'retry', 'a');
  expect((await project.run()).status).toBe(0);
});

test('a held file cannot be committed from inside', async () => {
  const { project, logs } = await setUp();
  await project.json('claim', 'add', 'theirs', '--as', 'ada');
  project.task('a', { run: 'touch theirs; git add theirs; git commit -qm Theirs' });

  expect((await project.run()).status).toBe(4);
  expect(logs().join()).toContain('theirs is held by ada');
});

test('a stop reaches the command, and its commits are on its branch afterwards', async () => {
  const { project } = await setUp();
  project.task('a', {
    run: `touch a; git add a; git commit -qm Half; trap 'echo > heard; exit' TERM; echo > ready; while :; do sleep 0.1; done`,
  });
  const running = project.start(['run']);
  await until(() => project.exists(join(project.worktree('a'), 'ready')));
  running.signal('SIGINT');
  await running.ended;

  expect(project.exists(join(project.worktree('a'), 'heard'))).toBe(true);
  expect(project.git('log', '-1', '--format=%s', 'drover/task/a')).toBe('Half');
  expect(project.git('-C', project.worktree('a'), 'branch', '--show-current')).toBe('drover/task/a');
});

describe('where it cannot start', () => {
  const BASICS = ['node', 'git', 'sh', 'bash', 'sleep', 'wc', 'touch', 'which'];

  test('nothing runs, and the error names the packages', async () => {
    const { project } = await setUp({ gates: { test: `touch ${quote(join(scratch(), 'gate'))}` } });
    project.env.PATH = pathWith(...BASICS, 'socat');
    project.task('a', { run: 'touch a' });

    expect(await project.refusal('run')).toMatchObject({
      message: 'the sandbox cannot start: it needs bubblewrap, ripgrep',
      hint: expect.stringContaining('install bubblewrap ripgrep'),
    });
    for (const words of [['watch'], ['watch', '--detach'], ['agent', 'spawn', '--task', 'a']])
      expect((await project.refusal(...words)).message).toContain('it needs bubblewrap');
    expect([project.runs(), project.statusOf('a')]).toEqual([[], 'open']);
    expect((await project.drover('doctor')).out).toMatch(/sandbox.*needs bubblewrap/);
  });

  test('a failure at the launch spends no attempt', async () => {
    const { project } = await setUp();
    const folder = scratch();

    const real = quote(findProgram('bwrap', process.env));
    writeFileSync(join(folder, 'bwrap'), `#!/bin/sh\n[ "$1" = --unshare-all ] && exec ${real} "$@"\nexit 1\n`, {
      mode: 0o755,
    });
    project.env.PATH = `${folder}:${process.env.PATH}`;
    project.task('a', { run: 'touch a' });

    expect((await project.run()).attention).toMatchObject([
      { reason: expect.stringContaining('the sandbox cannot start') },
    ]);
    project.env.PATH = process.env.PATH;
    expect((await project.run()).status).toBe(0);
  });
});

test('init and doctor say that it is available', async () => {
  const project = await makeProject();
  expect((await project.drover('init')).out).toContain('drover config set sandbox true');
  expect((await project.drover('doctor')).out).toMatch(/sandbox.*available/);
});

test('a task that requires it neither starts nor is taken outside it', async () => {
  const { project } = await setUp({ sandbox: false });
  project.task('plan', { sandbox_required: true });
  project.task('a', { parent: 'plan', run: 'touch a' });

  expect((await project.run()).attention).toMatchObject([{ reason: 'a may run only in the sandbox' }]);
  expect(await project.refusal('task', 'take', 'a', '--as', 'ada')).toMatchObject({ code: 'not_ready' });
  expect(project.runs()).toEqual([]);

  await project.json('config', 'set', 'sandbox', 'true');
  expect([(await project.run()).status, project.exists('a')]).toEqual([0, true]);
});

test('a host that is no host is refused', async () => {
  const project = await makeProject();
  for (const host of ['localhost', 'two words', '*'])
    expect((await project.refusal('config', 'set', 'sandbox_allow.hosts', JSON.stringify([host]))).status).toBe(2);
});
