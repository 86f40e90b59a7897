import { execFileSync } from 'node:child_process';
import { mkdirSync, symlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect, test } from 'vitest';
import { loadAllCommands } from '../../src/interfaces/commands/catalog.js';
import { launch, makeProject } from '../support/project.js';

const PACKAGE = resolve(import.meta.dirname, '../..');

test.each([
  [['task', 'list', '--redy'], 'unknown flag --redy', 'Did you mean --ready?'],
  [['task', 'list', '--no-ready'], 'unknown flag --no-ready', ''],
  [['task', 'add', 'A', '--id', 'a', '--id', 'b'], '--id is given twice', ''],
  [['task', 'add', 'A', '--id'], '--id needs a value', ''],
  [['task', 'add', 'Two', 'words'], 'unexpected argument "words"', 'quotes'],
  [['task', 'add'], 'TITLE is missing', 'drover task add "'],
  [['task', 'set', 'a', 'oops'], '"oops" is not KEY=VALUE', ''],
  [['task', 'lst'], 'unknown command task lst', 'Did you mean list?'],
  [['stauts'], 'unknown command stauts', 'Did you mean status?'],
  [['run', '--jobs', '0'], 'jobs must be a whole number', ''],
  [['task', 'take', '--as', '../x'], 'cannot name an agent', ''],
])('%j is bad usage', async (args, message, hint) => {
  const project = await makeProject();
  expect(await project.refusal(...args)).toMatchObject({
    status: 2,
    code: 'usage',
    message: expect.stringContaining(message),
    hint: expect.stringContaining(hint),
  });
});

test('repeated lists add up, and text comes from a file or standard input', async () => {
  const project = await makeProject();
  project.write('../body.txt', Buffer.from('\ufeffCafé `$(x)`\r\n', 'utf16le'));
  await project.json(
    'task',
    'add',
    '--id',
    'a',
    '--files',
    'x,y/{a,b}',
    '--files=z',
    '--body-file',
    '../body.txt',
    '--',
    '--title',
  );
  await project.start(['task', 'note', 'a', '-'], { input: 'piped\n' }).ended;

  expect(await project.json('task', 'show', 'a')).toMatchObject({
    title: '--title',
    files: ['x', 'y/{a,b}', 'z'],
    body: 'Café `$(x)`',
    notes: expect.stringContaining('human: piped'),
  });
});

test('the actor is --as, else DROVER_AGENT, else human', async () => {
  const project = await makeProject();
  const env = { DROVER_AGENT: 'bob' };
  await project.start(['task', 'add', 'A', '--as', 'ada'], { env }).ended;
  await project.start(['task', 'add', 'B'], { env }).ended;
  await project.drover('task', 'add', 'C');

  expect((await project.json('log', '--limit', '3')).map((event) => event.actor)).toEqual(['ada', 'bob', 'human']);
});

test('no title drives the terminal', async () => {
  const project = await makeProject();
  const title = 'a\x1b]0;x\x07\x9b2J';
  expect((await project.json('task', 'add', title, '--id', 'a')).title).toBe(title);

  for (const args of [['task', 'list'], ['task', 'show', 'a'], ['log'], ['prime', 'a']]) {
    expect((await project.drover(...args)).out).toContain('a\\u001b]0;x\\u0007\\u009b2J');
  }
});

test('half a line in the event log hides no other', async () => {
  const project = await makeProject();
  project.write(`.plans/events/${new Date().toISOString().slice(0, 10)}.jsonl`, '{"at":"torn');
  await project.json('task', 'add', 'A');

  expect((await project.json('log')).at(-1).type).toBe('task.added');
});

test('every command has help with its example', async () => {
  const project = await makeProject();
  for (const { name, example } of await loadAllCommands()) {
    expect(await project.drover(...name.split(' '), '--help')).toMatchObject({
      status: 0,
      out: expect.stringContaining(example),
    });
  }
});

test('a TypeScript program uses the library, and the types catch its mistakes', async () => {
  const project = await makeProject();
  mkdirSync(join(project.outside, 'node_modules'));
  symlinkSync(PACKAGE, join(project.outside, 'node_modules/drover'));
  const compile = (source) => {
    project.write('../use.mts', `import * as drover from 'drover';\n${source}`);
    const flags = ['--strict', '--skipLibCheck', '--module', 'nodenext', '--target', 'es2022', 'use.mts'];
    return launch(process.execPath, [join(PACKAGE, 'node_modules/typescript/bin/tsc'), ...flags], {
      cwd: project.outside,
    }).ended;
  };

  expect((await compile("await drover.addTask({ titel: 'A' });")).out).toContain('titel');
  const good = await compile(`const task = await drover.addTask({ title: 'A', run: 'touch a' });
const { landed } = await drover.run({ jobs: 1 });
const refused = await drover.takeTask({ id: task.id }).catch((error) => error instanceof drover.DroverError && error.code);
console.log(landed[0].title, refused);`);
  expect(good).toMatchObject({ status: 0, out: '' });
  expect(execFileSync(process.execPath, ['../use.mjs'], { cwd: project.root, encoding: 'utf8' })).toBe('A not_ready\n');
});
