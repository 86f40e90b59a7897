/** The gateway is a process of its own, since agents outlive the reconciler. It keeps its port across restarts. */

import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import * as v from 'valibot';
import type { Feature, Service } from '../../engine/rules/feature.js';
import { readJson, writeJson } from '../../platform/disk/json.js';
import { lockOwner, tryLock, withLock } from '../../platform/disk/lock.js';
import { DroverError } from '../../platform/errors.js';
import { bypassProxyFor } from '../../platform/http.js';
import { livenessOf } from '../../platform/liveness.js';
import { binaryPath } from '../../platform/package.js';
import { startDetached } from '../../platform/process/detached.js';
import type { Environment } from '../../platform/process/shell.js';
import { progressOf } from '../../platform/process/supervised.js';
import { sleep } from '../../platform/time.js';
import { listAgents } from '../../records/agents/agents.js';
import { readConfig } from '../../records/config/config.js';
import type { Config } from '../../records/config/schema.js';
import { livePath, lockPath } from '../../records/project.js';
import { type Run, readRun, runFolder } from '../../records/work/runs.js';

/** A gateway that was started for an agent leaves once there has been no agent for this long. */
const IDLE_MS = 10_000;

export const proxy: Feature = {
  equip: (root, config, run) => (usesProxy(config) ? grantProxy(root, config, run) : undefined),
  serve: ({ root }) => {
    let restarting: Promise<unknown> | undefined;
    const look: Service['look'] = ({ config, runs, standing }) => {
      if (restarting || !usesProxy(config) || runs.size + standing.length === 0 || lockOwner(lockPath(root, 'proxy')))
        return;
      restarting = ensureProxy(root)
        .catch(() => sleep(5000))
        .finally(() => {
          restarting = undefined;
        });
    };
    return { look, close: () => restarting };
  },
};

export function usesProxy({ proxy }: Config): boolean {
  return Object.keys(proxy).length > 0;
}

export async function serveProxy(
  root: string,
  signal: AbortSignal,
  onListening: (url: string) => void,
  leavesWhenIdle: boolean,
): Promise<void> {
  const release = await tryLock(lockPath(root, 'proxy'));
  if (!release)
    throw new DroverError('held', `the proxy is running already, at ${addressOf(root)?.url}`, '`drover stop` ends it.');

  const { createGateway } = await import('../../bridges/proxy/gateway.js');
  const services = (): Config['proxy'] => readConfig(root).proxy;
  const server = createGateway({ root, services, runOf: (token) => runWith(root, token) });
  try {
    const listen = (port: number): Promise<unknown> => once(server.listen(port, '127.0.0.1'), 'listening');
    await listen(Number(addressOf(root)?.url.split(':').at(-1) ?? 0)).catch(() => listen(0));
    const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
    writeJson(livePath(root, 'proxy.json'), { url, pid: process.pid });
    onListening(url);

    let busyAt = Date.now();
    while (!signal.aborted && !(leavesWhenIdle && Date.now() - busyAt > IDLE_MS)) {
      if (listAgents(root).some(({ run }) => isLive(root, run))) busyAt = Date.now();
      await sleep(1000, signal);
    }
  } finally {
    server.closeAllConnections();
    server.close();
    await release();
  }
}

function ensureProxy(root: string): Promise<string> {
  return withLock(lockPath(root, 'proxy-start'), async () => {
    const running = (): string | undefined => {
      const address = addressOf(root);
      return address && address.pid === lockOwner(lockPath(root, 'proxy'))?.pid ? address.url : undefined;
    };
    const args = [binaryPath(), 'proxy', '--while-needed'];
    const child = running() ? undefined : startDetached(process.execPath, args, root);
    while (!running() && child?.isAlive()) await sleep(20);

    const url = running();
    if (url) return url;
    throw new DroverError('failed', 'the proxy did not start', 'Run `drover proxy` to see why.');
  });
}

export function stopProxy(root: string): void {
  const owner = lockOwner(lockPath(root, 'proxy'));
  if (owner && livenessOf(owner) === 'alive') process.kill(owner.pid, 'SIGTERM');
}

/** The environment with which a run reaches the gateway. Only the hash of its token is stored. */
async function grantProxy(root: string, { proxy }: Config, run: string): Promise<{ env: Environment; hash: string }> {
  const url = await ensureProxy(root);
  const token = `${run}.${randomBytes(24).toString('base64url')}`;
  const aliases = Object.entries(proxy).flatMap(([name, { url_as, token_as }]) => [
    [url_as, `${url}/${name}`],
    [token_as, token],
  ]);
  const own = { DROVER_PROXY: url, DROVER_PROXY_TOKEN: token, ...Object.fromEntries(aliases.filter(([name]) => name)) };
  return {
    // Otherwise the agent's curl would send its token to the network's proxy, which cannot reach the gateway.
    env: { ...bypassProxyFor(new URL(url).hostname), ...own },
    hash: hashOf(token),
  };
}

function runWith(root: string, token: string): Run | undefined {
  const run = readRun(root, token.split('.')[0]);
  return run?.proxy_hash === hashOf(token) && isLive(root, run.id) ? run : undefined;
}

function isLive(root: string, id: string | undefined): boolean {
  const run = readRun(root, id);
  return run !== undefined && ['alive', 'unknown'].includes(progressOf(runFolder(root, run.id), run.process).state);
}

function addressOf(root: string): { url: string; pid: number } | undefined {
  return readJson(livePath(root, 'proxy.json'), v.object({ url: v.string(), pid: v.number() }));
}

function hashOf(token: string): string {
  return createHash('sha256').update(token).digest('hex');
}
