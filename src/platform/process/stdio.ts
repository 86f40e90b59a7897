/** Reads and writes the descriptors directly: setting up `process.stdout` costs a tenth of Node's own start-up. */
import { readSync, writeSync } from 'node:fs';
import { hasCode } from '../errors.js';

export function readStandardInput(): Buffer {
  const chunks: Buffer[] = [];
  for (;;) {
    const chunk = Buffer.allocUnsafe(65_536);
    const length = whenReady(() => readSync(0, chunk));
    if (!length) return Buffer.concat(chunks);
    chunks.push(chunk.subarray(0, length));
  }
}

export function writeAll(descriptor: 1 | 2, text: string): void {
  const bytes = Buffer.from(text);
  for (let offset = 0; offset < bytes.length; ) {
    offset += whenReady(() => writeSync(descriptor, bytes, offset)) ?? bytes.length;
  }
}

/** Retries while a pipe is empty or full. Undefined if the other end has closed it, as `head` does. */
function whenReady(transfer: () => number): number | undefined {
  for (;;) {
    try {
      return transfer();
    } catch (error) {
      if (hasCode(error, 'EPIPE', 'EIO', 'EOF')) return undefined;
      if (!hasCode(error, 'EAGAIN')) throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
    }
  }
}
