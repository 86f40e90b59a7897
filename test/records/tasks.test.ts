import { mkdirSync, rmSync, statSync, utimesSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { makeProject, times, until } from '../support/project.js';

const ids = (tasks) => tasks.map((task) => task.id);
const statuses = (results) => results.map((result) => result.status).sort();

describe('the graph', () => {
  test('a task is ready when its own and its ancestors’ needs are done, and a parent is done with its children', async () => {
    const project = await makeProject();
    await project.json('task', 'add', 'Base', '--id', 'base');
    await project.json('task', 'add', 'Epic', '--id', 'epic', '--needs', 'ba');
    await project.json('task', 'add', 'Part', '--id', 'part', '--parent', 'epic');
    await project.json('task', 'add', 'After', '--id', 'after', '--needs', 'epic');
    const ready = async () => ids(await project.json('task', 'list', '--ready'));

    expect(await ready()).toEqual(['base']);
    await project.json('task', 'set', 'base', 'status=done');
    expect(await ready()).toEqual(['part']);
    expect(await project.refusal('task', 'take', 'epic')).toMatchObject({
      status: 3,
      message: expect.stringContaining('parent'),
    });
    expect((await project.refusal('task', 'set', 'epic', 'status=done')).message).toContain('part is not');

    await project.json('task', 'set', 'part', 'status=done');
    expect(await ready()).toEqual(['after']);
    expect(await project.json('task', 'show', 'epic')).toMatchObject({
      status: 'done',
      ready: false,
      children: ['part'],
    });
  });

  test('cycles and unknown needs are refused with their path, and nothing is written', async () => {
    const project = await makeProject();
    project.task('a');
    project.task('b', { needs: ['a'] });
    project.task('c', { needs: ['b'] });
    const before = project.read(project.taskFile('a'));

    expect(await project.refusal('task', 'set', 'a', 'needs=c')).toMatchObject({
      status: 2,
      message: 'a cycle: a -> c -> b -> a',
    });
    expect((await project.refusal('task', 'add', 'D', '--id', 'd', '--parent', 'a', '--needs', 'b')).message).toContain(
      'd -> b -> a -> d',
    );
    expect((await project.refusal('task', 'set', 'a', 'parent=a')).code).toBe('cycle');
    expect(await project.refusal('task', 'add', 'E', '--needs', 'nope')).toMatchObject({
      status: 2,
      message: expect.stringContaining('nope'),
    });
    expect(project.read(project.taskFile('a'))).toBe(before);
    expect(ids(await project.json('task', 'list'))).toEqual(['a', 'b', 'c']);
  });

  test('a cycle or an unknown need typed into a file is reported', async () => {
    const project = await makeProject();
    project.task('a', { needs: ['b'] });
    project.task('b', { needs: ['a'] });
    project.task('c', { needs: ['ghost'] });

    const { out, err, status } = await project.drover('task', 'list', '--ready', '--json');
    expect([status, JSON.parse(out)]).toEqual([0, []]);
    expect(err).toContain('.plans/tasks/a/task.md:3: a cycle: a -> b -> a');
    expect(err).toContain('.plans/tasks/c/task.md:3: needs names ghost');
    expect((await project.json('task', 'show', 'b')).problem.message).toContain('b -> a -> b');
  });

  test('a chain of 5,000 needs is no trouble', async () => {
    const project = await makeProject();
    for (let index = 0; index < 5000; index++) project.task(`t${index}`, index ? { needs: [`t${index - 1}`] } : {});

    expect(ids(await project.json('task', 'list', '--ready'))).toEqual(['t0']);
    expect((await project.refusal('task', 'set', 't0', 'needs=t4999')).code).toBe('cycle');
  });
});

describe('files', () => {
  test('a heading is a task, and a change keeps every other byte', async () => {
    const project = await makeProject();
    project.write(project.taskFile('007'), '# A title\n');
    const text =
      '\ufeff---\r\n# mine\r\ntitle: Costs $& more\r\nStatus: todo\r\npriority: high\r\nestimate: 3d\r\n---\r\nBody\r\n';
    project.write(project.taskFile('loose'), text);

    expect(await project.json('task', 'show', '007')).toMatchObject({
      id: '007',
      title: 'A title',
      status: 'open',
      priority: 2,
      ready: true,
    });
    expect(await project.json('task', 'set', 'loose', 'status=draft')).toMatchObject({ priority: 1, estimate: '3d' });
    expect(project.read(project.taskFile('loose'))).toBe(text.replace('todo', 'draft'));
  });

  test('a broken file is invalid with its line, blocks only what needs it, and is never overwritten', async () => {
    const project = await makeProject();
    const broken = '---\ntitle: Broken\nparent: epic\nneeds: [a, b\nstatus: open\n---\n';
    project.write(project.taskFile('bad'), broken);
    project.task('epic');
    project.task('after', { needs: ['bad'] });
    project.task('fine', { run: 'echo 1 > fine' });

    const bad = (await project.json('task', 'list')).find((task) => task.id === 'bad');
    expect(bad).toMatchObject({ status: 'invalid', ready: false, problem: { file: project.taskFile('bad'), line: 4 } });
    for (const args of [
      ['set', 'bad', 'status=open'],
      ['take', 'bad'],
      ['retry', 'bad'],
      ['add', 'New', '--id', 'bad'],
    ]) {
      expect((await project.refusal('task', ...args)).status).toBe(2);
    }

    const summary = await project.run();
    expect(summary).toMatchObject({
      status: 4,
      landed: [{ id: 'fine' }],
      attention: [{ task: 'bad', kind: 'invalid' }],
      waiting: [{ task: 'after' }],
    });
    expect(project.read(project.taskFile('bad'))).toBe(broken);
  });

  test('an empty folder and a wrong value are invalid too, and a stray file is no task', async () => {
    const project = await makeProject();
    mkdirSync(project.path('.plans/tasks/empty'));
    project.write('.plans/tasks/README.md', 'Notes');
    project.task('wrong', { priority: 9 });

    const problems = (await project.json('task', 'list')).map(({ id, problem }) => [id, problem.line, problem.message]);
    expect(problems).toEqual([
      ['empty', 1, 'the file is missing'],
      ['wrong', 3, 'priority must be a number from 0 (first) to 4, not "9"'],
    ]);
  });

  test('a mistyped key or value is refused, and a key of the user’s own is kept', async () => {
    const project = await makeProject();
    project.task('a');

    expect((await project.refusal('task', 'set', 'a', 'prority=1')).hint).toContain('priority');
    expect((await project.refusal('task', 'set', 'a', 'status=bogus')).status).toBe(2);
    expect(await project.json('task', 'set', 'a', 'estimate=3d', 'labels=x,y')).toMatchObject({
      estimate: '3d',
      labels: ['x', 'y'],
    });
    expect(await project.json('task', 'set', 'a', 'labels=')).not.toHaveProperty('labels');
  });

  test('an id cannot leave the tasks folder, and a prefix must be unique', async () => {
    const project = await makeProject();
    project.task('login-a');
    project.task('login-b');

    expect((await project.refusal('task', 'add', 'X', '--id', '../x')).status).toBe(2);
    expect((await project.refusal('task', 'show', '../tasks/login-a')).code).toBe('not_found');
    expect((await project.refusal('task', 'show', 'login')).message).toContain('login-a, login-b');
  });
});

describe('the index', () => {
  test('never hides an edit, even one that keeps the size and the time, and may be deleted or damaged', async () => {
    const project = await makeProject();
    const file = project.path(project.taskFile('a'));
    const title = async () => (await project.json('task', 'list'))[0].title;
    project.task('a', { title: 'one' });
    await until(
      async () => (await title()) && /\},[\d.]+,\d+,\d+\]/.test(project.read('.plans/live/cache/tasks.json')),
    );

    const { atime, mtime } = statSync(file);
    project.task('a', { title: 'two' });
    utimesSync(file, atime, mtime);
    expect(await title()).toBe('two');

    for (const damage of ['{', '[4,7,null,["x"]]']) {
      project.write('.plans/live/cache/tasks.json', damage);
      expect(await title()).toBe('two');
    }
    rmSync(project.path('.plans/live'), { recursive: true });
    expect(await title()).toBe('two');
  });

  test('commands on one task know its children in a large backlog', async () => {
    const project = await makeProject();
    for (let index = 0; index < 250; index++) project.task(`t${index}`);
    const isReady = async (id) => (await project.json('task', 'show', id)).ready;
    expect(await isReady('t1')).toBe(true);

    await project.json('task', 'add', 'By command', '--parent', 't1');
    project.task('by-hand', { parent: 't2' });
    await project.json('task', 'set', 't9', 'parent=t3');
    expect([await isReady('t1'), await isReady('t2'), await isReady('t3'), await isReady('t4')]).toEqual([
      false,
      false,
      false,
      true,
    ]);
  });
});

