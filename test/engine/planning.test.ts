import { expect, test } from 'vitest';
import { makeProject, makeRepository } from '../support/project.js';

async function check(project, ...args) {
  const { status, out } = await project.drover('plan', 'check', '--json', ...args);
  const result = JSON.parse(out);
  const found = result.findings.map(
    ({ kind, severity, tasks }) => `${severity} ${kind} ${tasks.join(' ').replaceAll('p.', '')}`,
  );
  return { ...result, status, found, waves: Object.fromEntries(result.tasks.map(({ id, wave }) => [id, wave])) };
}
const step = (id, ...keys) =>
  `## ${id}\n${keys.map((key) => `- ${key}\n`).join('')}\nDo what the title says, well.\n\n`;

test('finds each kind of fault, and nothing between tasks that are in order or only read', async () => {
  const project = makeRepository({
    'a.ts': '',
    'old.ts': '',
    'web/use.ts': "import { x } from './lib.js';",
    'web/lib.ts': '',
    'py/app/main.py': 'from .util import helper',
    'py/app/util.py': '',
  });
  const plan = [
    ...[
      step('a1', 'files: a.ts'),
      step('a2', 'files: *.{ts,js}', 'needs: drop'),
      step('a3', 'files: a.ts', 'needs: a2'),
    ],
    ...[step('new1', 'creates: n.md'), step('new2', 'creates: n.md'), step('look', 'files: a.ts', 'readonly: true')],
    ...[step('drop', 'deletes: old.ts'), step('edit', 'files: old.ts')],
    ...[step('use', 'files: web/use.ts'), step('lib', 'files: web/lib.ts')],
    ...[step('main', 'files: py/app/main.py'), step('util', 'files: py/app/util.py')],
    ...[step('gone', 'deletes: web/lob.ts'), step('anything')],
    ...[step('x', 'needs: y', 'run: true'), step('y', 'needs: x', 'run: true')],
  ];
  const { status, found, findings } = await check(project, project.write('../p.md', plan.join('')));

  expect(status).toBe(1);
  expect(found.sort()).toEqual([
    'critical both_create new1 new2',
    'critical cycle y x',
    'critical delete_change edit drop',
    'major both_change a1 a2',
    'major missing gone',
    'minor imports lib use',
    'minor imports util main',
    'minor vague anything',
  ]);
  for (const finding of findings)
    expect(finding).toMatchObject({ line: expect.any(Number), remedy: expect.stringMatching(/\.$/) });
  expect(project.exists('.plans')).toBe(false);
});

test('--fix adds needs, in each way that they are written, and changes no other byte', async () => {
  const project = makeRepository({ f: '', g: '' });
  const plan = (b, c, d) =>
    `## a\n- files: f\n## g\n- files: g\n## b\n\n${b}* **Files:** f\n\nText.\n## c\n- needs: [g${c}]\n- files: f\n## d\n- files: f\n- needs:\n${d}  - g`.replaceAll(
      '\n',
      '\r\n',
    );
  const file = project.write('../p.md', plan('', '', ''));

  const { status, fixed, critical_path } = await check(project, file, '--fix');
  expect([status, fixed.length, critical_path]).toEqual([0, 3, ['p.a', 'p.b', 'p.c', 'p.d']]);
  expect(project.read(file)).toBe(plan('- needs: a\n', ', b', '  - c\n'));
});

test("in agents' own plans, it finds the one conflict and orders the two waves", async () => {
  const project = makeRepository({ 'src/routes.ts': '', 'src/chain.ts': '' });
  const write = (name, changes, requires) =>
    project.write(
      `.claude/swarm-plans/${name}.md`,
      `## Agent Plan: ${name}\n### Task Summary\nBuild it.\n### Files to Modify\n${changes.map((path) => `- \`${path}\`: Edit, with care\n`).join('')}### Files to Create\n- \`src/${name}.ts\`: New\n### Dependencies\n- Requires: ${requires}\n- Blocks: None\n`,
    );
  write('token-guard', ['src/chain.ts'], 'None');
  write('login-routes', ['src/routes.ts', 'src/chain.ts'], 'The token guard, for logging out');

  const { findings, waves } = await check(project);
  expect(findings).toMatchObject([{ kind: 'both_change', path: 'src/chain.ts' }]);
  expect(waves).toEqual({ 'swarm-plans.token-guard': 1, 'swarm-plans.login-routes': 2 });
  expect(await check(project, '--fix')).toMatchObject({ status: 0, waves });
});

test('--dry-run only shows, --only brings needs along, and --from does without them', async () => {
  const project = await makeProject();
  const file = project.write(
    '../p.md',
    ['a', 'b', 'c', 'd']
      .map((id, index, ids) => step(id, `run: touch ${id}`, `needs: ${ids[index - 1] ?? 'none'}`))
      .join(''),
  );
  const landed = async (...args) => (await project.run(...args)).landed.map(({ id }) => id);

  expect((await project.run(file, '--dry-run', '--from', 'c')).plan.tasks.map(({ id }) => id)).toEqual(['p.c', 'p.d']);
  expect(await project.refusal('run', file, '--only', 'e')).toMatchObject({ status: 2 });
  expect(await project.json('task', 'list')).toEqual([]);
  expect(await landed(file, '--from', 'c')).toEqual(['p.c', 'p.d']);
  expect(await landed('p', '--only', 'b')).toEqual(['p.a', 'p.b']);
});

test('a planner gets its faults back a bounded number of times, and nothing runs unapproved', async () => {
  const project = await makeProject();
  const mended = project.flag('mended');
  const plan = `if [ -e ${mended.file} ]; then echo '## Do it\n- run: touch it'; else echo '## Do it\n- needs: ghost'; fi`;
  project.configure({ attempts: 2, ...project.bot(`{ ${plan}; } > "$DROVER_TASK_DIR/plan.md"`) });

  expect((await project.refusal('run', '--goal', 'Do it')).message).toMatch(/plan\.md:2: .*ghost/);
  expect(project.runs()).toHaveLength(2);

  mended.set();
  const unapproved = await project.run('--goal', 'Do it');
  expect([unapproved.status, project.exists('it')]).toEqual([4, false]);
  expect(unapproved.err).toMatch(/wave 1[\s\S]*touch it/);
  expect([(await project.run('--goal', 'Do it', '--yes')).status, project.exists('it'), project.runs().length]).toEqual(
    [0, true, 4],
  );
});
