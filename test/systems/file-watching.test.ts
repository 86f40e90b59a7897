import { resolve } from 'node:path';
import { expect, test } from 'vitest';
import { makeProject, until } from '../support/project.js';
import { openTerminal } from '../support/terminal.js';

const failing = (how) => ({
  NODE_OPTIONS: `--require "${resolve(import.meta.dirname, '../support/programs/no-watches.cjs')}"`,
  NO_WATCHES: how,
});
const warningsIn = (text) => text.match(/cannot watch files \(\w+\)/g);

test.each([
  ['all', 'ENOSPC'],
  ['tasks', 'ENOSPC'],
  ['later', 'EMFILE'],
])('when watches fail (%s), the watcher says so once and finds new tasks', async (how, code) => {
  const project = await makeProject();
  project.env = failing(how);
  const watcher = await project.watch();
  await until(() => warningsIn(watcher.seen.err));

  project.task('a', { run: 'touch a' });
  await project.becomes('a', 'done');
  watcher.signal('SIGINT');
  expect(warningsIn((await watcher.ended).err)).toEqual([`cannot watch files (${code})`]);
});

test('the board says so once, and shows new tasks', async () => {
  const project = await makeProject();
  const terminal = openTerminal(project, 'board', { env: failing('all') });
  await terminal.shows('cannot watch files (ENOSPC)');
  terminal.press('g');
  await terminal.lacks('cannot watch');

  project.task('newcomer');
  expect(await terminal.shows('newcomer')).not.toContain('cannot watch');
});

test('the web board says so once for all its pages', async () => {
  const project = await makeProject();
  project.env = failing('all');
  const board = project.start(['board', '--web']);
  const address = new URL(await until(() => /http:\S+/.exec(board.seen.out + board.seen.err)?.[0]));

  for (const id of ['first-newcomer', 'second-newcomer']) {
    const { body } = await fetch(new URL(`/board${address.search}`, address));
    for await (const part of body.pipeThrough(new TextDecoderStream())) {
      if (part.includes(id)) break;
      project.task(id);
    }
  }
  board.signal('SIGINT');
  expect(warningsIn((await board.ended).err)).toHaveLength(1);
});
