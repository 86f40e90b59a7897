// A Mac takes its hostname from the network that it is on. It is the same machine under a new name.

import { describe, expect, test } from 'vitest';
import { onLaptop } from '../../support/person.js';
import { isAlive, makeProject } from '../../support/project.js';

describe.each([
  ['this system', false],
  ['a Mac', true],
])('after the hostname of %s has changed,', (_, isMac) => {
  async function withTask() {
    const project = await makeProject();
    const [began, go] = ['began', 'go'].map(project.flag);
    // It also ends when the test's folder is removed, since the usual clean-up may not know it under a faked system.
    const wait = `until [ -e ${go.file} ] || [ ! -e ${began.file} ]; do sleep 0.05; done`;
    project.task('a', { run: `${began.raise}; ${wait}; touch work` });
    return { project, began, go, laptop: onLaptop(project, { isMac }) };
  }

  test('no second agent starts, though the machine has slept too, and the work of the first lands', async () => {
    const { project, began, go, laptop } = await withTask();
    await project.json('watch', '--once');
    await began.raised();
    laptop.sleep();
    laptop.rename();
    await project.json('watch', '--once');
    expect([project.events('run.ended'), isAlive(began.pid())]).toEqual([[], true]);

    go.set();
    expect([(await project.run()).status, project.exists('work'), began.count()]).toEqual([0, true, 1]);
  });

  test('`stop` ends the agent', async () => {
    const { project, began, laptop } = await withTask();
    await project.json('watch', '--once');
    await began.raised();
    laptop.rename();

    expect(await project.json('stop')).toMatchObject({ agents: ['shell-1'] });
    expect([isAlive(began.pid()), project.statusOf('a'), began.count()]).toEqual([false, 'open', 1]);
  });

  test('`stop` ends a watcher that began under the old name', async () => {
    const { project, began, laptop } = await withTask();
    const watcher = await project.watch();
    await began.raised();
    laptop.rename();

    expect(await project.json('stop')).toMatchObject({ reconciler: watcher.child.pid });
    await watcher.ended;
    expect([isAlive(began.pid()), began.count()]).toEqual([false, 1]);
  });
});
