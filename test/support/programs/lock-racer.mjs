// On each message, takes the lock and reports whether it was alone inside it.
import { closeSync, openSync, unlinkSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { withLock } from '../../../dist/lib/platform/disk/lock.js';

process.on('message', async ({ lock, witness, hold }) => {
  const wasAlone = await withLock(lock, async () => {
    if (hold) await new Promise(() => process.send('holding'));
    try {
      closeSync(openSync(witness, 'wx'));
    } catch {
      return false;
    }
    await pause(1);
    unlinkSync(witness);
    return true;
  });
  process.send(wasAlone);
});
