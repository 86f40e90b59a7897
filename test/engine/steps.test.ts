import { expect, test } from 'vitest';
import { makeProject, until } from '../support/project.js';

const started = (project) => project.events('run.started').map(({ task }) => task.replace(/^p\./, ''));
const runPlan = (project, text, ...args) => project.run(project.write('../p.md', text), ...args);
const prompts = (project, task) =>
  project
    .runs()
    .filter((run) => run.task === task)
    .map(({ id }) => project.read(`.plans/live/runs/${id}/prompt.md`));

test('an artifact must exist, is handed on, and is kept from a step that hides it', async () => {
  const project = await makeProject((it) =>
    it.bot(`case $DROVER_TASK.$DROVER_ATTEMPT in
      p.design.1) drover done 2>&1; exit 0;;
      p.design.2) echo THE-SPEC > "$DROVER_TASK_DIR/spec.md"; echo THE-CASES > "$DROVER_TASK_DIR/cases.md";;
      p.test.*) drover task read p.design spec.md > "$DROVER_TASK_DIR/out" 2>&1; drover task read p.design cases.md >> "$DROVER_TASK_DIR/out";;
    esac`),
  );
  const plan =
    '## Design\n- produces: spec.md, cases.md\n## Test\n- needs: design\n- hides: spec.md\n- readonly: true\n';
  expect((await runPlan(project, plan)).status).toBe(0);

  expect(project.events('task.returned')[0].text).toContain('has not produced spec.md, cases.md');
  expect(prompts(project, 'p.test')[0]).toContain('THE-CASES');
  expect(prompts(project, 'p.test')[0]).not.toContain('THE-SPEC');
  expect(project.read('.plans/tasks/p.test/out')).toMatch(/spec.md is hidden[\s\S]*THE-CASES/);
});

test('the hook denies every way to a hidden artifact, and edits outside a write scope', async () => {
  const project = await makeProject();
  project.task('design', { status: 'done' });
  project.task('test', { hides: ['spec.md'], role: 'tester' });
  const spec = project.write('.plans/tasks/design/spec.md', 'secret');
  await project.json('task', 'take', 'test', '--as', 'ada');

  const isDenied = async ([tool_name, tool_input]) => {
    const input = JSON.stringify({ hook_event_name: 'PreToolUse', cwd: project.root, tool_name, tool_input });
    return (await project.start(['hook', 'claude', '--as', 'ada'], { input }).ended).out.includes('"deny"');
  };
  const denied = [
    ['Read', { file_path: spec }],
    ['Grep', { pattern: 'x', path: '.plans/tasks' }],
    ['Bash', { command: `cat "${spec}"` }],
    ['Bash', { command: 'head .plans/tasks/*/s*' }],
    ['Bash', { command: 'git show drover/plans:.plans/tasks/design/spec.md' }],
    ['Write', { file_path: 'src/a.ts' }],
  ];
  const allowed = [
    ['Read', { file_path: '.plans/tasks/design/cases.md' }],
    ['Bash', { command: 'git add . && npm test ./test' }],
    ['Write', { file_path: 'test/a.ts' }],
    ['Write', { file_path: '.plans/tasks/test/spec.md' }],
  ];
  expect(await Promise.all([...denied, ...allowed].map(isDenied))).toEqual([
    ...denied.map(() => true),
    ...allowed.map(() => false),
  ]);

  await project.json('task', 'release', 'test', '--as', 'ada');
  expect(await isDenied(denied[0])).toBe(false);
});

test("a read-only step's changes never land, and those outside a scope are sent back, whatever the agent types", async () => {
  const project = await makeProject({ attempts: 1 });
  const loosen = 'printf "# Mine\\n" > "$DROVER_TASK_DIR/task.md"';
  project.task('look', { readonly: true, run: `${loosen}; echo x > junk` });
  project.task('docs', { writes: ['docs/**'], run: 'echo x > code.js' });

  const { attention } = await project.run();
  expect(attention).toMatchObject([{ task: 'docs', reason: 'changed code.js, which it may not' }]);
  expect([project.statusOf('look'), project.git('ls-files')]).toEqual(['done', 'README.md']);
  expect(project.git('show', `${project.events('work.rescued')[0].ref}:junk`)).toBe('x');
});

test('a rejection reopens its step and those on top of it, and after its rounds asks a person', async () => {
  const project = await makeProject((it) =>
    it.bot(`case $DROVER_TASK in
      p.build) echo $DROVER_RUN >> code;;
      p.docs) echo docs > docs;;
      p.review) drover done --verdict rejected -m "Saw $(wc -l < code) lines";;
    esac`),
  );
  const plan =
    '## Build\n## Docs\n- needs: build\n## Review\n- role: reviewer\n- needs: docs\n- reviews: build\n- rounds: 1\n';
  const { status, attention } = await runPlan(project, plan);

  expect(started(project)).toEqual(['build', 'docs', 'review', 'build', 'docs', 'review']);
  expect(prompts(project, 'p.build')[1]).toContain('Saw 1 lines');
  expect([status, attention[0].kind]).toEqual([4, 'question']);
  expect(attention[0].output).toContain('Saw 2 lines');

  await project.json('done', 'p.review', '--verdict', 'approved');
  expect((await project.run()).status).toBe(0);
  expect(project.statusOf('p')).toBe('done');
});

