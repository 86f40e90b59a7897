import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { listedFiles } from '../../src/bridges/importers/plans/paths.js';
import * as drover from '../../src/index.js';
import { makeProject } from '../support/project.js';

const FENCE = '```';
const SUPERPOWERS = `# Kiln Log Implementation Plan

**Goal:** Keep each firing.

## Chunk 1: Store

#### Task 1: Firings

**Files:**
- Create: \`src/firing.js\`

- [x] **Step 1: Write it**

#### Task 2: Guide

**Files:**
- Modify: \`docs/kiln.md:3-9\` (link to \`docs/other.md\`)

- [ ] **Step 1: Write this**

${FENCE}markdown
${FENCE}sh
kiln fire
${FENCE}
## Task 9: No task
- [ ] No box
${FENCE}

## Chunk 2: Command

#### Task 3: Print

**Files:**
- Delete: \`src/old.js\`

- [ ] **Step 1: Print**

## Out of Scope

Glazes.
`;
const KIRO = `# Implementation Plan

- [x] 1. Begin
- [ ] 2. Store
  - [ ] 2.1 Model
    - _Requirements: 1.1_
  - [ ]* 2.2 Fuzz
- [ ] 3. List
  - [ ]* 3.1 Measure
- [ ] 4. Export
`;
const CURSOR = `---
name: Kiln
overview: Log firings.
todos:
  - id: store
    content: "Store: write src/store.js"
    status: pending   # first
  - id: chart
    content: Chart
    status: pending
  - id: page
    content: Page
    status: 'pending'
    dependencies: [store, chart]
---
## Objective

status: pending
`;
const RALPH = JSON.stringify(
  {
    description: 'Log firings',
    userStories: [
      { id: 'S-1', title: 'Last', priority: 9, passes: false },
      { id: 'S-2', title: 'First', priority: 5, passes: false, acceptanceCriteria: ['Cones are numbers'] },
      { id: 'S-3', title: 'Old', priority: 1, passes: true },
    ],
  },
  null,
  '\t',
);
const gsd = (needs, name) =>
  `---\ndepends_on: [${needs}]\n---\n<objective>\nKiln ${name}\n</objective>\n<tasks>\n<task type="auto">\n<name>Task 1: ${name}</name>\n<files>src/${name}.js</files>\n</task>\n</tasks>\n`;

const wavesIn = ({ tasks }) =>
  [...new Set(tasks.map(({ wave }) => wave))].map((wave) =>
    tasks.flatMap((task) => (task.wave === wave ? task.id : [])),
  );

/** Each task without parts, as "title status <needs |files". */
async function reading(project) {
  const tasks = await drover.listTasks({ all: true }, { cwd: project.root });
  const titleOf = (id) => tasks.find((task) => task.id === id)?.title;
  return tasks
    .filter(({ id }) => !tasks.some(({ parent }) => parent === id))
    .sort((a, b) => a.created.localeCompare(b.created))
    .map(({ title, ready, status, needs, files }) =>
      [title, ready ? 'ready' : status, needs.length > 0 && `<${needs.map(titleOf)}`, files.length > 0 && `|${files}`]
        .filter(Boolean)
        .join(' '),
    );
}

