import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { variablesFor } from '../../src/engine/worktrees/variables.js';
import { readConfig } from '../../src/records/config/config.js';
import { makeProject } from '../support/project.js';
import { listening } from '../support/service.js';

const REAL = 'the-real-credential-0123';
const filesHolding = (folder, secret) =>
  readdirSync(folder, { recursive: true }).filter(
    (name) =>
      statSync(join(folder, name), { throwIfNoEntry: false })?.isFile() &&
      readFileSync(join(folder, name)).includes(secret),
  );

const AGENT = `import { writeFileSync } from 'node:fs';
import { get } from 'node:http';
const { DROVER_PROXY, DROVER_PROXY_TOKEN, SHOP_URL } = process.env;
const call = async (path, { token = DROVER_PROXY_TOKEN, ...options } = {}) => {
  const response = await fetch(path.replace(/^\\//, DROVER_PROXY + '/'), { redirect: 'manual', headers: { authorization: 'Bearer ' + token }, ...options });
  return response.ok ? response.text() : response.status;
};
const raw = (path) => new Promise((done) => get(DROVER_PROXY, { path, headers: { 'x-api-key': DROVER_PROXY_TOKEN } }, (response) => done(response.resume().statusCode)));
const answers = [await call(SHOP_URL + '/items/1?q=private'), await call('/shop/items/away'), await call('/shop/user/keys'), await raw('/shop/items/../admin'),
  await call('/shop/items/1', { method: 'DELETE' }), await call('/shop/items/1', { token: 'guess' }), await call('/other/x'), await call('/fresh/x')];
writeFileSync('seen', JSON.stringify({ answers, env: process.env, argv: process.argv }));`;

test('an agent reaches a service through the proxy, and never has its credential', async () => {
  const elsewhere = await listening();
  const shop = await listening(({ url, headers }) => {
    if (url === '/x') return headers['x-key'] === 'key-number-2' ? [200, 'refreshed'] : [401, ''];
    return url.endsWith('away') ? [302, '', { location: elsewhere.url }] : [200, `you sent ${headers.authorization}`];
  });
  const project = await makeProject((it) => ({
    ...it.bot(`node "$DROVER_ROOT/../agent.mjs"`),
    gates: { test: 'env' },
    proxy: {
      shop: { url: `${shop.url}/v1`, token_env: 'SHOP', paths: ['/items/**', '/user'], url_as: 'SHOP_URL' },
      fresh: { url: shop.url, header: 'X-Key', token_command: 'echo >> ../count; echo key-number-$(wc -l < ../count)' },
    },
  }));
  project.write('../agent.mjs', AGENT);
  project.env = { SHOP: REAL };
  project.task('a');

  expect((await project.run()).status).toBe(0);
  const { answers, env } = JSON.parse(project.read('seen'));
  expect(answers).toEqual(['you sent Bearer [redacted]', 302, 403, 403, 403, 401, 404, 'refreshed']);
  expect([shop.requests[0].url, shop.requests[0].headers.authorization, elsewhere.requests]).toEqual([
    '/v1/items/1?q=private',
    `Bearer ${REAL}`,
    [],
  ]);
  expect(filesHolding(project.outside, REAL)).toEqual([]);
  expect(project.events('proxy.request')[0]).toMatchObject({
    actor: 'bot-1',
    status: 200,
    text: 'called shop: GET /items/1 200',
  });

  const late = await fetch(`${env.SHOP_URL}/items/1`, {
    headers: { authorization: `Bearer ${env.DROVER_PROXY_TOKEN}` },
  });
  expect(late.status).toBe(401);
  await project.json('stop');
});

test('each runtime gets what it needs and what is listed, and no other secret', async () => {
  const project = await makeProject({ env: { pass: ['MINE_*'] } });
  const env = {
    PATH: '/bin',
    PLAIN: '1',
    MINE_TOKEN: '1',
    AWS_SECRET_ACCESS_KEY: '1',
    GOOGLE_API_KEY: '1',
    ANTHROPIC_API_KEY: '1',
    DATABASE: 'pg://a:b@c/d',
    GITHUB_TOKEN: '1',
  };
  const config = readConfig(project.root);
  const names = (runtime, settings = config) =>
    Object.keys(variablesFor(process.env.HOME, settings, runtime, env)).join(' ');

  expect(names('claude')).toBe('PATH MINE_TOKEN ANTHROPIC_API_KEY');
  expect(names('shell')).toBe('PATH PLAIN MINE_TOKEN');
  expect(names('mybot', { ...config, env: { pass: [], strict: true } })).toBe('PATH');
});

test('a secret that an agent or a gate prints or notes is in no log, event or history', async () => {
  const project = await makeProject({
    attempts: 1,
    env: { pass: ['MY_TOKEN'] },
    gates: { test: 'echo $MY_TOKEN $DATABASE $AWS_SECRET; test ! -e a' },
    notify: { team: { webhook: `${(await listening()).url}/hidden-path` } },
  });
  project.env = { MY_TOKEN: REAL, DATABASE: 'pg://app:hunter22@db', AWS_SECRET: '/abcDEF/123456' };
  project.task('a', { run: 'echo $MY_TOKEN; drover task note a "It is $MY_TOKEN"; touch a' });

  const { attention } = await project.run();
  expect(attention[0].output).toBe('[redacted] pg://[redacted]@db [redacted]');
  expect(filesHolding(project.path('.plans'), REAL)).toEqual(['tasks/a/progress.md']);
  expect(project.git('log', '-p', 'drover/plans')).toMatch(/\+.*It is \[redacted\]/);
  expect(project.git('log', '-p', '--all')).not.toMatch(new RegExp(`${REAL}|hunter22|hidden-path`));
});
