import { expect, test } from 'vitest';
import { makeProject } from '../support/project.js';
import { FORMULAS } from '../support/sources.js';

async function withFormulas() {
  const project = await makeProject((it) => it.bot('true'));
  for (const [name, source] of Object.entries(FORMULAS)) project.write(`.plans/templates/${name}`, source);
  return project;
}

test('a formula runs with what it extends, expands and weaves in, and names what is not honoured', async () => {
  const project = await withFormulas();
  const { status, err, landed } = await project.run(
    '.plans/templates/full.formula.toml',
    '--var',
    'what=tea',
    '--id',
    'p',
  );

  expect([status, ...landed.map(({ id }) => id)]).toEqual([0, 'p.make.one', 'p.make.two', 'p.scan-ship', 'p.ship']);
  expect(landed[0].title).toBe('Try: Make tea');
  expect(err).toContain('`waits_for` is not supported, and has no effect (ship)');
  expect(await project.refusal('run', 'full')).toMatchObject({
    line: 2,
    message: expect.stringContaining('base.formula.toml:2: the variable what'),
  });
});

test("a convoy's prompt is rendered for each leg, and a gate that cannot be followed holds its step", async () => {
  const project = await withFormulas();
  expect((await project.refusal('plan', 'apply', 'convoy')).message).toContain('one of files, pr');

  const { notes } = await project.json('plan', 'apply', 'convoy', '--var', 'files=a.ts,b.ts', '--id', 'p');
  expect(await project.json('task', 'show', 'p.a')).toMatchObject({
    readonly: true,
    body: 'Speed: <a.ts><b.ts> {{len .files}}',
  });
  expect(await project.json('task', 'show', 'p.synthesis')).toMatchObject({ status: 'held', needs: ['p.a'] });
  expect(notes).toEqual([expect.stringContaining('{{len .files}}'), expect.stringContaining('gh:run')]);
});

test('a team runs, with each agent on its own prompt', async () => {
  const project = await withFormulas();
  const { landed } = await project.run('team', '--goal', 'tea', '--id', 'p');
  expect(landed.map(({ id }) => id)).toEqual(['p.work-as-hand', 'p.sum-up']);
  expect((await project.json('prime', 'p.sum-up')).text).toMatch(
    /Lead tea as boss; \{kept\}[\s\S]*`clawteam`\) are not here/,
  );
});
