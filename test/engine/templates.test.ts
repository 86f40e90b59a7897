import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { makeProject, makeRepository, until } from '../support/project.js';

// Does what its prompt asks for: writes each artifact, rejects where a repair step waits for that, or changes a file.
const OBEDIENT = `prompt=$(cat)
for file in $(echo "$prompt" | sed -n 's/^- Before you finish, write \\(.*\\) in .*/\\1/p' | tr -d ,); do
  printf 'one.md\\ntwo.md\\n' > "$DROVER_TASK_DIR/$file"
done
case $prompt in
  *"depends on your verdict"*) drover done --verdict rejected -m "A fault";;
  *"You judge"*) drover done --verdict approved;;
  *"read-only"*) ;;
  *) echo done > "$DROVER_TASK.md";;
esac`;

const TEMPLATES = {
  feature: [['goal=Add limits'], 6],
  review: [[], 8],
  verified: [['goal=Add limits'], 5],
  bugfix: [['bug=It $(crashes)'], 3],
  research: [['question=Why?'], 4],
  panel: [['question=Which?', 'views=cost, risk'], 3],
  release: [['version=1.2.0'], 4],
  backlog: [['count=3'], 2],
};

test('every built-in template is tested here', () => {
  const shipped = readdirSync(new URL('../../templates/plans', import.meta.url));
  expect(shipped).toEqual(
    Object.keys(TEMPLATES)
      .sort()
      .map((name) => `${name}.md`),
  );
});

test.each(Object.entries(TEMPLATES))(
  '%s, killed mid-way, resumes and repeats no step',
  async (name, [values, steps]) => {
    const project = await makeProject();
    const [midway, goOn] = [project.flag('midway'), project.flag('go-on')];
    project.configure(
      project.bot(`${midway.raise}; [ $(wc -l < ${midway.file}) = 1 ] || { ${goOn.wait}; }\n${OBEDIENT}`),
    );
    if (name === 'backlog') for (const id of ['low', 'high']) project.task(id, { priority: id === 'low' ? 3 : 1 });
    const args = [name, ...values.flatMap((value) => ['--var', value])];

    const first = project.start(['run', ...args]);
    await until(() => midway.count() > 1 && project.events().some(({ type }) => /^task\.(done|landed)$/.test(type)));
    first.child.kill('SIGKILL');
    await first.ended;
    goOn.set();

    let summary = await project.run(...args);
    if (name === 'release') {
      await project.json('task', 'approve', summary.attention[0].task);
      summary = await project.run(...args);
      expect(project.git('rev-parse', 'v1.2.0')).toBe(project.git('rev-parse', 'trunk'));
    }
    expect(summary.status, summary.err).toBe(0);

    const finished = project.events('run.ended').map(({ task }) => task);
    expect([midway.count(), new Set(finished).size]).toEqual([steps, steps]);
    expect(await project.json('task', 'list')).toEqual([]);
    if (name === 'backlog')
      expect([finished, project.read('.plans/tasks/low/progress.md')]).toEqual([
        ['high', 'low'],
        expect.stringContaining('high was done'),
      ]);
  },
);

test("a project's template goes before the user's, and can extend the built-in one of its name", async () => {
  const project = await makeProject();
  project.env = { XDG_CONFIG_HOME: project.outside };
  project.write(
    '../drover/templates/bugfix.md',
    '---\nextends: bugfix\nvars: { bug: mine }\n---\n## Fix it well\n- id: fix\n- model: big\n',
  );
  project.write('.plans/templates/bugfix.md', '---\nextends: bugfix\n---\n## Tell\n- needs: review\n- role: herald\n');
  project.write('.plans/roles/herald.md', '---\nruntime: codex\n---\nAnnounce it.\n');

  expect(await project.json('plan', 'list')).toContainEqual(
    expect.objectContaining({ name: 'bugfix', origin: 'project' }),
  );
  expect((await project.json('plan', 'apply', 'bugfix')).added).toEqual(
    ['diagnose', 'fix', 'review', 'tell'].map((id) => `bugfix.${id}`).concat('bugfix'),
  );
  expect(await project.json('task', 'show', 'bugfix.fix')).toMatchObject({
    model: 'big',
    role: 'builder',
    body: expect.stringContaining('see it fail'),
  });
  expect((await project.json('prime', 'bugfix.tell')).text).toMatch(/Announce it[\s\S]*Fix: mine/);
});

test.each([
  ['---\nvars:\n  a: x\n  b: { required: true }\n---\n## One\n', 4, 'the variable b has no value'],
  ['---\nvars: { a: x }\n---\n## One\n\nUse {{b}}.\n', 6, 'the variable b has no value'],
  ['## One\n## Two\n- role: testr\n', 3, 'there is no role testr'],
  ['## One\n- prodcues: a.md\n', 2, 'unknown key prodcues'],
  ['## One\n- when: the moon is full\n', 2, 'when must be'],
  ['## One\n- produces: spec.md\n## Two\n- hides: spce.md\n', 4, 'which no step produces'],
  ['## One\n- reviews: nothing\n', 2, 'no such task'],
  ['---\nextends: p\n---\n', 2, 'extend itself'],
])('a fault is named with its line, and nothing is created: %j', async (plan, line, cause) => {
  const project = makeRepository();
  const refusal = await project.refusal('run', project.write('../p.md', plan));
  expect(refusal).toMatchObject({
    status: 2,
    line,
    file: expect.stringMatching(/p\.md$/),
    message: expect.stringContaining(cause),
  });
  expect(project.exists('.plans')).toBe(false);
});

test('templates are installed from a git URL, and their commands only with consent', async () => {
  const source = makeRepository({
    'templates/tidy.md': '## Tidy\n- role: maid\n- run: touch tidied\n',
    'roles/maid.md': 'Tidy up.\n',
  });
  const project = await makeProject();
  const url = `file://${source.root}`;

  expect(await project.refusal('plan', 'install', url)).toMatchObject({ code: 'forbidden' });
  expect(project.exists('.plans/templates')).toBe(false);
  expect((await project.json('plan', 'install', url, '--yes')).installed).toHaveLength(2);
  expect((await project.run('tidy')).landed).toHaveLength(1);
});
