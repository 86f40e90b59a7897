// Whatever a file is called, the agent's own lands and one that `worktree.setup` made does not.

import { expect, test } from 'vitest';
import { answer, filesOn } from '../../support/person.js';
import { makeProject } from '../../support/project.js';

const NAMES = ['café.md', '日本語/メモ.md', 'two\nlines', 'say "hi"', "it's", 'with space', 'back\\slash', 'tab\there'];

/** Gives a command that makes files with these names in its working folder. */
function commandMaking(project, folder, names) {
  for (const name of names) project.write(`../${folder}/${name}`, `${folder}\n`);
  return `cp -R ${project.flag(folder).file}/. .`;
}

/** The agent makes its files and asks a question. `worktree.setup` is changed before it goes on. */
async function landedAfterNewSetup(byAgent, bySetup) {
  const project = await makeProject({ worktree: { setup: 'true' } });
  const asked = project.flag('asked');
  const first = `${commandMaking(project, 'agent', byAgent)}; ${asked.raise}; drover ask Which`;
  project.task('a', { run: `[ -e ${asked.file} ] || { ${first}; }` });
  expect((await project.run()).attention).toMatchObject([{ kind: 'question' }]);

  project.configure({ worktree: { setup: commandMaking(project, 'setup', bySetup) } });
  await answer(project, 'a');
  expect((await project.run()).status).toBe(0);
  return filesOn(project, 'trunk').sort();
}

test('untracked files survive a setup that has changed', async () => {
  expect(await landedAfterNewSetup(NAMES, ['built'])).toEqual(['README.md', ...NAMES].sort());
});

test('what a changed setup makes does not land', async () => {
  expect(await landedAfterNewSetup(['work'], NAMES)).toEqual(['README.md', 'work']);
});

test('what the first setup makes does not land', async () => {
  const project = await makeProject((p) => ({ worktree: { setup: commandMaking(p, 'setup', NAMES) } }));
  project.task('a', { run: 'touch work' });

  expect([(await project.run()).status, filesOn(project, 'trunk')]).toEqual([0, ['README.md', 'work']]);
});

test('a line of one name is not taken for another name', async () => {
  const byAgent = ['one\ntwo', 'three'];
  expect(await landedAfterNewSetup(byAgent, ['one', 'three\nfour'])).toEqual(['README.md', ...byAgent]);
});
