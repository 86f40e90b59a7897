/**
 * Runs an agent's `drover` commands for it, outside the sandbox. So drover's own files can be read-only inside, and
 * locks are taken by processes that everybody can see.
 */

import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { jsonLines } from '../../engine/runtimes/runtime.js';
import type { Blocked } from '../../engine/sandbox/blocked.js';
import { whatIsBlocked } from '../../engine/sandbox/commands.js';
import type { Policy } from '../../engine/sandbox/policy.js';
import { realPathOf } from '../../platform/disk/checkout.js';
import { binaryPath } from '../../platform/package.js';
import { isInside } from '../../platform/text/paths.js';
import { encodeFrame, exitStatusOf, type Frame, type Relay } from './order.js';

const FORBIDDEN = 2;

export async function serveRelay(
  policy: Policy,
  report: (blocked: Blocked) => void,
  beforeCommand: () => void,
): Promise<Relay> {
  const token = randomUUID();
  const env = { ...process.env };

  const answer = (socket: Socket, { words = [], cwd = '' }: Frame): ChildProcessWithoutNullStreams | undefined => {
    const folder = policy.writable.some((top) => isInside(realPathOf(cwd), top)) ? cwd : policy.worktree;
    const send = (frame: Frame): unknown => socket.write(encodeFrame(frame));
    const blocked = whatIsBlocked(policy, words, folder, env.DROVER_AGENT);
    if (blocked) {
      report(blocked);
      const text = `drover: the sandbox does not allow ${blocked.subject}\nIf you need it, say so with \`drover ask\`.\n`;
      return void send({ err: Buffer.from(text).toString('base64'), status: FORBIDDEN });
    }

    beforeCommand();
    const child = spawn(process.execPath, [binaryPath(), ...words], { cwd: folder, env });
    child.stdin.on('error', () => {});
    child.stdout.on('data', (bytes: Buffer) => send({ out: bytes.toString('base64') }));
    child.stderr.on('data', (bytes: Buffer) => send({ err: bytes.toString('base64') }));
    void exitStatusOf(child).then((status) => send({ status }));
    socket.on('close', () => child.kill());
    return child;
  };

  const server = createServer({ noDelay: true }, (socket) => {
    let child: ChildProcessWithoutNullStreams | undefined;
    createInterface({ input: socket })
      .on('error', () => {})
      .on('line', (line) => {
        const [frame = {}] = jsonLines<Frame>(line);
        if (frame.input === null) child?.stdin.end();
        else if (frame.input !== undefined) child?.stdin.write(Buffer.from(frame.input, 'base64'));
        else if (frame.token === token && !child) child = answer(socket, frame);
        else socket.destroy();
      });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return { port: (server.address() as AddressInfo).port, token };
}
