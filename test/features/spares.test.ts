import * as fs from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { isAlive, makeProject, until } from '../support/project.js';

const FILES = { '.gitignore': 'node_modules\ndist\n*.log\n', 'package-lock.json': 'one', 'src/a.txt': 'a\n' };
const INSTALL = 'mkdir -p node_modules/dep && cp package-lock.json node_modules/dep/index.js';

/** `../setups` gets a line for each run of the setup: the task's id, or the worktree's name where there is no task. */
async function projectWith(install = INSTALL, { files = {}, worktree = {} } = {}) {
  const project = await makeProject({}, { ...FILES, ...files });
  const script = project.write(
    '../setup.sh',
    `#!/bin/sh\nbasename "$PWD" >> ${project.flag('setups').file}\n${install}\n`,
  );
  project.configure({ jobs: 2, worktree: { setup: script, ...worktree } });
  return project;
}

const sparesOf = (project) =>
  (project.exists(project.worktree('')) ? fs.readdirSync(project.worktree('')) : []).filter((name) =>
    name.startsWith('_spare'),
  );
const setups = (project) => project.lines('../setups').map((name) => name.replace(/^_spare.*/, 'spare'));
const whenPrepared = (project, count) => until(() => project.events('spare.ready').length >= count);

/** Runs a chain a, b, c, d. Task b gets a new spare, c the files of a, and d those of b. */
async function runChain(project, scripts) {
  const ids = ['a', 'b', 'c', 'd'];
  for (const [index, id] of ids.entries()) {
    const run = `set -e\n${scripts[id] ?? ''}\n${project.flag(`go-${id}`).wait}\necho > ${id}`;
    project.task(id, { run, needs: ids.slice(Math.max(0, index - 1), index), attempts: 1 });
  }
  const running = project.run();
  for (const [index, id] of ids.entries()) {
    if (id !== 'd') await Promise.race([running, whenPrepared(project, index + 1)]);
    project.flag(`go-${id}`).set();
  }
  const result = await running;
  expect(
    result.landed.map(({ id }) => id),
    JSON.stringify(result.attention),
  ).toEqual(ids);
  expect(project.events('spare.failed')).toEqual([]);
  expectNothingLeft(project);
}

function expectNothingLeft(project) {
  expect(fs.readdirSync(project.worktree('')).filter((name) => name !== '_gates')).toEqual([]);
  expect(project.git('worktree', 'list')).not.toContain('_spare');
  expect(project.git('for-each-ref', 'refs/drover/rescue')).not.toContain('_spare');
}

test('later tasks start in their usual place with the files and dependencies of finished ones', async () => {
  const project = await projectWith();
  const note = `echo "$PWD" $(ls -i src/a.txt node_modules/dep/index.js) >> ${project.flag('seen').file}`;
  await runChain(project, { b: note, d: note });

  const [b, d] = project.lines('../seen');
  expect(b.startsWith(project.worktree('b'))).toBe(true);
  expect(d).toBe(b.replace(project.worktree('b'), project.worktree('d')));
  expect(setups(project)).toEqual(['a', 'spare', 'spare']);
});

test("one task's leftovers never reach another", async () => {
  const project = await projectWith(INSTALL, { files: { 'src/b.txt': 'b\n', 'lib/c.txt': 'c\n', 'doc/d.txt': 'd\n' } });
  const litter = `mkdir -p dist lib/node_modules/own node_modules/.cache; echo > dist/out; echo > src/x.log; echo > node_modules/.cache/x
    git update-index --assume-unchanged src/a.txt; echo x > src/a.txt
    git update-index --skip-worktree src/b.txt; rm src/b.txt
    chmod 444 lib/c.txt; chmod 700 doc; mkdir lib/.git
    git config --worktree own.key 1; echo > "$(git rev-parse --git-dir)/drover-hooks/post-merge"
    git rev-parse HEAD > "$(git rev-parse --git-dir)/BISECT_START"`;
  const look = (id) => `{ ls -AlR | awk '!/^total| [abc]$/ { print $1, $9 }'; cat src/* node_modules/dep/*
    git ls-files -v src; git config own.key || true; ls "$(git rev-parse --git-dir)/drover-hooks"
    ls "$(git rev-parse --git-dir)" | grep BISECT || true; } > ${project.flag(`view-${id}`).file}`;
  await runChain(project, { a: `${look('a')}\n${litter}`, b: litter, c: look('c'), d: look('d') });

  expect(project.read('../view-c')).toBe(project.read('../view-a'));
  expect(project.read('../view-d')).toBe(project.read('../view-a'));
  expect(setups(project)).toEqual(['a', 'spare', 'spare']);
});

test.each([
  ['edited, with its time set back', 'cp -p $F kept; printf two > $F; touch -r kept $F; rm kept'],
  ['deleted', 'rm $F'],
])('dependencies are installed again after one was %s', async (_, spoil) => {
  const project = await projectWith();
  await runChain(project, { b: `F=node_modules/dep/index.js; ${spoil}`, d: 'grep one node_modules/dep/index.js' });
});

