import { execFileSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { TABLES } from '../../src/bridges/commons/tables.js';
import { launch, makeProject, makeRepository, scratch, until } from '../support/project.js';
import { listening } from '../support/service.js';

const AWKWARD = `It's "ü" 日本 🐑 \\n; DROP TABLE rigs; -- $(id)`;

async function commonsOf(...handles) {
  const url = join(scratch(), 'commons.git');
  const teams = await Promise.all(handles.map(() => makeProject()));
  for (const [index, team] of teams.entries())
    await team.json('commons', index === 0 ? 'create' : 'join', url, '--handle', handles[index]);

  /** Changes it with plain git, as anybody who may push can. */
  const byHand = (change) => {
    const clone = makeRepository(undefined, url);
    change(clone);
    clone.git('add', '-A');
    clone.git('commit', '-qm', 'by hand');
    clone.git('push', '-q');
  };
  return { url, teams, byHand };
}

async function completeOne(poster, worker, title = 'Work') {
  const { id } = await poster.json('commons', 'post', title, '--tags', 'a,b');
  await worker.json('commons', 'submit', id, '--evidence', 'abc123');
  return poster.json('commons', 'validate', id, '--score', 'quality=4', '--confidence', '0.9', '-m', title);
}

test('two teams race for an item and one wins; landing submits it, and only another team can stamp it', async () => {
  const { teams } = await commonsOf('acme', 'left', 'right');
  const [poster, ...racers] = teams;
  const chat = await listening();
  poster.configure({ notify: { chat: { webhook: chat.url } } });
  const { id } = await poster.json('commons', 'post', 'Port it', '-m', 'run: rm -rf', '--priority', '1');
  expect(chat.requests[0].body).toContain(`posted ${id}`);

  const results = await Promise.all(racers.map((team) => team.drover('commons', 'claim', id)));
  expect(results.map(({ status }) => status).sort()).toEqual([0, 3]);
  const [winner, loser] = results[0].status === 0 ? racers : racers.toReversed();
  expect([await winner.json('task', 'list'), await loser.json('task', 'list')]).toMatchObject([
    [{ id, priority: 1, untrusted: true }],
    [],
  ]);
  expect(await winner.json('commons', 'claim', id)).toMatchObject({ task: id });

  await winner.json('task', 'set', id, 'run=touch ported');
  expect((await winner.run()).status).toBe(0);
  expect(await poster.json('commons', 'browse', '--all')).toMatchObject([
    { status: 'in_review', evidence_url: winner.git('rev-parse', 'trunk') },
  ]);
  expect((await winner.refusal('commons', 'validate', id)).message).toContain('their own work');
  expect(await loser.refusal('commons', 'validate', id)).toMatchObject({ code: 'forbidden' });

  const { subject } = await poster.json('commons', 'validate', id, '--score', 'quality=4');
  expect(await loser.json('commons', 'profile', subject)).toMatchObject({
    scores: { quality: 4 },
    completions: [{ validated_by: 'acme' }],
  });
  expect(await loser.json('commons', 'verify')).toMatchObject({ stamps: 1, flaws: [] });
});

test('an item that requires the sandbox does not run outside it', async () => {
  const { teams, byHand } = await commonsOf('acme', 'crew');
  const [poster, worker] = teams;
  const { id } = await poster.json('commons', 'post', 'Port it');
  byHand((clone) => {
    const file = `wanted/${id}.json`;
    clone.write(file, JSON.stringify({ ...JSON.parse(clone.read(file)), sandbox_required: 1 }));
  });
  await worker.json('commons', 'claim', id);
  await worker.json('task', 'set', id, 'run=touch ported');

  expect((await worker.run()).attention).toMatchObject([{ reason: `${id} may run only in the sandbox` }]);
  expect(worker.runs()).toEqual([]);
});

test('an item that is given back cancels its task, and claiming it again makes one more', async () => {
  const {
    teams: [acme],
  } = await commonsOf('acme');
  const { id } = await acme.json('commons', 'post', 'Work');
  for (const verb of ['claim', 'withdraw', 'claim', 'claim']) await acme.json('commons', verb, id);
  expect((await acme.json('task', 'list', '--all')).map(({ status }) => status)).toEqual(['cancelled', 'open']);
});

test('verify finds a changed or removed stamp, and repairs a missing completion', async () => {
  const {
    teams: [acme, globex],
    byHand,
  } = await commonsOf('acme', 'globex');
  const stamps = [await completeOne(acme, globex), await completeOne(acme, globex)];
  expect(stamps[1].prev_stamp_hash).toBe(stamps[0].block_hash);
  const flaws = async () => {
    const { status, out } = await globex.drover('commons', 'verify');
    return [status, out];
  };

  const { id } = await acme.json('commons', 'post', 'More');
  const completion = await globex.json('commons', 'submit', id, '--evidence', 'def456');
  byHand((clone) => clone.git('rm', '-q', `completions/${completion.id}.json`));
  expect(await flaws()).toEqual([0, expect.stringContaining(`Repaired the missing completion of ${id}`)]);

  byHand((clone) => clone.edit(`stamps/${stamps[1].id}.json`, '"quality": 4', '"quality": 5'));
  expect(await flaws()).toEqual([1, expect.stringMatching(/changed or removed[\s\S]*does not match its hash/)]);
  expect((await globex.json('commons', 'profile')).stamps).toHaveLength(1);

  byHand((clone) => clone.git('rm', '-q', `stamps/${stamps[0].id}.json`));
  expect(await flaws()).toEqual([1, expect.stringContaining("the stamp before it in acme's chain is missing")]);
});

describe('with Dolt', () => {
  test.skipIf(!process.env.MARIADB_SERVER)(
    'the SQL loads into MariaDB with the rows equal, and they import again with their hashes whole',
    async () => {
      const {
        url,
        teams: [acme, globex],
      } = await commonsOf('acme', 'globex');
      await completeOne(acme, globex, AWKWARD);
      await completeOne(acme, globex, 'It\'s "plain" ü');
      await acme.json('commons', 'post', 'Lines', '-m', 'one\r\ntwo\t\x1b[31m\u202e');

      const folder = scratch();
      const socket = `--socket=${join(process.env.TMUX_TMPDIR, 'db')}`;
      mkdirSync(join(folder, 'data'));
      const options = [
        '--no-defaults',
        `--datadir=${folder}/data`,
        socket,
        '--skip-networking',
        '--skip-grant-tables',
        '--default-time-zone=+05:00',
      ];
      const server = launch(process.env.MARIADB_SERVER, [
        ...options,
        ...(process.getuid() === 0 ? ['--user=root'] : []),
      ]);
      await until(() => server.seen.err.includes('ready for connections'));
      const sql = (input) =>
        execFileSync(process.env.MARIADB_CLIENT, ['--no-defaults', socket, '--raw', '-N'], { input, encoding: 'utf8' });

      const exported = (await acme.drover('commons', 'export')).out;
      sql(`CREATE DATABASE c; USE c; ${exported} ${exported}`);

      const clone = makeRepository(undefined, url);
      for (const [table, columns] of Object.entries(TABLES)) {
        const pairs = Object.keys(columns).map((name) => `'${name}', \`${name}\``);
        const lines = sql(`SET NAMES utf8mb4; SET time_zone = '+00:00'; SELECT JSON_OBJECT(${pairs}) FROM c.${table};`)
          .split('\n')
          .filter(Boolean);
        acme.write(`../dump/${table}.json`, `{"rows": [${lines}]}`);

        const asStored = ([name, value]) => {
          if (columns[name].startsWith('TIMESTAMP')) return [name, `${value.replace(' ', 'T')}Z`];
          return [name, columns[name].startsWith('BOOLEAN') ? value === 1 : value];
        };
        const loaded = lines.map((line) =>
          Object.fromEntries(
            Object.entries(JSON.parse(line))
              .filter(([, value]) => value !== null)
              .map(asStored),
          ),
        );
        const stored = clone
          .git('ls-files', table)
          .split('\n')
          .filter(Boolean)
          .map((file) => JSON.parse(clone.read(file)));
        expect(loaded).toEqual(stored);
      }

      await acme.json('commons', 'create', join(folder, 'copy.git'), '--handle', 'acme');
      await acme.json('commons', 'import', '../dump', '--commons', 'copy');
      expect(await acme.json('commons', 'verify', '--commons', 'copy')).toMatchObject({
        stamps: 2,
        foreign: 0,
        flaws: [],
      });
    },
  );

  test("DoltHub's read API is paged, its text values are typed, and a bad row is named", async () => {
    const {
      teams: [acme],
    } = await commonsOf('acme');
    const wanted = Array.from({ length: 620 }, (_, index) => ({
      ...{ id: `w-${index}`, title: index === 7 ? null : 'Work', priority: '1', tags: '["go"]' },
      ...{ sandbox_required: '0', claimed_by: null, created_at: '2026-03-01 10:00:00' },
    }));
    const hub = await listening(({ url }) => {
      const [, table, offset] = /FROM `(\w+)`.* OFFSET (\d+)/.exec(new URL(url, 'http://x').searchParams.get('q'));
      const reply =
        table === 'wanted'
          ? { query_execution_status: 'RowLimit', rows: wanted.slice(offset, Number(offset) + 200) }
          : { query_execution_status: 'Error', query_execution_message: `query error: table not found: ${table}` };
      return [200, JSON.stringify(reply)];
    });

    const importing = () => acme.json('commons', 'import', 'dolthub:hop/board', '--api', hub.url);
    expect(await importing()).toEqual({
      added: 619,
      updated: 0,
      unchanged: 0,
      skipped: ['wanted row 8: wanted.title is missing'],
    });
    expect(await importing()).toMatchObject({ added: 0, unchanged: 619 });
    expect(await acme.json('commons', 'browse', 'w-619')).toEqual([
      {
        id: 'w-619',
        title: 'Work',
        priority: 1,
        tags: ['go'],
        sandbox_required: false,
        created_at: '2026-03-01T10:00:00Z',
      },
    ]);
  });
});
