// Each operation is cut short at each of its writes in turn. The files must then be whole, and running it again completes it.
import { cpSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { describe, expect, test } from 'vitest';
import * as drover from '../../src/index.js';
import { IS_LONG, makeProject } from '../support/project.js';

const PRELOAD = `--require ${JSON.stringify(resolve(import.meta.dirname, '../support/programs/fault.cjs'))}`;
const faulty = (fault, step, spares) => ({
  env: { NODE_OPTIONS: PRELOAD, FAULT: `${fault} ${step}`, FAULT_SPARES: spares },
});
const WITHOUT_LOCKS = '/live/(locks|cache|heartbeats)/';

// The command, and the same through the library. "Run it again" is harmless for all of them, or refused.
const OPERATIONS = {
  'task add New --id new --parent plan': [drover.addTask, { title: 'New', id: 'new', parent: 'plan' }],
  'task set free priority=0 body=Changed': [drover.setTask, { id: 'free', values: { priority: 0, body: 'Changed' } }],
  'task take free --as bob': [drover.takeTask, { id: 'free' }, 'bob'],
  'task release held --as ada': [drover.releaseTask, { id: 'held' }, 'ada'],
  'task note free Noted': [drover.noteTask, { id: 'free', text: 'Noted' }],
  'task retry failed': [drover.retryTask, { id: 'failed' }],
  'task archive': [drover.archiveTasks, {}],
  'plan apply ../p.md': [drover.applyPlan, { plan: '../p.md' }],
  'plan squash wisp': [drover.squashPlan, { id: 'wisp' }],
  'import ../i.csv': [drover.importTasks, { path: '../i.csv' }],
  'claim add x --as bob': [drover.addClaim, { paths: ['x'] }, 'bob'],
  'claim release --as ada': [drover.releaseClaim, {}, 'ada'],
  'mail send ada,human -s Hello': [drover.sendMail, { to: 'ada,human', subject: 'Hello' }],
  'ask Why --as ada': [drover.ask, { question: 'Why' }, 'ada'],
  'done held --unchanged Fine --as ada': [drover.done, { id: 'held', unchanged: 'Fine' }, 'ada'],
  'state set key 2': [drover.setState, { key: 'key', value: 2 }],
  'memory add Learned': [drover.addMemory, { text: 'Learned' }],
  'config set jobs 7': [drover.setConfig, { key: 'jobs', value: '7' }],
};

async function prepared() {
  const project = await makeProject();
  const cwd = project.root;
  project.task('free', { files: ['a'] }, 'Text');
  project.task('held', { files: ['b'] });
  project.task('failed', { status: 'failed' });
  project.task('plan');
  project.task('wisp', { ephemeral: true, status: 'draft' });
  project.task('wisp.a', { ephemeral: true, parent: 'wisp', status: 'done' });
  project.task('old', { status: 'done' });
  project.task('old.a', { status: 'done', parent: 'old' });
  await drover.setTask({ id: 'wisp', values: { status: 'cancelled' } }, { cwd });
  project.write('../p.md', '## One\n## Two\n- needs: one\n');
  project.write('../i.csv', 'id,title,parent\ni,I,\nj,J,i\n');
  await drover.takeTask({ id: 'held' }, { cwd, as: 'ada' });
  await drover.setState({ key: 'key', value: 1 }, { cwd });

  const kept = (name) => join(project.outside, `kept${name}`);
  for (const name of ['.plans', '.claude']) cpSync(project.path(name), kept(name), { recursive: true });
  const reset = () => {
    for (const name of ['.plans', '.claude']) {
      rmSync(project.path(name), { recursive: true });
      cpSync(kept(name), project.path(name), { recursive: true });
    }
  };
  return { project, reset };
}

/** All that is stored, less times and made-up ids. A message or note may be there twice after a repeat. */
async function stateOf({ root: cwd, path }) {
  const problems = [];
  const tasks = await drover.listTasks({ all: true }, { cwd, narrate: (line) => problems.push(line) });
  const texts = readdirSync(path('.plans'), { recursive: true }).filter(
    (name) => /^(inboxes|memory)\/.*\/?[^.][^/]*\.md$/.test(name) && !name.includes('/.'),
  );
  return {
    // A child whose parent has not been written yet is reported, and blocked.
    faults: problems.filter((line) => !line.includes('parent names')),
    tasks: tasks
      .map(({ id, status, owner, priority, needs, parent }) => [id, status, owner, priority, needs, parent].join())
      .sort(),
    // The reconciler releases those of a task that nobody is working on.
    claims: (await drover.listClaims({}, { cwd }))
      .filter(
        ({ task }) => !task || tasks.some(({ id, status }) => id === task && status !== 'done' && status !== 'open'),
      )
      .map(({ agent, path: held }) => `${agent} ${held}`),
    text: await drover.showTask({ id: 'free' }, { cwd }).then(({ body, notes }) => [body, notes.includes('Noted')]),
    values: [(await drover.getState({ key: 'key' }, { cwd })).value, await drover.getConfig({ key: 'jobs' }, { cwd })],
    words: [
      ...new Set(
        texts.map(
          (name) =>
            `${name.replace(/[^/]*$/, '')} ${readFileSync(path(`.plans/${name}`), 'utf8').match(/Hello|Why|Learned/)}`,
        ),
      ),
    ].sort(),
  };
}

describe.each(['kill', 'ENOSPC', ...(IS_LONG ? ['EROFS'] : [])])('%s', (fault) => {
  test('at each write of each command loses nothing, and the same command completes it', async () => {
    const { project, reset } = await prepared();
    for (const [line, [operation, input, as]] of Object.entries(OPERATIONS)) {
      const again = () => operation(input, { cwd: project.root, as });
      reset();
      await again();
      const wanted = await stateOf(project);

      for (let step = 1; ; step++) {
        reset();

        const spares = fault === 'kill' && operation === drover.takeTask ? '/live/cache/' : WITHOUT_LOCKS;
        const { status, err } = await project.start(line.split(' '), faulty(fault, step, spares)).ended;
        if (!err.includes('FAULT')) {
          expect([line, status, step > 1]).toEqual([line, 0, true]);
          break;
        }

        const where = `${line}, at write ${step}`;
        expect((await stateOf(project)).faults, where).toEqual([]);
        if (fault !== 'kill' && status !== 0) expect(err, where).toMatch(/Free some disk space|Check the permissions/);
        if (status !== 0)
          await again().catch((error) =>
            expect(['exists', 'held', 'not_ready', 'empty', 'not_found'], `${where}: ${error.message}`).toContain(
              error.code,
            ),
          );
        expect(await stateOf(project), where).toEqual(wanted);
      }
    }
  });
});

test('the reconciler, killed after each write of a task in turn, lands it once', async () => {
  const project = await makeProject({ gates: { test: 'true' } });
  const ids = [];
  for (let step = 1, wasKilled = true; wasKilled; step++) {
    ids.push(`t${step}`);
    project.task(`t${step}`, { files: ['log'], run: 'grep -qx $DROVER_TASK log || echo $DROVER_TASK >> log' });
    wasKilled =
      (await project.start(['run'], faulty('kill', step, `${WITHOUT_LOCKS}|swarm-status|/events/`)).ended).status ===
      'SIGKILL';

    const { attention, waiting } = await drover.run({}, { cwd: project.root });
    expect(
      [attention, waiting, project.lines('log'), project.git('status', '--porcelain')],
      `at write ${step}`,
    ).toEqual([[], [], ids, '']);
  }

  expect(ids.length).toBeGreaterThan(15);
  expect(project.git('log', '--first-parent', '--format=%s', '--', 'log').split('\n')).toHaveLength(ids.length);
  expect([await drover.listClaims({}, { cwd: project.root }), readdirSync(`${project.root}.drover`)]).toEqual([
    [],
    ['_gates'],
  ]);
});