test('a changed lock file is installed, by the task itself if its spare is older', async () => {
  const project = await projectWith();
  const check = 'grep two node_modules/dep/index.js';
  await runChain(project, { b: 'printf two > package-lock.json', c: check, d: check });
  expect(setups(project)).toContain('c');
});

test('what the setup builds from the source is built again for each task', async () => {
  const project = await projectWith(`${INSTALL} && mkdir dist && cp src/a.txt dist`);
  await runChain(project, { a: 'echo new > src/a.txt', b: 'grep new dist/a.txt', d: 'grep new dist/a.txt' });
  expect(setups(project)).toEqual(expect.arrayContaining(['b', 'c', 'd']));
});

test('a setup that fails beside the caches runs again without them', async () => {
  const project = await projectWith(`mkdir node_modules && ${INSTALL} && mkdir dist && echo > dist/out`);
  await runChain(project, { b: 'test -f dist/out' });
});

test("a setup that reads drover's variables runs for each task", async () => {
  const files = { 'install.sh': `${INSTALL}; echo "$DROVER_TASK" > node_modules/task` };
  const project = await projectWith('. ./install.sh', { files });
  await runChain(project, { b: 'grep b node_modules/task', d: 'grep d node_modules/task' });
});

test('caches that git does not ignore and copied files are not committed', async () => {
  const project = await projectWith(INSTALL, { files: { '.gitignore': '' }, worktree: { copy: ['.env'] } });
  project.write('.env', 'mine');
  await runChain(project, { b: 'echo changed > .env', d: 'grep mine .env' });
  expect(project.git('ls-files')).not.toMatch(/node_modules|\.env/);
});

test('changed attributes apply to the files of a spare', async () => {
  const project = await projectWith();
  const check = 'test $(wc -c < src/a.txt) = 3';
  await runChain(project, { a: 'echo "*.txt text eol=crlf" > .gitattributes', b: check, c: check, d: check });
});

test.each([
  ['caches that hold their own path', `${INSTALL}; echo "#!$PWD/bin" > node_modules/tool`, {}],
  ['caches that link to their own path', `${INSTALL}; ln -s "$PWD/src" node_modules/own`, {}],
  ['a setup that makes no caches', 'true', {}],
  ['a teardown', INSTALL, { teardown: 'test -d node_modules' }],
])('a small project with %s gets no spares', async (_, install, worktree) => {
  const project = await projectWith(install, { worktree });
  for (const [id, needs] of Object.entries({ a: [], b: ['a'], c: ['b'] }))
    project.task(id, { run: `echo > ${id}`, needs });

  expect((await project.run()).status).toBe(0);
  expect(setups(project)).toEqual(['a', 'b', 'c']);
  expect(project.events().filter(({ type }) => /^(spare|teardown)/.test(type))).toEqual([]);
});

test('a large project without a setup reuses its files', async () => {
  const project = await makeProject({ jobs: 2 });
  for (let number = 0; number < 2500; number++) project.write(`src/file-${number}.txt`, 'text');
  project.git('add', 'src');
  project.git('commit', '-qm', 'grow');
  await runChain(project, { a: 'echo junk > .git-junk; echo .git-junk > .gitignore', c: 'test ! -e .git-junk' });
});

describe.runIf(process.platform === 'linux')('a middling project without a setup', () => {
  /** Task b starts after a's worktree is gone, and c only keeps the run going until then. */
  async function runAfter(first) {
    const many = Array.from({ length: 150 }, (_, number) => [`many/file-${number}.txt`, 'text']);
    const project = await makeProject(
      {},
      { ...FILES, ...Object.fromEntries(many), 'lib/c.txt': 'c\n', 'doc/d.txt': '' },
    );
    const look = (id) => `node -p "fs.statSync('many/file-0.txt').ctimeMs" > ${project.flag(`born-${id}`).file}
      { ls -alR | awk '!/^total| ([ab]|\\.\\.)$/ { print $1, $9 }'; cat src/*; git ls-files -v src; } > ${project.flag(`view-${id}`).file}`;
    await project.json('claim', 'add', 'b', '--as', 'ada');
    project.task('a', { run: `set -e;  ${look('a')}\n${first(project)}\necho > a`, files: ['a'] });
    project.task('b', { run: `${look('b')}; echo > b`, files: ['b'] });
    project.task('c', { run: `${project.flag('go').wait}; echo > c`, files: ['c'] });

    const running = project.run();
    await project.becomes('a', 'done');
    await until(() => !project.exists(project.worktree('a')));
    await project.json('claim', 'release', 'b', '--as', 'ada');
    await project.becomes('b', 'done');
    project.flag('go').set();
    expect([(await running).status, project.events('spare.failed')]).toEqual([0, []]);
    expectNothingLeft(project);
    const [isReused, isSame] = ['born', 'view'].map(
      (name) => project.read(`../${name}-a`) === project.read(`../${name}-b`),
    );
    return { isReused, isSame, view: project.read('../view-b') };
  }

  test("reuses a finished task's files, and none of its leftovers", async () => {
    const litter = `mkdir -p dist empty/too lib/node_modules/own lib/.git; echo > dist/out; echo > src/x.log
      git update-index --assume-unchanged src/a.txt; echo x > src/a.txt; chmod 444 lib/c.txt; chmod 700 doc`;
    expect(await runAfter(() => litter)).toMatchObject({ isReused: true, isSame: true });
  });

  test("does not, if the folder's permissions or the attributes have changed", async () => {
    expect(await runAfter(() => 'chmod 711 .')).toMatchObject({ isReused: false, isSame: true });
    expect((await runAfter(() => 'echo "src/* eol=crlf" > .gitattributes')).view).toContain('a\r\n');
  });

  test('does not, while a process is still in the folder', async () => {
    const stay = (project) => {
      const [server, stop] = [project.flag('server'), project.flag('go')];
      return `setsid env -i sh -c "${server.raise.replace('$$', '\\$\\$')}; ${stop.wait}" &\n${server.wait}`;
    };
    expect(await runAfter(stay)).toMatchObject({ isReused: false, isSame: true });
  });
});

