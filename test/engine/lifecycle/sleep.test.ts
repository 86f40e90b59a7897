// Time for which the machine slept is not work, and not silence.

import { describe, expect, test } from 'vitest';
import { onLaptop } from '../../support/person.js';
import { makeProject, until } from '../../support/project.js';

/** The sleep is eight hours long. */
const LIMITS = [
  ['`timeout`', {}, { timeout: '1h' }],
  ['`silence`', { silence: '10m' }, {}],
  ['a budget of minutes', { budget: { task: { minutes: 60 } } }, {}],
];

async function withAgent(settings, keys) {
  const project = await makeProject((p) => ({
    ...p.bot(`echo working; ${p.flag('began').raise}; ${p.flag('go').wait}; touch work`),
    attempts: 1,
    ...settings,
  }));
  project.task('a', keys);
  return project;
}

/** A task that is added now can start only after the reconciler has looked at everything again. */
async function lookedAgain(project) {
  project.task('probe', { run: project.flag('probed').raise });
  await project.flag('probed').raised();
}

function expectUndisturbed(project, summary) {
  expect(summary).toMatchObject({ status: 0, attention: [] });
  expect([project.exists('work'), project.flag('began').count()]).toEqual([true, 1]);
  expect(project.events('mail.sent').map(({ text }) => text)).toEqual([]);
}

describe.each(LIMITS)('a sleep does not count toward %s', (_, settings, keys) => {
  test.each([
    ['at any moment', 'sleep'],
    ['in the middle of a look', 'sleepInLook'],
  ])('while `run` is up, %s', async (_, how) => {
    const project = await withAgent(settings, keys);
    const laptop = onLaptop(project);
    const running = project.run();
    await project.flag('began').raised();
    await laptop[how]();
    await Promise.race([lookedAgain(project), running]);

    project.flag('go').set();
    expectUndisturbed(project, await running);
  });

  test('with no reconciler up', async () => {
    const project = await withAgent(settings, keys);
    const laptop = onLaptop(project);
    await project.json('watch', '--once');
    await project.flag('began').raised();
    laptop.sleep();
    await project.json('watch', '--once');

    project.flag('go').set();
    expectUndisturbed(project, await project.run());
  });
});

test("a sleep does not count toward a gate's `land.timeout`", async () => {
  const project = await makeProject((p) => ({
    attempts: 1,
    gates: { test: `${p.flag('began').raise}; ${p.flag('go').wait}` },
    land: { timeout: '1h' },
  }));
  const laptop = onLaptop(project);
  project.task('a', { run: 'touch work' });
  const running = project.run();
  await project.flag('began').raised();
  laptop.sleep();
  await lookedAgain(project);

  project.flag('go').set();
  expectUndisturbed(project, await running);
});

test('time awake still counts after a sleep', async () => {
  const project = await withAgent({}, { timeout: '2s' });
  const laptop = onLaptop(project);
  const running = project.run();
  await until(() => project.runs().length > 0);
  laptop.sleep();

  expect((await running).attention).toMatchObject([{ kind: 'failed', reason: 'ran out of its time of 2s' }]);
});