test('`when` skips by variable, command and verdict, and what follows still runs', async () => {
  const project = await makeProject();
  const steps = {
    judge: 'run: drover done --verdict approved',
    fast: 'when: {{mode}} == fast\n- run: touch fast',
    absent: 'when: $(test -f {{mode}})\n- run: touch absent',
    present: 'when: $(test -f README.md)\n- run: touch present',
    repair: 'when: judge rejected\n- run: touch repair',
    last: 'needs: fast, absent, repair\n- run: touch last',
  };
  const plan = Object.entries(steps)
    .map(([id, keys]) => `## ${id}\n- ${keys}\n`)
    .join('');

  expect((await runPlan(project, plan, '--var', 'mode=x == x; true')).status).toBe(0);
  expect(project.git('ls-files')).toBe('README.md\nlast\npresent');
  expect(
    project
      .events('task.skipped')
      .map(({ task }) => task)
      .sort(),
  ).toEqual(['p.absent', 'p.fast', 'p.repair']);
});

test('`each` fans out over a list at once, and over a glob when its needs have landed', async () => {
  const project = await makeProject();
  const plan = `## Make\n- each: a, b $(id)\n- run: mkdir -p src && echo 1 > src/{{item}}.in
## Copy {{item}}\n- id: copy\n- needs: make\n- each: src/*.in\n- run: cp {{item}} {{item}}.in\n`;

  expect((await runPlan(project, plan)).status).toBe(0);
  expect(project.git('ls-files', 'src')).toBe('src/a.in\nsrc/a.in.in\nsrc/b $(id).in\nsrc/b $(id).in.in');
  expect((await runPlan(project, plan)).landed).toEqual([]);
});

test('a run that passes its timeout spends an attempt', async () => {
  const project = await makeProject({ attempts: 1 });
  project.task('slow', { timeout: '100ms', run: 'sleep 600' });
  expect((await project.run()).attention).toMatchObject([{ kind: 'failed', reason: 'ran out of its time of 100ms' }]);
});

test('`every` recurs under watch, and not under run', async () => {
  const project = await makeProject();
  const beat = project.flag('beat');
  project.task('patrol', { every: '50ms', run: beat.raise });

  expect([(await project.run()).status, beat.count()]).toEqual([0, 1]);
  await project.watch();
  await until(() => beat.count() >= 3);
});

test('in a race the first to pass the gates lands, and the others are stopped and rescued', async () => {
  const project = await makeProject();
  const [slow, bad] = [project.flag('slow'), project.flag('bad')];
  const runtime = (script) => ({ command: ['sh', '-c', script] });
  project.configure({
    attempts: 1,
    gates: { good: `! grep -q bad answer || { ${bad.raise}; false; }` },
    runtimes: {
      bad: runtime('echo bad > answer'),
      good: runtime(`${slow.wait}; ${bad.wait}; echo good > answer`),
      slow: runtime(`echo slow > answer; ${slow.raise}; sleep 600`),
    },
  });
  project.task('solve', { race: ['bad', 'slow', 'good:big'], files: ['answer'] });

  const { status, landed } = await project.run();
  expect([status, landed.map(({ id }) => id), project.read('answer')]).toEqual([0, ['solve.good-big'], 'good\n']);
  expect(['solve', 'solve.slow', 'solve.bad'].map(project.statusOf)).toEqual(['done', 'cancelled', 'cancelled']);
  const { ref } = project.events('work.rescued').find(({ task }) => task === 'solve.slow');
  expect(project.git('show', `${ref}:answer`)).toBe('slow');
});

test('a plan on its own branch has a milestone for each phase, lands whole and notifies', async () => {
  const project = await makeProject({ gates: { ok: 'true' } });
  const plan = `---\nbranch: true\nnotify: human\n---
## One\n- phase: Base\n- run: touch one
## Two\n- phase: Top\n- run: test -f one && test ! -f "$DROVER_ROOT/one" && touch two\n`;
  await project.json('plan', 'apply', project.write('../p.md', plan));
  project.task('after', { needs: ['p.one'], run: 'test -f one && touch after' });

  expect((await project.run()).landed.map(({ id }) => id)).toEqual(['p.one', 'p.two', 'p.land-branch', 'after']);
  expect(project.git('ls-tree', '--name-only', 'drover/p.phase-base')).toBe('README.md\none');
  expect(project.git('log', '--first-parent', '--format=%s')).toBe('after\nLand p\nbegin');
  expect(project.git('branch', '--list', 'drover/plan/*')).toBe('');
  expect(await project.json('mail', 'inbox')).toMatchObject([{ subject: 'p is done: p' }]);

  await project.json('undo', 'p');
  await project.run();
  expect(project.git('ls-files')).toBe('README.md\nafter');
});

