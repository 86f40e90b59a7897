// What counts as work, and as finished, in other tools' files.
import { expect, test } from 'vitest';
import { importing } from '../support/importing.js';

const brief = (folder, plan) =>
  importing({ [`${folder}/s.vbrief.json`]: JSON.stringify({ vBRIEFInfo: {}, plan: { title: 'S', ...plan } }) });
const item = (id, status, more = {}) => ({ id, title: id, status, ...more });

test('vBRIEF: a completed plan finishes its items, and a running story can start', async () => {
  const items = [item('a', 'running'), item('b'), item('c', 'cancelled')];
  const { graph, byId } = await brief('completed', { items });
  expect(graph).toEqual(['a done in s', 'b done in s', 'c cancelled in s', 's done']);
  expect(byId.a.source_status).toBe('running');
  expect((await brief('active', { status: 'running', items: [] })).byId.s.ready).toBe(true);
});

test('vBRIEF: acceptance criteria are text, whether marked or the bare items of a story', async () => {
  const criterion = item('beeps', 'pending', { metadata: { kind: 'acceptance_criterion' } });
  const items = [item('a', 'pending', { subItems: [criterion, item('a.ac2', 'completed')] }), item('b', 'pending')];
  const marked = await brief('any', { items, edges: [{ from: 'beeps', to: 'b' }] });
  expect(marked.graph).toEqual(['a open in s', 'b open in s <a', 's open']);
  expect(marked.project.read(marked.project.taskFile('a'))).toContain('- [ ] beeps\n- [x] a.ac2');

  const bare = { status: 'running', items: [{ title: 'It beeps', status: 'pending' }] };
  expect((await brief('active', bare)).graph).toEqual(['s open']);
  expect((await brief('todo', bare)).graph).toEqual(['it-beeps open in s', 's open']);
});

test.each([
  ['COMPLETE (2026-01-02)', ['a done in farm', 'b draft in farm', 'farm open']],
  ['Phase 1 complete\n\n## Phase 1', ['a done in farm', 'b draft in farm', 'farm open']],
  ['Phase 1 complete\n\n## Phase 2', ['a open in farm', 'b open in farm', 'farm open']],
  ['Completed the design', ['a open in farm', 'b open in farm', 'farm open']],
])('a team whose status is %j', async (status, graph) => {
  const files = {
    'farm/task_plan.md': `# Farm\n> Status: ${status}\n`,
    'farm/dev/task_plan.md': '# dev\n',
    'farm/dev/a/task_plan.md': '# A\nDig.\n',
    'farm/dev/b/task_plan.md': '# B\nStatus: pending\n',
    'farm/dev/c/task_plan.md': '\n',
  };
  const left_out = { 'an empty file': 1, "an agent's own summary": 1 };
  expect(await importing(files, 'farm')).toMatchObject({ graph, left_out });
});

test('a ring through a closed issue is no cycle, in the import or afterwards', async () => {
  const bead = (id, status, need) => JSON.stringify({ id, title: id, status, dependencies: [{ depends_on_id: need }] });
  const { remarks, byId } = await importing({ 'x.jsonl': `${bead('a', 'open', 'b')}\n${bead('b', 'closed', 'a')}` });
  expect([remarks, byId.a.ready, byId.a.problem]).toEqual([[], true, undefined]);
});

test('Backlog.md: two spellings of one id are reported, and both tasks kept', async () => {
  const task = (id) => [`backlog/tasks/${id} - T.md`, `---\nid: ${id}\ntitle: ${id}\nstatus: To Do\n---\n`];
  const { graph, remarks } = await importing(Object.fromEntries(['task-001', 'task-1', 'task-10'].map(task)), '.');
  expect([graph.length, remarks]).toMatchObject([3, [{ kind: 'duplicate', task: 'task-1' }]]);
});
