import { existsSync } from 'node:fs';
import { signalFamily } from '../../platform/process/supervised.js';
import { sleep } from '../../platform/time.js';
import { type Run, runFolder, type Signal, writeSignal } from '../../records/work/runs.js';
import { hasEnded, observeRun } from './state.js';

/** How long a run has to end by itself after it is told to. */
export const STOP_GRACE_MS = 5000;

/** The reason is stored first, so that the exit is not mistaken for a crash, or for success. */
export function stopRun(root: string, run: Run, why: Signal<'stop'>): void {
  writeSignal(root, run.id, 'stop', why);
  // The ACP client sees that file and cancels the turn, which a signal to the agent would cut short.
  const isClientRunning = run.acp && (run.setup_mark === undefined || existsSync(run.setup_mark));
  if (!isClientRunning) signalFamily(runFolder(root, run.id), run.process, 'SIGTERM');
}

export function killRun(root: string, run: Run): void {
  signalFamily(runFolder(root, run.id), run.process, 'SIGKILL');
}

/** Both steps, for a caller that is not the reconciler. */
export async function endRun(root: string, run: Run, reason: string): Promise<void> {
  const isOver = (): boolean => {
    const state = observeRun(root, run.id);
    return !state || hasEnded(state);
  };

  if (!isOver()) stopRun(root, run, { reason });
  for (const deadline = Date.now() + STOP_GRACE_MS; !isOver() && Date.now() < deadline; ) await sleep(50);
  killRun(root, run);
}