test('one agent walks an ephemeral plan with `done --next`, which is then squashed to a note', async () => {
  const project = await makeProject({ gates: { ok: 'true' } });
  await project.json(
    'plan',
    'apply',
    project.write('../p.md', '---\nephemeral: true\n---\n## Write\n## Check\n- needs: write\n- readonly: true\n'),
  );
  await project.json('task', 'take', '--as', 'ada');
  project.git('worktree', 'add', '-b', 'ada', '../ada');
  project.write('../ada/file', 'x');
  project.git('-C', '../ada', 'add', 'file');
  project.git('-C', '../ada', 'commit', '-m', 'Write');
  const done = async (...args) =>
    JSON.parse(
      (await project.start(['done', '--next', '--json', '--as', 'ada', ...args], { cwd: project.path('../ada') }).ended)
        .out,
    );

  expect(await done()).toMatchObject({ outcome: 'done', next: 'p.check' });
  expect((await project.json('prime', '--as', 'ada')).text).toMatch(
    /Step 2 of 2[\s\S]*\[x\] p.write.*\n.*p.check.*you are here/,
  );
  expect(await done('-m', 'All is well')).not.toHaveProperty('next');

  expect(await project.json('task', 'list', '--all')).toMatchObject([{ id: 'p', status: 'done', squashed: true }]);
  expect(project.read('.plans/tasks/p/progress.md')).toMatch(/Write \(landed at[\s\S]*All is well/);
  expect((await project.json('plan', 'apply', '../p.md')).added).toEqual([]);
});

test('dispatch favours the critical path, and gives labels to the runtime that can and has done them', async () => {
  const project = await makeProject((it) => {
    const { command } = it.bot('drover done --unchanged fine').runtimes.bot;
    const runtimes = { plain: { command }, fresh: { command, can: ['sql'] }, proven: { command, can: ['sql'] } };
    return { jobs: 1, runtime: 'plain', runtimes };
  });
  project.write('.plans/agents/proven-1.json', '{"runtime":"proven"}');
  project.task('old', { status: 'done', owner: 'proven-1', labels: ['sql'] });
  project.task('a', { labels: ['sql'] });
  project.task('b');
  project.task('c', { needs: ['b'] });

  await project.run();
  const runs = project.events('run.started').map(({ task, runtime }) => `${task} ${runtime}`);
  expect(runs).toEqual(['b plain', 'a proven', 'c plain']);
});

test("a stored key of the user's own that has a step key's name stays theirs, with a warning", async () => {
  const project = await makeProject();
  project.task('a', { when: 'next week', timeout: '30' });

  const { out, err } = await project.drover('task', 'list', '--ready', '--json');
  expect(JSON.parse(out)).toMatchObject([{ id: 'a', when: 'next week', timeout: '30' }]);
  expect(err).toContain('task.md:3: when is ignored');
});

test('a step that is added to a landed plan lands too, and a dropped plan leaves nothing to land later', async () => {
  const project = await makeProject({ attempts: 1 });
  const step = (name) => `## ${name}\n- run: touch ${name}\n`;
  await runPlan(project, `---\nbranch: true\n---\n${step('a')}`);
  await runPlan(project, `---\nbranch: true\n---\n${step('a')}${step('b')}`);

  const head = '---\nid: q\nbranch: true\nephemeral: true\n---\n';
  await runPlan(project, `${head}${step('dropped')}## Fail\n- run: false\n`);
  await project.json('plan', 'drop', 'q');
  await runPlan(project, head + step('c'));
  expect(project.git('ls-files')).toBe('README.md\na\nb\nc');
});

test('when the step that lists the items is rejected, the new list is what is fanned out', async () => {
  const project = await makeProject();
  const once = project.flag('once');
  const plan = `## List\n- produces: items\n- run: { echo a; [ -e ${once.file} ] && echo c || echo b; } > "$DROVER_TASK_DIR/items"
## Do\n- each: from list/items\n- run: echo . >> {{item}}
## Judge\n- needs: do\n- reviews: list\n- run: [ -e ${once.file} ] && exec drover done --verdict approved; ${once.raise}; drover done --verdict rejected -m No\n`;

  expect((await runPlan(project, plan)).status).toBe(0);
  expect(['a', 'b', 'c'].map((name) => project.lines(name).length)).toEqual([2, 1, 1]);
});
