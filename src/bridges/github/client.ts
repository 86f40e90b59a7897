/** Octokit, kept to GitHub's rules: one request at a time, a pause between writes, and no request while limited. */

import { Octokit } from '@octokit/core';
import { paginateRest } from '@octokit/plugin-paginate-rest';
import { execa } from 'execa';
import { DroverError } from '../../platform/errors.js';
import { gitSetting } from '../../platform/git/git.js';
import { fetchWithProxy } from '../../platform/http.js';
import { packageVersion } from '../../platform/package.js';
import { GITHUB_TOKEN_VARIABLES, redact, rememberSecret } from '../../platform/text/secrets.js';
import { clip, oneLine } from '../../platform/text/terminal.js';
import { isoTime, parseDuration, sleep } from '../../platform/time.js';
import type { Config } from '../../records/config/schema.js';

const Client = Octokit.plugin(paginateRest);
const TIMEOUT_MS = 30_000;
const LONGEST_WAIT_MS = 65_000;
const TRIES = 3;
const MOST_CACHED = 500;
const REMOTE_URL =
  /^(?:(?:https?|ssh):\/\/)?(?:[^@/]+@)?([\w.-]+\.[a-z]+)(?::\d+)?[:/]([\w.-]+\/[\w.-]+?)(?:\.git)?\/?$/;

export interface GitHub {
  api: InstanceType<typeof Client>;
  where: { owner: string; repo: string };
}

/** A temporary failure. `until` is when it ends, if GitHub has said so. */
export class Unavailable extends DroverError {
  constructor(
    reason: string,
    readonly until?: number,
  ) {
    super('not_ready', reason, until ? `Try again after ${isoTime(until)}.` : 'Try again later.');
  }
}

type Reply = Awaited<ReturnType<Octokit['request']>>;

const connections = new Map<string, GitHub['api']>();

/** `repo` is OWNER/REPO. The default comes from the config, or else from the remote's URL. */
export async function connect(root: string, config: Config, repo = config.github.repo): Promise<GitHub> {
  const { host: remoteHost, repo: remoteRepo } = await remoteOf(root, config);
  const [owner = '', name = ''] = (repo ?? (await repoOf(root, config))).split('/');
  const host =
    process.env.GH_HOST || ((repo ?? remoteRepo) === remoteRepo && remoteHost?.replace(/^ssh\./, '')) || 'github.com';
  const defaultUrl = isCloud(host) ? `https://api.${host}` : `https://${host}/api/v3`;
  const baseUrl = (config.github.api ?? defaultUrl).replace(/\/$/, '');
  const token = await tokenFor(new URL(baseUrl).hostname.replace(/^api\./, ''), config.github.api !== undefined);

  const key = `${baseUrl} ${token}`;
  const api = connections.get(key) ?? open(baseUrl, token, Math.min(1000, parseDuration(config.github.poll) ?? 0));
  connections.set(key, api);
  return { api, where: { owner, repo: name } };
}

export async function repoOf(root: string, config: Config): Promise<string> {
  const repo = config.github.repo ?? (await remoteOf(root, config)).repo;
  if (repo) return repo;
  throw new DroverError(
    'invalid',
    `the remote ${config.land.remote} does not say which GitHub repository this is`,
    '`drover config set github.repo OWNER/REPO`.',
  );
}

async function remoteOf(root: string, { land }: Config): Promise<{ host?: string; repo?: string }> {
  const url = await gitSetting(root, ['--get', `remote.${land.remote}.url`]);
  const [, host, repo] = REMOTE_URL.exec(url) ?? [];
  return { host, repo };
}

/** Returns undefined if the resource does not exist, or the token may not see it. */
export function unlessAbsent<T>(request: Promise<T>): Promise<T | undefined> {
  return request.catch((error) => {
    if (error instanceof DroverError && ['not_found', 'forbidden'].includes(error.code)) return undefined;
    throw error;
  });
}

/** An insider can already change the repository. Anybody else is not trusted. */
export function isInsider(association: string | null | undefined): boolean {
  return ['OWNER', 'MEMBER', 'COLLABORATOR'].includes(association ?? '');
}

