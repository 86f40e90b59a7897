import { execFileSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parsePlan } from '../../src/records/plans/markdown.js';
import { makeProject } from '../support/project.js';

const PLAN = `---
id: login
---
# Add login

Why we do it.

## Create the users table
- id: table
- files: db/**

Free text is the task's body.

\`\`\`md
## Not a task
\`\`\`

## Add the endpoint
- needs: table
- files: src/auth/**, test/{unit,e2e}/auth*
- [ ] Rejects an expired token
`;

async function applied() {
  const project = await makeProject();
  project.write('plan.md', PLAN);
  await project.json('plan', 'apply', 'plan.md');
  return project;
}

test('a plan becomes a parent and its children', async () => {
  const project = await applied();

  expect(await project.json('task', 'show', 'login')).toMatchObject({
    title: 'Add login',
    body: 'Why we do it.',
    ready: false,
  });
  expect(await project.json('task', 'show', 'login.table')).toMatchObject({
    ready: true,
    body: expect.stringContaining('## Not a task'),
  });
  expect(await project.json('task', 'show', 'login.add-the-endpoint')).toMatchObject({
    parent: 'login',
    needs: ['login.table'],
    files: ['src/auth/**', 'test/{unit,e2e}/auth*'],
    body: '- [ ] Rejects an expired token',
  });
});

test('applying again adds and updates, keeps local changes, and never reopens', async () => {
  const project = await applied();
  await project.json('task', 'set', 'login.table', 'status=done');
  await project.json('task', 'set', 'login.add', 'priority=0', 'body=- [x] Rejects an expired token');
  expect(await project.json('plan', 'apply', 'plan.md')).toMatchObject({ added: [], updated: [] });

  project.write('plan.md', `${PLAN.replace('- needs: table\n', '').replace('db/**', 'sql/**')}\n## Docs\n`);
  expect(await project.json('plan', 'apply', 'plan.md')).toMatchObject({
    added: ['login.docs'],
    updated: ['login.table', 'login.add-the-endpoint'],
  });
  expect(await project.json('task', 'show', 'login.table')).toMatchObject({ status: 'done', files: ['sql/**'] });
  expect(await project.json('task', 'show', 'login.add')).toMatchObject({
    needs: [],
    priority: 0,
    body: '- [x] Rejects an expired token',
  });
});

test('half a plan starts nothing, and applying it again completes it', async () => {
  const project = await applied();
  for (const id of ['login', 'login.add-the-endpoint']) rmSync(project.path(`.plans/tasks/${id}`), { recursive: true });
  expect(await project.json('task', 'list', '--ready')).toEqual([]);

  expect((await project.json('plan', 'apply', 'plan.md')).added).toEqual(['login.add-the-endpoint', 'login']);
});

test.each([
  ['## A\n- needs: b\n## B\n- needs: a\n', 'p.md:2: a cycle: p.a -> p.b -> p.a'],
  ['## A\n\n## B\n- needs: c\n', 'p.md:4: p.b needs c, and there is no such task'],
  ['## A\n- neds: b\n', 'p.md:2: unknown key neds'],
  ['## A\n- priority: 7\n', 'p.md:2: priority must be'],
  ['## A\n## A\n', 'p.md:2: a second task has the id p.a'],
  ['## A\n- id: ../x\n', 'p.md:2: p.../x cannot be'],
  ['## A\n```\n## B\n', 'p.md:2: this code fence is never closed'],
  ['# Only a title\n', 'p.md:1: the plan has no tasks'],
  ['---\nvars: [name]\n---\n## A {{name}}\n', 'p.md:2: the variable name has no value'],
  ['---\nvars: {name: x}\n---\n## A {{nmae}}\n', 'p.md:4: the variable nmae has no value'],
])('%j is refused and creates nothing', async (plan, message) => {
  const project = await makeProject();
  project.write('p.md', plan);

  expect(await project.refusal('plan', 'apply', 'p.md')).toMatchObject({
    status: 2,
    message: expect.stringContaining(message),
  });
  expect(await project.json('task', 'list', '--all')).toEqual([]);
});

test('keys may be typed loosely, and prose in a list stays text', () => {
  const plan =
    '## One\r\n\r\n* **Files:** `a.ts`, `b.ts`\r\n* **Priority**: P1\r\n* run: `echo a, b: c`\r\n* labels:\r\n  - x\r\n  - y\r\n## Two\r\n- Note: be brief\r\n';
  const [one, two] = parsePlan(plan, 'My Plan.md', {}).steps;

  expect(one).toMatchObject({
    id: 'my-plan.one',
    fields: { files: ['a.ts', 'b.ts'], priority: 1, run: 'echo a, b: c', labels: ['x', 'y'] },
  });
  expect(two.body).toBe('- Note: be brief');
});

test('front matter gives defaults, and a role its prompt and model', () => {
  const plan =
    '---\npriority: 1\nroles:\n  tester: { prompt: Only write tests., model: small }\n---\n## One\n- role: tester\n\nCover login.\n';
  expect(parsePlan(plan, 'p.md', {}).steps[0]).toMatchObject({
    fields: { priority: 1, model: 'small' },
    body: 'Only write tests.\n\nCover login.',
  });
});

test.each(['printf %s {{v}}', 'printf %s "{{v}}"', "printf %s '{{v}}'"])(
  'a variable in `%s` never becomes shell syntax',
  (command) => {
    const value = `a b'"; echo $(echo owned) \`id\` $& \\\n## Injected`;
    const { steps } = parsePlan(`## Say\n- run: ${command}\n`, 'p.md', { v: value });

    expect(steps).toHaveLength(1);
    expect(execFileSync('sh', ['-c', steps[0].fields.run], { encoding: 'utf8' })).toBe(value);
  },
);
