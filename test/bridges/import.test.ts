import { mkdirSync, readdirSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { exportTasks, importTasks, setTask, showTask } from '../../src/index.js';
import { importing } from '../support/importing.js';
import { makeProject } from '../support/project.js';
import { SOURCES } from '../support/sources.js';

const bead = (id, keys = {}, edges = {}) =>
  `${JSON.stringify({ id, title: id, status: 'open', issue_type: 'task', ...keys, dependencies: Object.entries(edges).map(([to, type]) => ({ depends_on_id: to, type })) })}\n`;

test.each([
  ['beads', ['b-1 done', 'b-2 in_progress <b-1']],
  ['Task Master', ['1 done', '2 open <1', '2.1 in_progress in 2', '2.2 open in 2 <2.1', 'next.1 draft']],
  ['vBRIEF', ['a done in in', 'b open in in <a', 'in open']],
  ['Claude Code', ['build-it in_progress', 'plan-it done']],
  ['CSV', ['AB-1 done', 'AB-2 in_progress in AB-3 <AB-1', 'AB-3 open']],
  ['checklist', ['pack open', 'shirts open in pack', 'socks done in pack']],
  ['spec-kit', ['T001 done', 'T002 open', 'T003 open', 'T004 open <T001 <T002 <T003']],
  [
    'planning-with-files',
    ['in open', 'in.phase-1 done in in', 'in.phase-2 open in in', 'in.phase-3 open in in <in.phase-2'],
  ],
  ['team plans', ['T1a done in in', 'T1b open in in <T1a', 'T2 open in in <T1a <T1b', 'in open']],
  ['Backlog.md', ['BACK-7.02 open']],
])('%s is told from its content', async (format, graph) => {
  expect(await importing({ in: SOURCES[format] })).toMatchObject({ formats: [format], graph });
});

test('folders: Backlog.md ids in any spelling, and a Claude Code list with edges at either end', async () => {
  const task = (id, more) => `---\nid: ${id}\ntitle: T\nstatus: To Do\n${more}\n---\n`;
  const claude = (id, more) => JSON.stringify({ id, subject: 'S', status: 'pending', ...more });
  const { graph, byId, left_out } = await importing(
    {
      'backlog/tasks/a/back-2 - B.md': task('BACK-2', 'dependencies: [task-01.1]\nassignee: @ada\npriority: high'),
      'backlog/completed/back-1.1 - A.md': task('BACK-1.1', 'milestone: m-1').replace('To Do', 'Done'),
      'backlog/tasks/readme.md': '# Not a task',
      'list/1.json': claude('1', { blocks: ['2'] }),
      'list/2.json': claude('2', {}),
    },
    '.',
  );
  expect(graph).toEqual(['1 open', '2 open <1', 'BACK-1.1 done', 'BACK-2 open <BACK-1.1']);
  expect([byId['BACK-2'].owner, byId['BACK-2'].priority, byId['BACK-1.1'].milestone, left_out]).toEqual([
    'ada',
    1,
    'm-1',
    { 'not a task': 1 },
  ]);
});

test('what is no work is counted, and dangling needs, cycles, duplicates and unknown words are reported', async () => {
  const lines = [
    ...[
      bead('a', {}, { b: 'blocks' }),
      bead('b', {}, { a: 'blocks' }),
      bead('c', {}, { ghost: 'blocks', t: 'blocks' }),
    ],
    ...[
      bead('c', { title: 'Another' }),
      bead('t', { status: 'tombstone' }),
      bead('w', { ephemeral: true }),
      bead('../u', { status: 'odd' }),
    ],
  ];
  const { remarks, left_out, byId } = await importing({ x: lines.join('') });

  expect(left_out).toEqual({ tombstone: 1, ephemeral: 1 });
  expect(remarks.map(({ kind, line }) => `${kind} ${line}`).sort()).toEqual([
    'changed 7',
    'cycle 1',
    'dangling 3',
    'duplicate 4',
  ]);
  expect(byId).toMatchObject({
    a: { ready: false },
    c: { ready: true, missing_needs: ['ghost'] },
    'c-2': { title: 'Another' },
  });
  expect(Object.values(byId).find((task) => task.source_id === '../u')).toMatchObject({
    status: 'draft',
    source_status: 'odd',
  });
});

test('importing again, from anywhere, follows the source and keeps local progress; another source is qualified', async () => {
  const { project } = await importing({ 'one/x': bead('a') + bead('b') + bead('c') + bead('gone') });
  await setTask({ id: 'a', values: { status: 'held', priority: 0 } }, { cwd: project.root });

  const changed =
    bead('a', { status: 'closed', description: 'New' }) + bead('b', { status: 'closed' }) + bead('c') + bead('d');
  const again = await importing({ 'two/x': changed }, undefined, project);
  expect(again).toMatchObject({
    added: ['d'],
    updated: ['a', 'b'],
    dropped: ['gone'],
    graph: ['a held', 'b done', 'c open', 'd open', 'gone open'],
  });
  expect(await showTask({ id: 'a' }, { cwd: project.root })).toMatchObject({ priority: 0, body: 'New' });

  const other = await importing(
    { 'shop/x': bead('a', { title: 'Unrelated' }) + bead('e', {}, { a: 'blocks' }) },
    undefined,
    project,
  );
  expect([other.added, other.byId.e.needs]).toEqual([['shop.a', 'e'], ['shop.a']]);
});

test('a dry run, a fault in the source and a failed write all leave nothing', async () => {
  const project = await makeProject();
  project.write('../x', bead('a') + bead('b'));
  project.write('../y', `${bead('a')}{"id": oops}\n`);

  expect((await project.json('import', '../x', '--dry-run')).added).toEqual(['a', 'b']);
  expect(await project.refusal('import', '../y')).toMatchObject({ status: 2, file: '../y', line: 2 });
  mkdirSync(project.path('.plans/tasks'), { recursive: true });
  project.write('.plans/tasks/b', 'a file in the way');
  await project.refusal('import', '../x');
  expect([readdirSync(project.path('.plans/tasks')), readdirSync(project.path('.plans/imports'))]).toEqual([['b'], []]);
});

test('an imported command runs only once a person has approved it', async () => {
  const { project } = await importing({ x: JSON.stringify([{ id: 'a', title: 'A', run: 'touch ran' }]) });
  expect((await project.run()).attention).toMatchObject([{ task: 'a', reason: 'has commands from outside' }]);
  expect(await project.refusal('task', 'approve', 'a', '--as', 'ada')).toMatchObject({ code: 'forbidden' });
  await project.json('task', 'approve', 'a');
  expect([project.exists('ran'), (await project.run()).status, project.exists('ran')]).toEqual([false, 0, true]);
});

test.each(['beads', 'json', 'csv', 'markdown'])(
  'an export as %s imports as the same graph, and adds nothing to its own project',
  async (format) => {
    const [from, to] = [await makeProject(), await makeProject()];
    const words = ['=1+1', "'@x", '-->', '<b>&lt;', '"a", b;', '日本 · é', '- [ ] box', '```', '007', '|', '# h', '$&'];
    const prose = (joiner) =>
      fc.array(fc.constantFrom(...words), { minLength: 1, maxLength: 4 }).map((parts) => parts.join(joiner));
    const keys = fc.record({
      ...{
        title: prose(' '),
        body: prose('\n\n'),
        labels: fc.uniqueArray(prose(' '), { minLength: 1, maxLength: 2 }),
        priority: fc.nat(4),
      },
      ...{
        status: fc.constantFrom('open', 'done', 'draft', 'held', 'failed', 'cancelled', 'review', 'in_progress'),
        mine: prose(' '),
        owner: fc.constant('ada'),
      },
    });
    const ids = ['007', '1.10', ...Array.from({ length: 30 }, (_, index) => `t${index}`)];
    for (const [index, { body, ...fields }] of fc.sample(keys, { numRuns: ids.length, seed: 8 }).entries()) {
      const links = index > 4 ? { needs: ids.slice(index - 2, index), parent: ids[index % 2] } : {};
      from.task(
        ids[index],
        { ...fields, ...links, files: ['src/{a,b}/**'], created: '2026-01-01T00:00:00.000Z', created_by: 'bob' },
        body,
      );
    }
    from.write('.plans/tasks/t3/progress.md', '- 2026-01-01T00:00:00.000Z ada: A note\n');

    const out = from.path('../out');
    await exportTasks({ out, format }, { cwd: from.root });
    await importTasks({ path: out }, { cwd: to.root });
    const whole = async ({ root: cwd }) => JSON.parse((await exportTasks({}, { cwd })).text);
    expect(await whole(to)).toEqual(await whole(from));
    expect(await importTasks({ path: out }, { cwd: from.root })).toMatchObject({ added: [], updated: [] });
    if (format === 'csv') expect(from.read(out)).not.toMatch(/^[^,\n]*,"?[=@-]/m);
  },
);

test('two lists from one template stay apart, and a text that both sides have changed keeps both', async () => {
  const list = (last) => `- [ ] T001 Set up\n- [ ] T002 Lint\n- [ ] T003 ${last}\n`;
  const { project } = await importing({ 'x/tasks.md': list('Login'), issues: bead('a', { description: 'Old' }) });
  expect((await importing({ 'y/tasks.md': list('Billing') }, undefined, project)).added).toEqual([
    'y.T001',
    'y.T002',
    'y.T003',
  ]);

  await importing({}, 'issues', project);
  project.edit(project.taskFile('a'), 'Old', 'Mine');
  await importing({ issues: bead('a', { description: 'Theirs' }) }, undefined, project);
  expect(project.read(project.taskFile('a'))).toMatch(/Theirs[\s\S]*Mine/);
});
