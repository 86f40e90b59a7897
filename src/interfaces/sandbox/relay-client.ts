/** What the `drover` command is inside the sandbox: it sends its words to the relay, and shows the answer. */

import { connect } from 'node:net';
import { createInterface } from 'node:readline';
import { encodeFrame, type Frame, type Relay } from './order.js';

const { port, token }: Relay = JSON.parse(process.env.DROVER_RELAY ?? '');
const words = process.argv.slice(2).map((word) => word.replace(/(^|=)\/dev\/stdin$/, '$1-'));
const socket = connect({ port, host: '127.0.0.1', noDelay: true });
const send = (frame: Frame): unknown => socket.write(encodeFrame(frame));

send({ token, words, cwd: process.cwd() });
// Any other command leaves its input alone, which may be the rest of a shell loop's.
if (['hook', 'mcp'].includes(words[0] ?? '') || words.some((word) => /(^|=)-$/.test(word)))
  process.stdin
    .on('data', (bytes: Buffer) => send({ input: bytes.toString('base64') }))
    .on('end', () => send({ input: null }));
else send({ input: null });

let status: number | undefined;
process.stdout.on('error', () => {});
createInterface({ input: socket })
  .on('error', () => {})
  .on('line', (line) => {
    const frame: Frame = JSON.parse(line);
    if (frame.out) process.stdout.write(Buffer.from(frame.out, 'base64'));
    if (frame.err) process.stderr.write(Buffer.from(frame.err, 'base64'));
    status = frame.status;
    if (status !== undefined) socket.destroy();
  });

socket.on('close', () => {
  if (status === undefined) process.stderr.write('drover: the run is over, and takes no more commands\n');
  process.stdout.write('', () => process.stderr.write('', () => process.exit(status ?? 1)));
});
