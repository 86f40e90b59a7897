// A stand-in for a model's API on loopback. It shows what a CLI does and what reaches the model, not how a model thinks.

import { once } from 'node:events';
import { createServer } from 'node:http';
import { networkInterfaces } from 'node:os';
import { text as readBody } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { APIS } from './model-apis.js';

/**
 * `script` gets `{ turn, said }`: how often the model has spoken in this conversation, and all that it has been told.
 * It answers with `{ text }`, `{ tool, input }` or `{ status, message }`; nothing ends the turn. An error may have
 * `headers`, and more keys in `error`.
 */
export async function scriptedModel(script) {
  if (Object.keys(networkInterfaces()).some((name) => name !== 'lo'))
    throw new Error('Run these with `npm run test:agents`.');

  const heard = [];
  const server = createServer(async (request, response) => {
    const api = APIS.find(({ path }) => path.test(request.url.split('?')[0]));
    if (!api) return response.writeHead(request.url === '/token' ? 401 : 404).end('{}');

    const body = JSON.parse((await readBody(request)) || '{}');
    const conversation = api.conversation(body);
    const said = textsIn(conversation).join('\n');
    // A CLI also asks for titles and the like. Only its main loop offers tools, which Codex does among its input.
    const isMainLoop = body.tools?.length > 0 || body.input !== undefined;
    if (isMainLoop) heard.push(said);

    const step = (isMainLoop && (await script({ turn: api.turn(conversation), said }))) || { text: 'Finished.' };
    if (step.status) {
      const error = { type: step.type ?? 'api_error', code: step.status, message: step.message, ...step.error };
      return response
        .writeHead(step.status, { 'content-type': 'application/json', ...step.headers })
        .end(JSON.stringify({ type: 'error', error }));
    }

    response.writeHead(200, { 'content-type': 'text/event-stream' });
    for (const event of api.events(step, heard.length, body)) {
      response.write(`${event.type ? `event: ${event.type}\n` : ''}data: ${JSON.stringify(event)}\n\n`);
    }
    return response.end();
  });

  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.closeAllConnections();
    server.close();
  });
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    heard,
    hasHeard: (text) => heard.some((said) => said.includes(text)),
  };
}

function textsIn(value) {
  return typeof value === 'string' ? [value] : Object.values(value ?? {}).flatMap(textsIn);
}
