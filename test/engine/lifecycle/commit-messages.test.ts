// `git log` sends a commit's message straight to the terminal, so no control character may get into one.

import { expect, test } from 'vitest';
import { answer } from '../../support/person.js';
import { makeProject } from '../../support/project.js';

/** It clears the screen, sets the window's title, rings, rubs out a letter, and has a one-byte escape. */
const NOISY = 'Fix \u001b[2Jthe \u001b]0;title\u0007 pages\b \u007f\u009b0m today';
const CONTROL = /[^\P{Cc}\n\t]/u;

/** `$noise` in a command is the noisy text. */
function commandWithNoise(project, command) {
  project.write('../noise', NOISY);
  return `noise=$(cat ${project.flag('noise').file}); ${command}`;
}

async function expectCleanLanding(project, ...args) {
  expect([(await project.run(...args)).status, project.exists('work')]).toEqual([0, true]);
  for (const branch of ['trunk', 'drover/plans']) {
    const lines = project.git('log', '--format=%an%n%B', branch).split('\n');
    const noisy = lines.filter((line) => CONTROL.test(line)).map((line) => JSON.stringify(line));
    expect.soft(noisy, branch).toEqual([]);
  }
}

const expectWordsKept = (project) => expect(project.git('log', '--format=%B', 'trunk')).toMatch(/Fix .*page.*today/);

test.each([
  ['as it is', {}],
  ['squashed', { squash: true }],
])('a title lands without its control characters, %s', async (_, land) => {
  const project = await makeProject({ land });
  await project.json('task', 'add', NOISY, '--id', 'a', '--run', 'touch work');

  await expectCleanLanding(project);
  expectWordsKept(project);
});

test('so does the title of a plan with its own branch', async () => {
  const project = await makeProject();
  const plan = `---\nid: p\nbranch: true\n---\n# ${NOISY}\n## Write\n- run: touch work\n`;

  await expectCleanLanding(project, project.write('../p.md', plan));
  expectWordsKept(project);
});

test.each([
  ['a summary', 'drover done --summary "$noise"'],
  ["the subject of an agent's own commit", 'git add work; git commit -qm "$noise"'],
  ["the body of an agent's earlier commit", 'git add work; git commit -qm Begin -m "$noise" --no-verify; touch more'],
])('so does %s', async (_, command) => {
  const project = await makeProject();
  project.task('a', { run: commandWithNoise(project, `touch work; ${command}`) });

  await expectCleanLanding(project);
  expectWordsKept(project);
});

test("a question's control characters stay out of the history of the plans", async () => {
  const project = await makeProject();
  project.task('a', { run: commandWithNoise(project, '[ -e work ] || { touch work; drover ask "$noise"; }') });
  await project.run();
  await answer(project, 'a');

  await expectCleanLanding(project);
});
