import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import * as drover from '../../src/index.js';
import { makeProject } from '../support/project.js';

const LINE = `-x '"$(touch pwned)\`touch pwned\`;$& ../../pwned | #{pane_pid} %s \\ \u001b]0;owned\u0007`;
const TEXT = `${LINE}\n--- \n| a | b |\nDrover-Task: forged\n## Heading`;
const FILE = `-n '"$(touch pwned)$&|;#.txt`;

test('hostile text in every field stays text in the shell, git, tmux, the claims table and the terminal', async () => {
  const project = await makeProject((it) => ({
    tmux: true,
    gates: { [LINE]: 'true' },
    ...it.bot(`drover claim list --json > "$DROVER_TASK_DIR/claims"; cp "$DROVER_PROMPT_FILE" "./$(cat "$DROVER_ROOT/../name")"
      drover say --text-file "$DROVER_ROOT/../text"; drover done --summary-file "$DROVER_ROOT/../text"`),
  }));
  const options = { cwd: project.root };
  project.write('../name', FILE);
  project.write('../text', TEXT);
  project.write(
    '../p.md',
    '# {{v}}\n## {{v}}\n- id: a\n- labels: {{v}}\n- model: {{v}}\n\n{{v}}\n## Echo\n- when: $(test -n {{v}})\n- run: printf %s {{v}} > echoed\n- gates: test -n "{{v}}"\n',
  );

  await drover.applyPlan({ plan: '../p.md', var: { v: TEXT } }, options);
  await drover.setTask({ id: 'p.a', values: { files: [FILE], mine: TEXT } }, options);
  await drover.noteTask({ id: 'p.a', text: TEXT }, options);
  await drover.sendMail({ to: 'human', subject: LINE, body: TEXT }, options);
  await drover.addMemory({ text: TEXT }, options);
  await drover.setState({ key: LINE, value: TEXT }, options).catch((error) => expect(error.exitStatus).toBe(2));
  for (const as of [LINE, '../pwned', '-x'])
    await expect(drover.say({ text: 'x' }, { ...options, as })).rejects.toMatchObject({ exitStatus: 2 });
  await expect(drover.addTask({ title: 'x', id: '../pwned' }, options)).rejects.toMatchObject({ exitStatus: 2 });
  await expect(drover.addToQueue({ branch: '--upload-pack=touch pwned' }, options)).rejects.toMatchObject({
    exitStatus: 2,
  });

  const run = await project.drover('run');
  expect(run.status, run.err).toBe(0);
  expect([project.read('echoed'), project.read(FILE).includes(TEXT)]).toEqual([TEXT, true]);
  // The other task runs at the same time, and holds the file that it changed until it lands.
  const claims = JSON.parse(project.read('.plans/tasks/p.a/claims')).filter(({ task }) => task !== 'p.echo');
  expect(claims).toMatchObject([{ path: FILE, task: 'p.a' }]);
  expect(project.git('log', '--format=%(trailers:key=Drover-Task,valueonly)')).not.toContain('forged');
  expect(await drover.showTask({ id: 'p.a' }, options)).toMatchObject({ title: TEXT, mine: TEXT });

  const views = [
    'task list --all',
    'task show p.a',
    'task graph',
    'status',
    'log',
    'board',
    'mail read',
    'agent list',
    'memory search pwned',
    'diff p',
    'export --format csv',
    'stats',
  ];
  const shown = await Promise.all(views.map((line) => project.drover(...line.split(' '))));
  for (const { status, out, err } of [run, ...shown])
    expect([status, (out + err).includes('\u001b'), (out + err).includes('\u0007')], err).toEqual([0, false, false]);
  expect(readdirSync(project.outside, { recursive: true }).filter((name) => /(^|\/)pwned$/.test(name))).toEqual([]);
});
