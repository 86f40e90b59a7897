/** The first program inside the sandbox, `sandbox-inside.cjs ORDER`. It opens the listed ports, and starts the command. */

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { connect, createServer, type Socket } from 'node:net';
import { pipeline } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { exitStatusOf, type Order } from './order.js';

const LOOPBACK = 'localhost,127.0.0.1,::1';
/** Keys for signing are hidden, and the rest would write to the shared git folder. */
const GIT_SETTINGS = "'commit.gpgsign=false' 'gc.auto=0' 'maintenance.auto=false' 'rerere.enabled=false'";
const PROXY_TRIES = 1000;

const proxy = new URL(process.env.HTTP_PROXY ?? '');
void start(JSON.parse(readFileSync(process.argv[2] ?? '', 'utf8'))).then(process.exit);

async function start({ command: [program = '', ...args], cwd, hosts, relay, started }: Order): Promise<number> {
  // On Linux the sandbox has a loopback of its own, on which the machine's servers are not.
  if (process.platform === 'linux') {
    await untilProxyListens();
    await Promise.all(hosts.filter((host) => /^(localhost|127\.0\.0\.1):\d+$/.test(host)).map(forward));
  }

  const env = {
    ...process.env,
    PWD: cwd,
    NO_PROXY: LOOPBACK,
    no_proxy: LOOPBACK,
    NODE_USE_ENV_PROXY: '1',
    GIT_CONFIG_PARAMETERS: `${process.env.GIT_CONFIG_PARAMETERS ?? ''} ${GIT_SETTINGS}`.trim(),
    DROVER_RELAY: relay && JSON.stringify(relay),
  };
  writeFileSync(started, '');
  const child = spawn(program, args, { cwd, env, stdio: 'inherit' });
  process.on('SIGINT', () => {}).on('SIGTERM', () => child.kill());
  return exitStatusOf(child);
}

async function untilProxyListens(): Promise<void> {
  for (let tries = 1; ; tries++) {
    const socket = connect(Number(proxy.port), '127.0.0.1');
    try {
      await once(socket, 'connect');
      return void socket.destroy();
    } catch (error) {
      if (tries === PROXY_TRIES) throw error;
      await sleep(10);
    }
  }
}

/** Listens on a port of the sandbox's loopback, and leads each connection through the proxy to the same port outside. */
function forward(host: string): Promise<unknown> {
  const credentials = Buffer.from(decodeURIComponent(`${proxy.username}:${proxy.password}`)).toString('base64');
  const headers = { 'proxy-authorization': `Basic ${credentials}` };

  const server = createServer({ allowHalfOpen: true, noDelay: true }, (near) => {
    near.on('error', () => {});
    request({ host: '127.0.0.1', port: proxy.port, method: 'CONNECT', path: host, headers })
      .on('error', () => near.destroy())
      .on('connect', ({ statusCode }, far: Socket, head) => {
        if (statusCode !== 200) far.destroy();
        far.unshift(head);
        pipeline(near, far, near, () => {});
      })
      .end();
  });
  // Two names of the loopback may list one port.
  return once(server.listen(Number(host.split(':')[1]), '127.0.0.1'), 'listening').catch(() => {});
}
