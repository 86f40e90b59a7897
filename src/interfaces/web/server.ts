/** `board --web`: one page, on loopback, for whoever has the token. */

import { randomBytes, timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { getRequestListener } from '@hono/node-server';
import { Hono } from 'hono';
import { streamSSE } from 'hono/streaming';
import { openCard } from '../../features/board/card.js';
import { followBoard, openViewer, type Sight } from '../../features/board/follow.js';
import { DroverError, toDroverError } from '../../platform/errors.js';
import { packagePath, renderTemplate } from '../../platform/package.js';
import { resolveId } from '../../records/tasks/backlog.js';
import { wavesOf } from '../../records/tasks/waves.js';
import { locate } from '../../records/workspace/repos.js';
import { type Call, othersFor, type Steer } from '../definition/define.js';
import { renderFacts, renderFigures, renderHosts, renderSections } from '../render/board.js';
import { renderNeed } from '../render/report.js';

const LOOPBACK = '127.0.0.1';
/** The most cards that the page shows in one column. */
const MOST_CARDS = 200;
const COMMANDS = new Map(Object.entries({ approve: 'task approve', reject: 'task reject', reply: 'mail reply' }));

/** Returns when the call's signal aborts. */
export async function serveBoard(call: Call, steer: Steer, port = 0): Promise<void> {
  const { root, signal, narrate } = call;
  const token = randomBytes(24).toString('base64url');
  const server = createServer();
  openViewer(root)();

  await once(server.listen(port, LOOPBACK), 'listening').catch((error) => {
    throw new DroverError('held', `cannot listen on port ${port}: ${error.code}`, 'Leave --port out for a free one.');
  });
  const bound = (server.address() as AddressInfo).port;
  server.on('request', getRequestListener(routes(call, steer, token, bound).fetch, { overrideGlobalObjects: false }));
  narrate(
    `The board is at http://${LOOPBACK}:${bound}/?token=${token}\nWhoever has this address acts as ${call.actor}. Ctrl-C ends it.`,
  );

  if (!signal.aborted) await once(signal, 'abort');
  server.closeAllConnections();
  await new Promise((closed) => server.close(closed));
}

function routes(call: Call, steer: Steer, token: string, port: number): Hono {
  const { root } = call;
  const app = new Hono();
  const hosts = [`${LOOPBACK}:${port}`, `localhost:${port}`];

  // The Host check stops DNS rebinding. The Origin check stops forms and scripts of other sites.
  app.use(async ({ req, header, text }, next) => {
    const [host = '', origin] = [req.header('host'), req.header('origin')];
    const isOurs =
      hosts.includes(host) && (origin === `http://${host}` || (origin === undefined && req.method === 'GET'));
    if (!isOurs) return text('This board answers only its own page.', 403);
    if (!isSame(req.query('token') ?? '', token))
      return text('Open the address that `drover board --web` printed.', 401);

    header('Cache-Control', 'no-store');
    header('Referrer-Policy', 'same-origin');
    header('X-Content-Type-Options', 'nosniff');
    return next();
  });

  app.get('/', ({ header, html }) => {
    const nonce = randomBytes(16).toString('base64url');
    const own = `'nonce-${nonce}'`;
    header(
      'Content-Security-Policy',
      `default-src 'none'; script-src ${own}; style-src ${own}; connect-src 'self'; frame-ancestors 'none'`,
    );
    const [script, style] = ['page.js', 'page.css'].map((name) =>
      readFileSync(packagePath('templates', 'web', name), 'utf8'),
    );
    return html(renderTemplate('web/page.template', { nonce, script, style }));
  });

  // Each open page has a watcher of its own, and they would all give the same warning.
  let hasWarned = false;
  app.get('/board', (context) =>
    streamSSE(context, async (stream) => {
      const gone = new AbortController();
      stream.onAbort(() => gone.abort());
      let sent = '';
      for await (const sight of followBoard(root, gone.signal, othersFor(call))) {
        if (sight.warning && !hasWarned) call.narrate(`warning: ${sight.warning}`);
        hasWarned ||= sight.warning !== undefined;

        const data = JSON.stringify(pageOf(sight));
        if (data !== sent) await stream.writeSSE({ data });
        sent = data;
      }
    }),
  );

  app.get('/task/:id', async ({ req, json }) => {
    const id = req.param('id');
    const card = await openCard(root, locate(root, id) ? id : resolveId(root, id));
    return json({ ...card, facts: renderFacts(card), sections: renderSections(card) });
  });

  app.get('/graph', ({ json }) => {
    const { backlog } = openViewer(root)().snapshot;
    const ids = backlog.tasks.map(({ id }) => id);
    return json(wavesOf(backlog, ids));
  });

  app.post('/do/:name', async ({ req, json, notFound }) => {
    const command = COMMANDS.get(req.param('name'));
    if (!command) return notFound();
    return json({ text: await steer(call, command, await req.json()) });
  });

  return app.onError((thrown, { json }) => {
    const { code, message, hint } = toDroverError(thrown);
    return json({ error: { code, message, hint } }, code === 'not_found' ? 404 : 400);
  });
}

function pageOf({ board, fault }: Sight): object {
  const { target, reconciler, overall_health, counts, attention, columns } = board;
  return {
    target,
    reconciler,
    overall_health,
    counts,
    figures: [...renderFigures(board), ...renderHosts(board)],
    fault: fault?.message,
    attention: attention.slice(0, MOST_CARDS).map((need) => ({ ...need, text: renderNeed(need) })),
    columns: columns.map(({ name, cards }) => ({ name, count: cards.length, cards: cards.slice(0, MOST_CARDS) })),
  };
}

function isSame(given: string, secret: string): boolean {
  const [a, b] = [Buffer.from(given), Buffer.from(secret)];
  return a.length === b.length && timingSafeEqual(a, b);
}
