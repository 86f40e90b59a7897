import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { mergeFile } from '../../src/bridges/remote/merge-file.js';
import { parseMarkdown, renderMarkdown } from '../../src/platform/text/front-matter.js';
import { makeRemote } from '../support/machines.js';
import { times } from '../support/project.js';

async function pair(prepare = (_project) => {}) {
  const remote = makeRemote();
  const ada = await remote.first({});
  await prepare(ada);
  await ada.json('sync');
  const bob = await remote.clone();
  await bob.json('sync', '--trust');
  const exchange = async () => [await ada.json('sync'), await bob.json('sync'), await ada.json('sync')];
  return { remote, ada, bob, exchange };
}

describe('sync', () => {
  test('keeps edits to different keys, lines and notes, with comments as they were', async () => {
    const text = '---\ntitle: A # why\npriority: 2\nlabels: [x]\n---\none\n\ntwo\n\nthree\n';
    const { ada, bob, exchange } = await pair((project) => project.write(project.taskFile('a'), text));
    await ada.json('task', 'set', 'a', 'priority=0', 'labels=x,y');
    await bob.json('task', 'set', 'a', 'model=big', 'labels=z');
    ada.edit(ada.taskFile('a'), 'one', 'ONE');
    bob.edit(bob.taskFile('a'), 'three', 'THREE');
    await ada.json('task', 'note', 'a', 'From ada');
    await bob.json('task', 'note', 'a', 'From bob');
    await ada.json('config', 'set', 'jobs', '7');
    await bob.json('config', 'set', 'attempts', '5');

    expect((await exchange()).flatMap(({ conflicts }) => conflicts)).toEqual([]);
    for (const project of [ada, bob]) {
      expect(project.read(project.taskFile('a'))).toBe(
        '---\ntitle: A # why\npriority: 0\nlabels: [y, z]\nmodel: big\n---\nONE\n\ntwo\n\nTHREE\n',
      );
      expect(project.read('.plans/tasks/a/progress.md')).toMatch(/From ada\n.*From bob\n$/);
      expect(await project.json('config', 'get')).toMatchObject({ jobs: 7, attempts: 5 });
    }
    expect(await bob.json('sync')).toMatchObject({ received: [], sent: [] });
  });

  test('shows a true conflict on both machines with both values, until a person chooses', async () => {
    const { ada, bob, exchange } = await pair((project) => project.task('a', {}, 'text\n'));
    await ada.json('task', 'set', 'a', 'title=Left', 'body=left');
    await bob.json('task', 'set', 'a', 'title=Right', 'body=right');

    const [, , { conflicts }] = await exchange();
    const title = conflicts.find(({ key }) => key[0] === 'title');
    expect([conflicts.length, title]).toMatchObject([2, { kept: 'Left', other: 'Right' }]);
    expect(bob.read(bob.taskFile('a'))).not.toMatch(/<<<|===/);
    expect((await ada.drover('status')).out).toContain('is Left, and on another machine was Right');

    await ada.json('sync', '--take', title.id, '--keep', conflicts.find((each) => each !== title).id);
    expect((await bob.json('sync')).conflicts).toEqual([]);
    expect(await bob.json('task', 'show', 'a')).toMatchObject({ title: 'Right', body: 'left' });
  });

  test('a removal travels, unless the other side has edited the task', async () => {
    const { ada, bob, exchange } = await pair((project) => {
      for (const id of ['gone', 'theirs', 'ours']) project.task(id, { status: 'done' });
    });
    await ada.json('task', 'archive', 'gone', 'theirs');
    await bob.json('task', 'archive', 'ours');
    await bob.json('task', 'note', 'theirs', 'Wait');
    await ada.json('task', 'set', 'ours', 'status=open');

    await exchange();
    for (const project of [ada, bob]) {
      expect((await project.json('task', 'list', '--all')).map(({ id, status }) => `${id} ${status}`)).toEqual([
        'ours open',
        'theirs done',
      ]);
      expect(['gone', 'theirs', 'ours'].map((id) => project.exists(`.plans/archive/${id}`))).toEqual([
        true,
        false,
        false,
      ]);
    }
  });

  test('markers, links and paths outside the plans that were pushed by hand reach no live file', async () => {
    const { remote, ada } = await pair((project) => project.task('a'));
    const hand = await remote.clone();
    hand.git('switch', '-q', 'drover/plans');
    const marked = '---\n<<<<<<< HEAD\ntitle: x\n=======\ntitle: y\n>>>>>>> other\n---\n';
    hand.commit({
      [hand.taskFile('a')]: marked,
      '.plans/live/consent.json': '{}',
      'README.md': 'changed',
      '.plans/.hidden': '',
    });
    hand.git('push', '-q', remote.bare, 'drover/plans');

    expect((await ada.json('sync')).conflicts).toMatchObject([{ file: ada.taskFile('a') }]);
    expect(await ada.json('task', 'show', 'a')).toMatchObject({ title: 'a', status: 'open' });
    expect([ada.read('README.md'), ada.exists('.plans/live/consent.json'), ada.exists('.plans/.hidden')]).toEqual([
      'hello\n',
      false,
      false,
    ]);
  });

  test('of machines that sync at once, none loses a task or a message', async () => {
    const { remote, ada, bob } = await pair();
    const all = [ada, bob, await remote.clone()];
    await all[2].json('sync');
    await times(3, async (index) => {
      await all[index].json('task', 'add', `t${index}`);
      await all[index].json('mail', 'send', 'human', '-s', `m${index}`, '--as', `a${index}`);
      await all[index].json('sync');
    });

    await ada.json('sync');
    expect([(await ada.json('task', 'list')).length, (await ada.json('mail', 'inbox')).length]).toEqual([3, 3]);
  });

  test('a fetched command is not in force until this machine agrees, and again when it changes', async () => {
    const { ada, bob } = await pair();
    const ran = ada.flag('ran');
    await ada.json('config', 'set', 'gates.test', ran.raise);
    await ada.json('task', 'add', 'a', '--run', 'touch a');
    await ada.json('sync');

    expect((await bob.json('sync')).unapproved).toEqual([expect.stringContaining('gates.test')]);
    expect(await bob.refusal('run')).toMatchObject({
      code: 'forbidden',
      message: expect.stringContaining('gates.test'),
    });
    expect(await bob.refusal('sync', '--trust', '--as', 'bot')).toMatchObject({ code: 'forbidden' });
    expect([ran.count(), (await bob.run('--trust')).status, ran.count()]).toEqual([0, 0, 1]);

    await ada.json('config', 'set', 'jobs', '2');
    await ada.json('sync');
    expect((await bob.json('sync')).unapproved).toEqual([]);
    await ada.json('config', 'set', 'gates.test', '');
    await ada.json('sync');
    expect((await bob.json('sync')).unapproved).toEqual(['gates.test is removed']);
  });

  test('a text that quotes markers travels whole, and a command that lost a secret on the way does not run', async () => {
    const { ada, bob, exchange } = await pair();
    const body = '<<<<<<< HEAD\na\n=======\nb\n>>>>>>> topic';
    ada.env.DB_PASSWORD = 'postgres';
    ada.task('quoting', { status: 'draft' }, body);
    ada.task('secret', { run: 'echo postgres > db' });

    await exchange();
    for (const project of [ada, bob]) expect(await project.json('task', 'show', 'quoting')).toMatchObject({ body });
    expect(await bob.run()).toMatchObject({ status: 4, landed: [], attention: [{ task: 'secret' }] });
    expect(ada.read(ada.taskFile('secret'))).toContain('echo postgres');
  });

  test.each([['sync'], ['init', 'sync']])(
    "a clone that has only been through %s runs none of the remote's tasks",
    async (...commands) => {
      const remote = makeRemote();
      const ada = await remote.first({});
      const bob = await remote.clone();
      ada.task('a', { run: 'touch a' });
      await ada.json('sync');

      for (const command of commands) await bob.json(command);
      expect([bob.statusOf('a'), await bob.refusal('run')]).toMatchObject(['open', { code: 'forbidden' }]);
    },
  );

  test('a remote that is out of reach is named, and nothing changes', async () => {
    const { bob } = await pair();
    bob.line.isCut = true;
    expect(await bob.refusal('sync')).toMatchObject({
      status: 1,
      code: 'unreachable',
      message: expect.stringContaining('origin'),
    });
  });
});

test('whatever two sides do to some keys, each value is in the file or in a conflict, and merging again adds nothing', async () => {
  const keys = fc.record(
    Object.fromEntries(['title', 'model', 'mine'].map((key) => [key, fc.constantFrom('a', 'b: c', '7', '<<<<<<< x')])),
    { requiredKeys: [] },
  );
  const file = (data) => Buffer.from(renderMarkdown(data, 'text'));

  await fc.assert(
    fc.asyncProperty(keys, keys, keys, async (base, ours, theirs) => {
      const sides = { base: file(base), ours: file(ours), theirs: file(theirs) };
      const { content, clashes } = await mergeFile('.plans/tasks/a/task.md', sides);
      const { data } = parseMarkdown(content.toString());
      for (const side of [ours, theirs])
        for (const [key, value] of Object.entries(side).filter(([key, value]) => value !== base[key]))
          expect([data[key], ...clashes.filter((clash) => clash.key[0] === key).map(({ other }) => other)]).toContain(
            value,
          );
      expect(await mergeFile('.plans/tasks/a/task.md', { ...sides, ours: content })).toEqual({ content, clashes: [] });
    }),
    { seed: 11, numRuns: 300 },
  );
});
