/** Writes straight to the descriptors: setting up `process.stdout` costs a tenth of Node's own start-up. */
import { readFileSync, writeSync } from 'node:fs';
import { DroverError, hasCode } from '../../platform/errors.js';
import { decode } from '../../platform/text/encoding.js';
import { printable } from '../../platform/text/terminal.js';

export function print(text: string): void {
  if (text !== '') write(1, `${printable(text)}\n`);
}

export function printJson(value: unknown): void {
  // JSON.stringify leaves a few control characters as they are. `printable` writes them as JSON's own escapes.
  print(JSON.stringify(value ?? null));
}

export function narrate(text: string): void {
  write(2, `${printable(text)}\n`);
}

export function readStandardInput(): string {
  try {
    return decode(readFileSync(0)).text;
  } catch (error) {
    if (!hasCode(error, 'EAGAIN', 'EOF')) throw error;
    throw new DroverError('usage', 'nothing came on standard input', 'Pipe the text in, or give it as an argument.');
  }
}

function write(descriptor: number, text: string): void {
  const bytes = Buffer.from(text);
  for (let offset = 0; offset < bytes.length; ) {
    try {
      offset += writeSync(descriptor, bytes, offset);
    } catch (error) {
      // A reader that has gone, like `head`, is no failure of the command. A full pipe only needs a moment.
      if (hasCode(error, 'EPIPE', 'EIO')) return;
      if (!hasCode(error, 'EAGAIN')) throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
    }
  }
}