test('a cancelled task is rescued before its files are reused, and files that are in use are not', async () => {
  const project = await projectWith();
  const [server, stop] = [project.flag('server'), project.flag('stop')];
  onTestFinished(stop.set);
  project.configure({ jobs: 3, worktree: { setup: project.path('../setup.sh') } });
  const serve = `(cd src; setsid env -i sh -c "${server.raise.replace('$$', '\\$\\$')}; ${stop.wait}" &)`;
  for (const id of ['a', 'b']) {
    const run = `echo work > ${id}; ${id === 'a' ? serve : ''}\n${project.flag(id).raise}; ${stop.wait}`;
    project.task(id, { run, files: [id] });
  }
  project.task('hold', { run: `${stop.wait}; echo > hold`, files: ['hold'] });
  for (const id of ['x', 'y', 'z'])
    project.task(id, { run: `test ! -e b && echo > ${id}`, needs: ['hold'], files: [id] });

  const running = project.run();
  await Promise.all([server.raised(), project.flag('b').raised(), whenPrepared(project, 1)]);
  for (const id of ['a', 'b']) {
    await project.json('task', 'set', id, 'status=cancelled');
    await until(() => !project.exists(project.worktree(id)));
  }
  await whenPrepared(project, 2);
  stop.set();

  expect((await running).landed).toHaveLength(4);
  expect(project.events('spare.ready').map(({ text }) => /that of (\w+)/.exec(text)?.[1])).not.toContain('a');
  const { ref } = project.events('work.rescued').find(({ task }) => task === 'b');
  expect(project.git('show', `${ref}:b`)).toBe('work');
});

test.each([['run'], ['doctor', '--fix'], ['uninstall', '--yes']])(
  'after a kill, %s ends the setup of a spare and removes it',
  async (...command) => {
    const project = await makeProject({}, FILES);
    const [hung, go, ended] = ['hung', 'go', 'ended'].map(project.flag);
    onTestFinished(ended.set);
    const setup = `${INSTALL}; case $PWD in *_spare*) [ -e ${go.file} ] || { echo > junk; ${hung.raise}; ${ended.wait}; };; esac`;
    project.configure({ worktree: { setup } });
    project.task('a', { run: go.wait });
    project.task('b', { run: 'test ! -e junk', needs: ['a'] });

    const first = project.start(['run']);
    await hung.raised();
    expect((await project.drover('doctor')).out).not.toContain('_spare');
    first.signal('SIGKILL');
    await first.ended;
    go.set();
    await until(() => project.runs().every((run) => !isAlive(run.process.pid)));
    expect(sparesOf(project)).toHaveLength(1);

    const result = await project.drover(...command);
    expect(sparesOf(project), result.out + result.err).toEqual([]);
    await until(() => !isAlive(hung.pid()));
    expect(project.git('for-each-ref', 'refs/drover/rescue')).toBe('');
    if (command[0] === 'run') expect(result.status).toBe(0);
  },
);

test('a setup that fails in a spare costs no task anything', async () => {
  const project = await projectWith(`case $PWD in *_spare*) exit 1;; esac; ${INSTALL}`);
  project.task('a', { run: project.flag('go').wait });
  project.task('b', { run: 'test -d node_modules', needs: ['a'] });

  const running = project.run();
  await until(() => project.events('spare.failed').length === 3);
  project.flag('go').set();
  expect((await running).status).toBe(0);
  expect(project.events('spare.failed')).toHaveLength(3);
  expectNothingLeft(project);
});