describe('holding', () => {
  test('take picks by priority, claims the files, and passes over what is claimed or assigned', async () => {
    const project = await makeProject();
    project.task('first', { priority: 0, files: ['src/**'] });
    project.task('overlaps', { priority: 1, files: ['src/a.ts'] });
    project.task('theirs', { priority: 1, owner: 'cy' });
    project.task('last', { priority: 4 });

    expect(await project.json('task', 'take', '--as', 'ada')).toMatchObject({
      id: 'first',
      status: 'in_progress',
      owner: 'ada',
    });
    expect((await project.json('task', 'take', '--as', 'bob')).id).toBe('last');
    expect(await project.refusal('task', 'take', 'overlaps', '--as', 'bob')).toMatchObject({
      status: 3,
      message: expect.stringContaining('ada for task first'),
    });
    expect((await project.refusal('task', 'release', 'first', '--as', 'bob')).status).toBe(3);

    await project.json('task', 'release', 'first', '--as', 'ada');
    expect((await project.json('task', 'take', 'overlaps', '--as', 'bob')).owner).toBe('bob');
  });

  test('of 16 processes taking one task, one wins and 15 exit 3', async () => {
    const project = await makeProject();
    project.task('a');

    const results = await times(16, (index) => project.drover('task', 'take', 'a', '--as', `agent-${index}`));
    expect(statuses(results)).toEqual([0, ...Array(15).fill(3)]);
    expect((await project.json('task', 'show', 'a')).owner).toBe(
      `agent-${results.findIndex((result) => result.status === 0)}`,
    );
  });

  test('16 processes taking the next of 10 tasks get one each', async () => {
    const project = await makeProject();
    for (let index = 0; index < 10; index++) project.task(`t${index}`);

    const results = await times(16, (index) => project.drover('task', 'take', '--json', '--as', `agent-${index}`));
    expect(statuses(results)).toEqual([...Array(10).fill(0), ...Array(6).fill(3)]);
    expect(new Set(results.map((result) => JSON.parse(result.out).id).filter(Boolean)).size).toBe(10);
  });

  test('16 adds, 16 edits and 16 notes at once lose nothing', async () => {
    const project = await makeProject();
    project.task('a');

    await times(16, () => project.json('task', 'add', 'Same title'));
    await times(16, (index) => project.json('task', 'set', 'a', `key${index}=v`));
    await times(16, (index) => project.json('task', 'note', 'a', `note ${index}`));

    const task = await project.json('task', 'show', 'a');
    expect(await project.json('task', 'list')).toHaveLength(17);
    expect(Object.keys(task).filter((key) => key.startsWith('key'))).toHaveLength(16);
    expect(task.notes.split('\n')).toHaveLength(16);
    expect(project.events().filter((event) => event.type.startsWith('task.'))).toHaveLength(48);
  });
});