test.each([
  [
    'superpowers',
    'kiln.md',
    SUPERPOWERS,
    ['Firings done |src/firing.js', 'Guide ready |docs/kiln.md', 'Print open <Guide |src/old.js'],
  ],
  [
    'Kiro',
    'tasks.md',
    KIRO,
    ['Begin done', 'Model ready', 'Fuzz draft <Model', 'List open <Model', 'Measure draft <List', 'Export open <List'],
  ],
  [
    'Kiro',
    'tasks.md',
    `${KIRO}\n${FENCE}json\n{"waves": [{"tasks": ["2", "3"]}, {"tasks": ["4"]}]}\n${FENCE}\n`,
    [
      'Begin done',
      'Model ready',
      'Fuzz draft <Model',
      'List ready',
      'Measure draft <Model,List',
      'Export open <Model,List',
    ],
  ],
  [
    'OpenSpec',
    'tasks.md',
    '## 1. Store\n- [ ] 1.1 Model\n## 2. Page\n- [x] 2.1 Route\n- [ ] 2.2 Chart\n',
    ['Model ready', 'Route done', 'Chart open <Model'],
  ],
  [
    'BMAD story',
    '1.2.story.md',
    '# Story\n## Story\nAs a potter\n## Tasks / Subtasks\n- [ ] Task 1: Store\n  - [ ] Edit `src/a.js`\n- [ ] Show\n## Dev Notes\n- [ ] No task\n',
    ['Store ready |src/a.js', 'Show open <Store'],
  ],
  [
    'Codex ExecPlan',
    'kiln.md',
    '# Kiln\n## Progress\n- [x] (2026-01-02 10:00Z) Look\n- [ ] Store\n## Decision Log\n',
    ['Look done', 'Store ready'],
  ],
  [
    'Cursor',
    'kiln.plan.md',
    CURSOR,
    ['Store: write src/store.js ready |src/store.js', 'Chart ready', 'Page open <Store: write src/store.js,Chart'],
  ],
  ['Ralph', 'prd.json', JSON.stringify(JSON.parse(RALPH)), ['Old done', 'First ready', 'Last open <First']],
  ['Ralph', 'prd.json', RALPH, ['Old done', 'First ready', 'Last open <First']],
  [
    'plan mode',
    'kiln.md',
    '## Context\nWhy\n## Risks\n### 1. Heat\n## Approach\n### 1. Store\n### 2. Chart\n**Depends on:** none\n### 3. Page\n## Verification\n### 1. Look\n',
    ['Store ready', 'Chart ready', 'Page open <Store,Chart'],
  ],
  [
    'plan mode',
    'kiln.md',
    '# Kiln\n## Context\n## Changes\n### 1. `a/b.js`\n### 2. `a/c.js`\n## Verification\n',
    ['Kiln ready |a/b.js,a/c.js'],
  ],
  [
    'plan mode',
    'kiln.md',
    '## Phase 1: Store ✅\n## Phase 2: Chart\n## Phase 3: Page\n',
    ['Store done', 'Chart ready', 'Page open <Chart'],
  ],
  [
    'plan mode',
    'kiln.md',
    '## Context\n## Step 1: Show ✓ on rows\n## Step 2: Read an (optional) note\nDependencies: none\n## Step 3: Print\nStatus: blocked\n- [x] Begun\n## Step 4 ✅ Old\n## Step 5: Chart (optional)\n',
    [
      'Show ✓ on rows ready',
      'Read an (optional) note open <Show ✓ on rows',
      'Print open <Read an (optional) note',
      'Old done',
      'Chart (optional) draft <Print',
    ],
  ],
  [
    'plan mode',
    'kiln.md',
    `${FENCE}md\n## Context\n## Changes\n### 1. Store\n### 2. Page\n### Wire it up\n## Tests\n### 1. Hot\n## Verification\n${FENCE}\n`,
    ['Store ready', 'Page open <Store', 'Wire it up open <Page', 'Tests open <Wire it up'],
  ],
  ['spec-kit', 'tasks.md', '## Phase 1\n- [ ] T001 Store\n- [ ] T002 Page\n', ['Store ready', 'Page open <Store']],
])('%s in %s reads the same through each door', async (format, name, text, expected) => {
  const project = await makeProject();
  const [plan, at] = [project.write(`../kiln/${name}`, text), { cwd: project.root }];
  expect((await drover.checkPlan({ plan }, at)).notes[0]).toContain(`read as ${format}`);

  await drover.applyPlan({ plan }, at);
  expect(await reading(project)).toEqual(expected);
  expect(await drover.importTasks({ path: plan }, at)).toMatchObject({ formats: [format], added: [], updated: [] });
});

test('a section that may be work and is in no task is reported, and the specs of a change reach its agents', async () => {
  const project = await makeProject();
  const plan = project.write('kiln.md', `${SUPERPOWERS}\n## Migration\n\n## Final Task: Release\n`);
  const { notes, tasks } = await drover.checkPlan({ plan }, { cwd: project.root });
  expect([notes[1], tasks.at(-1).title]).toEqual([expect.stringContaining('of "Migration". '), 'Final Task: Release']);

  project.write('openspec/changes/kiln/specs/heat/spec.md', 'It SHALL be hot.');
  await project.json('plan', 'apply', project.write('openspec/changes/kiln/tasks.md', '- [ ] 1.1 Heat\n'));
  expect(project.read('.plans/tasks/kiln/task.md')).toContain('It SHALL be hot.');
});

test('a list of files says what happens to each, and has no line numbers, remarks or outside places', () => {
  const lines = [
    '**Files:**',
    '- Create: `app/(shop)/[id]/page.tsx`, `Makefile`',
    '- Test: a.test.js:12',
    '- Delete: `old/` - see `b.js`',
    '- Modify: `~/x.js`, `../y.js`',
    '- Reference: `c.js`',
    'Then `d.js`',
  ];
  expect(listedFiles(lines)).toEqual({
    creates: ['app/(shop)/[id]/page.tsx', 'Makefile'],
    changes: ['a.test.js'],
    deletes: ['old/'],
  });
});

test('a document is not guessed at, and each choice that is offered works', async () => {
  const project = await makeProject((each) =>
    each.bot(
      'grep -q "^Hotter" && printf "# Kiln\\n## Heat the kiln up slowly\\n- creates: a\\n" > "$DROVER_TASK_DIR/plan.md"',
    ),
  );
  project.write('idea.md', '# Idea\n\n## Background\n\nHotter.\n\n## Options\n\nGas.\n');
  const { status, message, hint } = await project.refusal('run', 'idea.md');
  expect([status, project.exists('.plans/tasks/idea')]).toEqual([2, false]);
  expect(message + hint).toMatch(/Background, Options.*--read whole.*plan draft --from.*--read sections/s);

  expect(wavesIn(await project.json('plan', 'check', 'idea.md', '--read', 'sections'))).toEqual([
    ['idea.background', 'idea.options'],
  ]);
  expect((await project.json('plan', 'apply', 'idea.md', '--read', 'whole')).added).toHaveLength(1);
  expect((await project.json('plan', 'check', 'idea.md')).notes[0]).toContain('one task');
  expect((await project.json('plan', 'draft', '--from', 'idea.md')).title).toBe('Kiln');
});

