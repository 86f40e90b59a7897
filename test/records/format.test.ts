// `test/fixtures/format-1` stands for what users have stored. It is never edited: a new format brings a migration.
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { makeRepository } from '../support/project.js';

function opened() {
  const project = makeRepository();
  cpSync(join(import.meta.dirname, '../fixtures/format-1'), project.root, { recursive: true });
  return project;
}

test('a tree of format 1 opens whole, and its work goes on', async () => {
  const project = opened();
  const tasks = await project.json('task', 'list', '--all');
  expect(Object.fromEntries(tasks.map(({ id, status }) => [id, status]))).toEqual({
    login: 'open',
    'login.table': 'done',
    'login.page': 'open',
    docs: 'held',
  });
  expect(await project.json('task', 'show', 'login.page')).toMatchObject({
    ready: true,
    needs: ['login.table'],
    notes: expect.stringContaining('Use the form'),
  });
  expect(await project.json('task', 'show', 'old')).toMatchObject({ status: 'done' });
  expect(await project.json('claim', 'list')).toMatchObject([{ agent: 'ada', path: 'docs/**', task: 'docs' }]);
  expect(await project.json('mail', 'inbox')).toMatchObject([{ from: 'ada', subject: 'Which tone?' }]);
  expect(await project.json('agent', 'list')).toContainEqual(expect.objectContaining({ name: 'ada', role: 'writer' }));
  expect(await project.json('state', 'get', 'schema')).toMatchObject({ value: { users: 1 }, version: 1 });
  expect(await project.json('memory', 'search', 'passwords')).toHaveLength(1);
  expect((await project.json('log', '--task', 'login.table')).map(({ type }) => type)).toContain('task.landed');

  expect(await project.run('login')).toMatchObject({ status: 0, landed: [{ id: 'login.page' }] });
});

test('a tree from a newer version is refused, and left as it is', async () => {
  const project = opened();
  project.edit('.plans/config.yaml', 'version: 1', 'version: 2');
  const before = project.git('status', '--porcelain', '--ignored', '-uall');

  for (const command of ['run', 'watch', 'init', 'sync', 'status', 'task add New'])
    expect(await project.refusal(...command.split(' ')), command).toMatchObject({
      status: 2,
      message: expect.stringContaining('format version 2'),
      hint: 'Upgrade drover.',
    });
  expect(project.git('status', '--porcelain', '--ignored', '-uall')).toBe(before);
});
