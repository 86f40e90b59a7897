/** Every HTTP request that drover makes goes through here, since Node's own `fetch` ignores the proxy variables. */

import type { Dispatcher } from 'undici';
import { DroverError } from './errors.js';

const LOOPBACK = /^((.+\.)?localhost\.?|127(\.\d+){3}|0\.0\.0\.0|\[::1?\]|\[::ffff:7f\w\w:\w+\])$/;

/** One for each setting, so that connections are reused. */
const dispatchers = new Map<string, Dispatcher>();

/** Like `fetch`, but obeys `HTTPS_PROXY`, `HTTP_PROXY` and `NO_PROXY`. Loopback is always reached directly. */
export async function fetchWithProxy(url: string, init: RequestInit): Promise<Response> {
  const { protocol, hostname } = new URL(url);
  const variable = protocol === 'https:' ? 'HTTPS_PROXY' : 'HTTP_PROXY';
  const given = inEitherCase(variable);
  if (!given) return fetch(url, init);

  const noProxy = LOOPBACK.test(hostname) ? '*' : inEitherCase('NO_PROXY');
  // As for curl and git, the scheme may be left out.
  const proxy = noProxy === '*' ? '' : given.includes('://') ? given : `http://${given}`;
  // The value is not shown, since it may hold a password.
  if (proxy && !URL.canParse(proxy))
    throw new DroverError('invalid', `${variable} is not a URL`, 'Set it like http://proxy.example.com:3128.');

  const undici = await import('undici');
  const key = `${proxy} ${noProxy}`;
  // Many proxies allow a tunnel only to port 443, so plain HTTP is sent without one.
  const options = { httpProxy: proxy, httpsProxy: proxy, noProxy, proxyTunnel: false };
  const dispatcher = dispatchers.get(key) ?? new undici.EnvHttpProxyAgent(options);
  dispatchers.set(key, dispatcher);
  // Node's types describe another version of undici.
  return undici.fetch(url, { ...(init as object), dispatcher }) as Promise<Response>;
}

/** The variables with which a child process reaches `host` directly. Empty if no proxy is set. */
export function bypassProxyFor(host: string): Record<string, string> {
  const listed = inEitherCase('NO_PROXY');
  if (listed === '*' || !['HTTP_PROXY', 'HTTPS_PROXY', 'ALL_PROXY'].some(inEitherCase)) return {};

  const hosts = listed ? `${listed},${host}` : host;
  return { NO_PROXY: hosts, no_proxy: hosts };
}

function inEitherCase(name: string): string {
  return process.env[name.toLowerCase()] || process.env[name] || '';
}