test('a plan of ours, and a file that was applied or imported before, read as they did', async () => {
  const project = await makeProject();
  const waves = async (text, name = 'p.md') => wavesIn(await project.json('plan', 'check', project.write(name, text)));
  expect(await waves('## Context\n- files: a\n## Task 2: B\n**Files:**\n')).toEqual([['p.context', 'p.task-2-b']]);
  expect(await waves('## Add a\n- [ ] one\n## Testing\n')).toEqual([['p.add-a', 'p.testing']]);
  expect(await waves('## A\n## B\n- needs:a\n')).toEqual([['p.a'], ['p.b']]);

  await project.json('plan', 'apply', project.write('old.md', '## Context\n## Risks\n'), '--read', 'sections');
  expect((await project.json('plan', 'apply', 'old.md')).added).toEqual([]);
  await project.json('import', project.write('tasks.md', '- [ ] Store\n'));
  expect(
    (await project.json('import', project.write('tasks.md', '- [ ] Store\n- [ ] 2. Page\n- [ ] 3. Chart\n'))).added,
  ).toHaveLength(2);
});

test('every agent gets the shared text and the sibling documents whole, and a new plan in the same file runs', async () => {
  const project = await makeProject((each) => each.bot('cat > $DROVER_TASK'));
  project.write('../kiln/design.md', `${'Long. '.repeat(3000)}\nUse cones.`);
  project.write('../kiln/tasks.md', KIRO);
  const first = await project.run('../kiln');
  expect([first.status, first.landed.map(({ title }) => title)]).toEqual([0, ['Model', 'List', 'Export']]);
  for (const { id } of first.landed) expect(project.read(id)).toContain('Use cones.');

  project.write('../kiln/tasks.md', '# Implementation Plan\n- [ ] 1. Glaze\n');
  expect((await project.run('../kiln/tasks.md')).landed.map(({ title }) => title)).toEqual(['Glaze']);
});

test('a GSD plan waits for the plans that it depends on, unless they have a summary', async () => {
  const project = await makeProject((each) => each.bot('touch $DROVER_TASK'));
  project.write('../phases/01/01-01-SUMMARY.md', '');
  project.write('../phases/02/02-01-PLAN.md', gsd('"01-01"', 'store'));
  project.write('../phases/02/02-02-PLAN.md', gsd('"02-01"', 'page'));
  expect([(await project.run('../phases/02/02-02-PLAN.md')).status, project.runs()]).toEqual([4, []]);
  expect((await project.run('../phases/02')).landed.map(({ title }) => title)).toEqual(['store', 'page']);
});

test.each([
  ['kiln.md', SUPERPOWERS, 'Print', SUPERPOWERS.replace('[ ] **Step 1: Write this', '[x] **Step 1: Write this')],
  [
    'tasks.md',
    `\ufeff${KIRO.replaceAll('\n', '\r\n')}`,
    'Export',
    `\ufeff${KIRO.replace(/\[ \] (2|3)/g, '[x] $1').replaceAll('\n', '\r\n')}`,
  ],
  ['a.plan.md', CURSOR, 'Chart', CURSOR.replace('pending   #', 'completed   #')],
  ['prd.json', RALPH, 'Last', RALPH.replace(/(?<="priority": 5,\s+"passes": )false/, 'true')],
  [
    'ours.md',
    '## A\n- id: a\n\n- [ ] one\n## B\n\n- [ ] two\n',
    'B',
    '## A\n- id: a\n\n- [x] one\n## B\n\n- [ ] two\n',
  ],
])('plan tick marks what has landed in %s, and changes no other byte', async (name, text, failing, expected) => {
  const project = await makeProject((each) => ({
    attempts: 1,
    ...each.bot(`head -1 | grep -v ': ${failing}$' > $DROVER_TASK`),
  }));
  const plan = project.write(`../kiln/${name}`, text);
  await project.run(plan);
  await project.json('plan', 'tick', plan);
  expect(readFileSync(plan, 'utf8')).toBe(expected);
  expect([
    (await project.json('plan', 'tick', plan)).ticked,
    (await project.json('plan', 'apply', plan)).added,
  ]).toEqual([[], []]);
});

test('plan tick completes a vBRIEF story and moves it', async () => {
  const project = await makeProject((each) => each.bot('touch a'));
  const story = '{ "vBRIEFInfo": {}, "plan": { "title": "Kiln", "status": "running", "items": [] } }';
  project.write('../vbrief/active/kiln.vbrief.json', story);
  project.task('other');
  expect([(await project.run('../vbrief')).status, project.statusOf('other')]).toEqual([0, 'open']);
  await project.json('plan', 'tick', '../vbrief');
  expect(project.read('../vbrief/completed/kiln.vbrief.json')).toBe(story.replace('running', 'completed'));
  expect((await project.json('import', '../vbrief')).added).toEqual([]);
});
