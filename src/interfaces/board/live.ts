/** Shows the board while `run` works. */

import { toDroverError } from '../../platform/errors.js';
import { isInForeground } from '../../platform/process/terminal.js';
import { sleep } from '../../platform/time.js';
import type { Call, Steer } from '../definition/define.js';

/** The board opens after this delay, so that a very short run never shows it. */
const DELAY_MS = 400;

/** Lines narrated while the board is open are printed when it closes, so the scrollback is complete. */
export async function withLiveBoard<T>(
  call: Call,
  steer: Steer,
  work: (narrate: Call['narrate']) => Promise<T>,
): Promise<T> {
  const over = new AbortController();
  const signal = AbortSignal.any([over.signal, call.signal]);
  let held: string[] | undefined;

  const show = async (): Promise<void> => {
    await sleep(DELAY_MS, signal);
    if (!(await isInForeground()) || signal.aborted) return;

    held = [];
    try {
      await (await import('./session.js')).showBoard(call, steer, signal, true);
      if (!signal.aborted) held.push('The run goes on. Ctrl-C stops it.');
    } catch (error) {
      held.push(`warning: the board has closed, and the run goes on: ${toDroverError(error).message}`);
    }
    for (const line of held) call.narrate(line);
    held = undefined;
  };

  const showing = show();
  try {
    return await work((line) => (held ? void held.push(line) : call.narrate(line)));
  } finally {
    over.abort();
    await showing;
  }
}