/** Makes text safe to post: no secrets, no mentions, and no keywords that close an issue. */
export function inert(text: string, length: number): string {
  const plain = redact(text)
    .replace(/@(?=\w)/g, '@\u200b')
    .replace(/\b(close[sd]?|fix(?:e[sd])?|resolve[sd]?)(?=:? +(?:\S*#\d|https?:))/gi, '$1 (see)');
  return clip(plain.replaceAll('<!--', '&lt;!--'), length);
}

function isCloud(host: string): boolean {
  return host === 'github.com' || host.endsWith('.ghe.com');
}

/** A token for github.com goes to another host only if the config names that host. */
async function tokenFor(host: string, isNamed: boolean): Promise<string> {
  const [usual, enterprise] = [GITHUB_TOKEN_VARIABLES.slice(0, 2), GITHUB_TOKEN_VARIABLES.slice(2)];
  const names = isCloud(host) ? usual : [...enterprise, ...(isNamed ? usual : [])];
  const token = names.map((name) => process.env[name]).find(Boolean) || (await tokenFromGh(host));
  if (!token)
    throw new DroverError('forbidden', `there is no token for ${host}`, `Set ${names[0]}, or run \`gh auth login\`.`);
  rememberSecret(token);
  return token;
}

async function tokenFromGh(host: string): Promise<string> {
  const options = { reject: false, timeout: TIMEOUT_MS, stdin: 'ignore' } as const;
  const { failed, stdout } = await execa('gh', ['auth', 'token', '--hostname', host], options);
  return failed ? '' : stdout.trim();
}

function open(baseUrl: string, auth: string, pauseMs: number): GitHub['api'] {
  const quiet = (): void => {};
  const log = { debug: quiet, info: quiet, warn: quiet, error: quiet };
  const userAgent = `drover/${packageVersion()}`;
  const api = new Client({ baseUrl, auth, userAgent, log, request: { fetch: fetchWithProxy } });
  // An unchanged answer costs nothing against the rate limit.
  const cache = new Map<string, Reply>();
  let lastRequest: Promise<unknown> = Promise.resolve();
  let [limitedUntil, wroteAt] = [0, 0];

  api.hook.wrap('request', (request, options) => {
    const { method, url } = api.request.endpoint.parse(options);
    const isWrite = method !== 'GET' && !String(options.query ?? '').startsWith('query');

    const attempt = async (tries: number): Promise<Reply> => {
      if (limitedUntil - Date.now() > LONGEST_WAIT_MS)
        throw new Unavailable("GitHub's rate limit is used up", limitedUntil);
      await sleep(Math.max(limitedUntil, isWrite ? wroteAt + pauseMs : 0) - Date.now());

      const known = method === 'GET' ? cache.get(url) : undefined;
      if (known) options.headers['if-none-match'] = known.headers.etag;
      options.request = { ...options.request, signal: AbortSignal.timeout(TIMEOUT_MS) };
      try {
        const reply = await request(options);
        if (cache.size > MOST_CACHED) cache.clear();
        if (method === 'GET' && reply.headers.etag) cache.set(url, structuredClone(reply));
        return reply;
      } catch (thrown) {
        const { status = 500, message, response } = thrown as { status?: number; message: string; response?: Reply };
        if (status === 304 && known) return structuredClone(known);

        const until = rateLimitEnd(status, message, response?.headers ?? {}, tries);
        limitedUntil = until ?? 0;
        // A failed write may still have taken effect, so only its caller, which checks first, repeats it.
        if (tries < TRIES && (until || (status >= 500 && !isWrite)))
          return sleep(until ? 0 : pauseMs * tries).then(() => attempt(tries + 1));
        const problem = response ? `answered ${status}` : 'cannot be reached';
        const reason = `GitHub ${problem} for ${method} ${new URL(url).pathname}: ${oneLine(message, 300)}`;
        throw errorFor(status, reason, until);
      } finally {
        if (isWrite) wroteAt = Date.now();
      }
    };

    const turn = lastRequest.then(() => attempt(1));
    lastRequest = turn.catch(quiet);
    return turn;
  });
  return api;
}

function rateLimitEnd(status: number, message: string, headers: Reply['headers'], tries: number): number | undefined {
  if (status !== 403 && status !== 429) return undefined;
  if (headers['retry-after']) return Date.now() + Number(headers['retry-after']) * 1000;
  if (headers['x-ratelimit-remaining'] === '0') {
    // The reset time is by GitHub's clock, which may differ from ours.
    const nowAtGitHub = Date.parse(headers.date ?? '') || Date.now();
    return Date.now() + Math.max(1000, Number(headers['x-ratelimit-reset']) * 1000 - nowAtGitHub);
  }
  return status === 429 || /rate limit/i.test(message) ? Date.now() + 60_000 * 2 ** (tries - 1) : undefined;
}

function errorFor(status: number, reason: string, until: number | undefined): DroverError {
  if (until || status >= 500) return new Unavailable(reason, until);
  if (status === 404 || status === 410)
    return new DroverError('not_found', reason, 'Check the name, and that the token may see it.');
  return status === 401 || status === 403
    ? new DroverError('forbidden', reason, 'Check the token and its permissions.')
    : new DroverError('usage', reason, 'Mend what it names.');
}
