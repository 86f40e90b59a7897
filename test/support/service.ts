import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

/** A server on loopback that keeps what it is sent. `answer` gives `[status, body, headers]`, or `[]` to hang up. */
export async function listening(answer = (_request) => [200, 'ok']) {
  const requests = [];
  const server = createServer(async (request, response) => {
    const { method, url, headers } = request;
    requests.push({ method, url, headers, body: await text(request) });
    const [status, body, extra] = answer(requests.at(-1));
    if (status === undefined) response.destroy();
    else response.writeHead(status, extra).end(body);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${server.address().port}`, requests };
}
