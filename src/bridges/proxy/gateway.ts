/** A gateway on loopback. It swaps a run's token for the real credential, on the requests that the config allows. */

import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { pipeline } from 'node:stream/promises';
import { DroverError } from '../../platform/errors.js';
import { patternMatches } from '../../platform/globs/overlap.js';
import { fetchWithProxy } from '../../platform/http.js';
import { REDACTED } from '../../platform/text/secrets.js';
import { oneLine } from '../../platform/text/terminal.js';
import type { Service } from '../../records/config/services.js';
import { record } from '../../records/events/events.js';
import type { Run } from '../../records/work/runs.js';
import { createCredentials } from './credentials.js';

export interface Gatekeeping {
  root: string;
  services: () => Record<string, Service>;
  /** The live run that a token was made for. */
  runOf: (token: string) => Pick<Run, 'id' | 'agent' | 'task'> | undefined;
}

const MAX_BODY_BYTES = 32 * 1024 * 1024;
const TOKEN_HEADERS = ['drover-token', 'authorization', 'x-api-key', 'x-goog-api-key', 'private-token'];
/** Headers that describe one connection or the caller, or that could override the checked method or path. */
const NOT_FORWARDED =
  /^(host|connection|keep-alive|te|trailer|transfer-encoding|upgrade|expect|content-length|(accept|content)-encoding|(set-)?cookie|proxy-.*|x-(http-)?method.*|x-(original|rewrite)-url|x-forwarded-.*)$/;

class Refusal extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export function createGateway({ root, services, runOf }: Gatekeeping): Server {
  const credentials = createCredentials(root);

  return createServer(async (request, response) => {
    const [, name = '', path = '', query = ''] = /^\/([^/?]*)([^?]*)(.*)$/.exec(request.url ?? '') ?? [];
    const all = services();
    const service = Object.hasOwn(all, name) ? all[name] : undefined;
    const tokenIn = (header: string): string => String(request.headers[header] ?? '').replace(/^.* /s, '');
    const offered = [...TOKEN_HEADERS, service?.header.toLowerCase() ?? ''].map(tokenIn);
    const run = offered.map(runOf).find(Boolean);

    try {
      if (!run) throw new Refusal(401, 'no run that is going on has this token');
      if (!service?.url) throw new Refusal(404, `there is no service ${name}`);
      refuseUnlisted(service, request.method ?? '', path || '/');
      const url = service.url.replace(/\/$/, '') + path + query;
      await forward(request, response, service, url, (isStale) => credentials(service, isStale));
    } catch (error) {
      const reason = error instanceof DroverError ? error.reason : `${name} cannot be reached`;
      const { status, message } = error instanceof Refusal ? error : { status: 502, message: reason };
      if (response.headersSent) response.destroy();
      else
        response
          .writeHead(status, { 'content-type': 'application/json' })
          .end(JSON.stringify({ error: `drover: ${message}` }));
    }

    // The query and the body may hold secrets, and are left out.
    const { statusCode: status } = response;
    const text = oneLine(`called ${name}: ${request.method} ${path || '/'} ${status}`, 300);
    record(
      { root, actor: run?.agent ?? 'unknown' },
      { type: 'proxy.request', task: run?.task || undefined, run: run?.id, service: oneLine(name, 60), status, text },
    );
  });
}

function refuseUnlisted({ methods, paths }: Service, method: string, path: string): void {
  if (!methods.some((each) => each.toUpperCase() === method)) throw new Refusal(403, `${method} is not allowed`);

  // Servers disagree on the meaning of dot segments, encoded slashes and the like, so such a path is refused.
  const isPlain = !/%(2e|2f|5c|25|00)|[\\;#]|\/\.\.?(\/|$)|\/\//i.test(path) && path.length < 2000;
  const covers = (pattern: string): boolean => patternMatches(pattern, path);
  if (!isPlain || !paths.some(covers)) throw new Refusal(403, 'this path is not allowed');
}

async function forward(
  request: IncomingMessage,
  response: ServerResponse,
  service: Service,
  url: string,
  credential: (isStale: boolean) => Promise<string>,
): Promise<void> {
  const { header, scheme = /^authorization$/i.test(header) ? 'Bearer' : '' } = service;
  const kept = Object.entries(request.headers).filter(
    ([name]) =>
      (name === 'content-encoding' || !NOT_FORWARDED.test(name)) &&
      ![...TOKEN_HEADERS, header.toLowerCase()].includes(name),
  );
  const body = await readBody(request);
  const clientGone = new AbortController();
  response.on('close', () => clientGone.abort());

  // A redirect goes back to the agent as it is, so the credential never goes anywhere but to the configured host.
  const ask = (secret: string): Promise<Response> =>
    fetchWithProxy(url, {
      method: request.method,
      body,
      redirect: 'manual',
      signal: clientGone.signal,
      headers: [...kept.map(([name, value]) => [name, String(value)]), [header, `${scheme} ${secret}`.trim()]],
    });
  let secret = await credential(false);
  let answer = await ask(secret);
  if (answer.status === 401 && service.token_command) {
    await answer.body?.cancel();
    secret = await credential(true);
    answer = await ask(secret);
  }

  const headers = [...answer.headers]
    .filter(([name]) => !NOT_FORWARDED.test(name))
    .map(([name, value]) => [name, value.replaceAll(secret, REDACTED)]);
  response.writeHead(answer.status, Object.fromEntries(headers));
  await pipeline(redactStream(secret, answer.body ?? []), response);
}

async function readBody(request: IncomingMessage): Promise<Buffer | undefined> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request) {
    size += chunk.length;
    if (size > MAX_BODY_BYTES) throw new Refusal(413, 'the body passes the limit of 32 MB');
    chunks.push(chunk);
  }
  return size > 0 ? Buffer.concat(chunks) : undefined;
}

/** Redacts the secret, which some services echo. Holds back only a tail that could begin it, so streaming works. */
async function* redactStream(secret: string, chunks: AsyncIterable<Uint8Array> | Uint8Array[]): AsyncGenerator<Buffer> {
  let held = '';
  for await (const chunk of chunks) {
    const text = (held + Buffer.from(chunk).toString('latin1')).replaceAll(secret, REDACTED);
    let start = Math.max(0, text.length - secret.length + 1);
    while (!secret.startsWith(text.slice(start))) start++;
    held = text.slice(start);
    yield Buffer.from(text.slice(0, start), 'latin1');
  }
  yield Buffer.from(held, 'latin1');
}
