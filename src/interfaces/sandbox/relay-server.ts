/**
 * Runs an agent's `drover` commands for it, outside the sandbox. So drover's own files can be read-only inside, and
 * locks are taken by processes that everybody can see.
 */

import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { covers } from '../../engine/runtimes/permissions.js';
import { jsonLines } from '../../engine/runtimes/runtime.js';
import { type Blocked, isIn } from '../../engine/sandbox/blocked.js';
import type { Policy } from '../../engine/sandbox/policy.js';
import { realPathOf } from '../../platform/disk/checkout.js';
import { binaryPath } from '../../platform/package.js';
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
    const folder = policy.writable.some((top) => isIn(realPathOf(cwd), top)) ? cwd : policy.worktree;
    const send = (frame: Frame): unknown => socket.write(encodeFrame(frame));
    const blocked = whatIsBlocked(policy, words, folder);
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

function whatIsBlocked({ commands = [], hidden, readable }: Policy, typed: string[], cwd: string): Blocked | undefined {
  const words = typed.flatMap((word) => /^(--[\w-]+)=(.*)$/s.exec(word)?.slice(1) ?? word);
  const flags = words.includes('--') ? words.slice(0, words.indexOf('--')) : words;
  const names = flags.filter((word, index) => !/^--(json|as)$/.test(word) && flags[index - 1] !== '--as');

  const otherActor = flags.find((word, index) => flags[index - 1] === '--as' && word !== process.env.DROVER_AGENT);
  const disguise = otherActor === undefined ? names.slice(0, 2).join(' ') === 'mcp --role' && 'mcp --role' : '--as';
  if (disguise && !commands.includes(disguise)) return { key: 'commands', subject: disguise };

  const isHelp = names.length === 0 || names.slice(0, 3).includes('--help');
  if (!isHelp && !commands.some((start) => covers(start, names.join(' '))))
    return { key: 'commands', subject: names.slice(0, /^[a-z]+$/.test(names[1] ?? '') ? 2 : 1).join(' ') };

  const paths = words.filter((word) => word.length < 1000).map((word) => realPathOf(resolve(cwd, word)));
  const secret = paths.find(
    (path) => hidden.some((top) => isIn(path, top)) && !readable.some((top) => isIn(path, top)),
  );
  return secret === undefined ? undefined : { key: 'read', subject: secret };
}
