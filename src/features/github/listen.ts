import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { repoOf } from '../../bridges/github/client.js';
import { isSigned, tasksIn } from '../../bridges/github/webhook.js';
import { DroverError, toDroverError } from '../../platform/errors.js';
import type { Config } from '../../records/config/schema.js';
import { record } from '../../records/events/events.js';
import { DROVER } from '../../records/project.js';
import { pollSoon } from '../../records/work/pulls.js';
import { importCollections } from '../imports/import.js';

const MAX_BYTES = 5 * 1024 * 1024;

/** On loopback only; a tunnel or a reverse proxy brings deliveries here. Gives the function that ends it. */
export async function listenForWebhooks(root: string, config: Config, wake: () => void): Promise<() => void> {
  const context = { root, actor: DROVER };
  const { port, secret_env, label } = config.github.webhook;
  const secret = process.env[secret_env];

  const server = createServer(async (request, response) => {
    try {
      if (request.method !== 'POST' || !(Number(request.headers['content-length']) <= MAX_BYTES))
        return response.writeHead(400).end();
      const body = await buffer(request);
      if (!secret || !isSigned(body, request.headers['x-hub-signature-256']?.toString(), secret))
        return response.writeHead(401).end();

      const setting = { repo: await repoOf(root, config), label, target: config.target };
      const collection = tasksIn(request.headers['x-github-event']?.toString(), body.toString(), setting);
      if (collection) await importCollections(context, [collection], { isTrusted: true });
      pollSoon(root);
      wake();
      return response.writeHead(collection ? 201 : 204).end();
    } catch (error) {
      return response.writeHead(error instanceof DroverError && error.code === 'invalid' ? 400 : 500).end();
    }
  });

  try {
    if (!secret) throw new Error(`${secret_env} is not set`);
    await once(server.listen(port, '127.0.0.1'), 'listening');
    record(context, { type: 'webhook.listening', text: `listens for GitHub's webhooks on port ${port}` });
  } catch (error) {
    record(context, { type: 'needs_you', text: `cannot listen for webhooks: ${toDroverError(error).message}` });
  }
  return () => server.close().closeAllConnections();
}
