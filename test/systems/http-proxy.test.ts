import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { connect } from 'node:net';
import { resolve } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { makeProject } from '../support/project.js';
import { listening } from '../support/service.js';

const LOCAL_NAMES = {
  NODE_OPTIONS: `--require "${resolve(import.meta.dirname, '../support/programs/local-names.cjs')}"`,
};

async function portOf(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return server.address().port;
}

/** Answers plain requests itself, and leads every tunnel to `tunnelPort` on loopback. */
async function startProxy(tunnelPort = undefined) {
  const seen = [];
  const note = ({ method, url, headers }) => seen.push({ method, url, login: headers['proxy-authorization'] });
  const server = createServer((request, response) => {
    note(request);
    response.end('ok');
  });
  server.on('connect', (request, client) => {
    note(request);
    if (!tunnelPort) return void client.end('HTTP/1.1 403 Forbidden\r\n\r\n');
    const upstream = connect(tunnelPort, '127.0.0.1', () => client.write('HTTP/1.1 200 OK\r\n\r\n'));
    for (const socket of [client, upstream]) socket.on('error', () => {});
    client.pipe(upstream).pipe(client);
  });
  return { seen, address: `127.0.0.1:${await portOf(server)}` };
}

/** Runs a task that fails, so that each of the addresses is notified. */
async function notify(urls, env) {
  const channels = urls.map((webhook, index) => [`channel-${index}`, { webhook, on: ['failed'] }]);
  const project = await makeProject({ attempts: 1, notify: Object.fromEntries(channels) });
  project.env = { ...LOCAL_NAMES, ...env };
  project.task('bad', { run: 'exit 1' });
  await project.run();
  return project.events('notify.failed').map(({ text }) => text);
}

test.each([
  ['HTTP_PROXY', 'NO_PROXY'],
  ['http_proxy', 'no_proxy'],
])('%s is used, but not for loopback or what %s lists', async (proxyVariable, listVariable) => {
  const [proxy, service] = [await startProxy(), await listening()];
  const at = (host) => `${service.url.replace('127.0.0.1', host)}/${host}`;
  const direct = ['127.0.0.1', 'chat.office.test', 'localhost'];
  const env = { [proxyVariable]: proxy.address, [listVariable]: 'other.test, .office.test' };

  expect(await notify(['chat.test', ...direct].map(at), env)).toEqual([]);
  expect(proxy.seen).toEqual([{ method: 'POST', url: at('chat.test') }]);
  expect(service.requests.map(({ url }) => url.slice(1)).sort()).toEqual(direct);
});

test('a proxy that refuses, or is no URL, is reported without its password', async () => {
  const proxy = await startProxy();
  const env = { HTTPS_PROXY: `http://ada:pw@${proxy.address}`, HTTP_PROXY: 'http://ada:pw@[' };

  const failures = await notify(
    [`https://${proxy.address.replace('127.0.0.1', 'chat.test')}/`, 'http://chat.test/'],
    env,
  );
  expect(failures.sort()).toEqual([
    expect.stringMatching(/^could not notify channel-0: (?!.*pw)/),
    'could not notify channel-1: HTTP_PROXY is not a URL',
  ]);
  expect(proxy.seen[0].method).toBe('CONNECT');
});

test.skipIf(!process.env.OPENSSL_PATH)('GitHub, DoltHub and the gateway go through HTTPS_PROXY', async () => {
  const project = await makeProject();
  const [key, cert] = [project.path('../key.pem'), project.path('../cert.pem')];
  const subject = ['-subj', '/CN=test', '-addext', 'subjectAltName=DNS:*.remote.test'];
  const request = ['req', '-x509', '-newkey', 'rsa:2048', '-nodes', '-keyout', key, '-out', cert, ...subject];
  execFileSync(process.env.OPENSSL_PATH, request, { stdio: 'pipe' });
  const service = createSecureServer({ key: project.read(key), cert: project.read(cert) }, ({ headers }, response) => {
    const isDolt = headers.host.startsWith('dolt');
    response.setHeader('content-type', 'application/json').end(isDolt ? '{"query_execution_status":"Success"}' : '[]');
  });
  const port = await portOf(service);
  const proxy = await startProxy(port);
  const hostOf = (name) => `${name}.remote.test:${port}`;

  const agent = `const { DROVER_PROXY, DROVER_PROXY_TOKEN, NO_PROXY, no_proxy } = process.env;
    const response = await fetch(DROVER_PROXY + '/shop/items', { headers: { authorization: DROVER_PROXY_TOKEN } });
    console.log([await response.text(), NO_PROXY, no_proxy].join('\\n'));`;
  project.write('../agent.mjs', agent);
  project.configure({
    ...project.bot('node "$DROVER_ROOT/../agent.mjs" > seen'),
    github: { api: `https://${hostOf('github')}` },
    proxy: { shop: { url: `https://${hostOf('shop')}`, token_env: 'SHOP' } },
  });
  project.env = {
    ...LOCAL_NAMES,
    HTTPS_PROXY: `http://ada:p%40ss@${proxy.address}`,
    NO_PROXY: 'office.test',
    NODE_EXTRA_CA_CERTS: cert,
    GH_TOKEN: 'token-for-github',
    SHOP: 'token-for-the-shop',
  };
  project.task('a');

  expect((await project.run()).status).toBe(0);
  await project.json('stop');
  expect(project.lines('seen')).toEqual(['[]', 'office.test,127.0.0.1', 'office.test,127.0.0.1']);

  await project.json('import', 'github:acme/shop');
  await project.json('commons', 'create', project.path('../commons.git'), '--handle', 'acme');
  await project.json('commons', 'import', 'dolthub:hop/board', '--api', `https://${hostOf('dolt')}`);
  expect([...new Set(proxy.seen.map(({ url }) => url))]).toEqual(['shop', 'github', 'dolt'].map(hostOf));
  expect(proxy.seen[0]).toMatchObject({ method: 'CONNECT', login: `Basic ${btoa('ada:p@ss')}` });
});
