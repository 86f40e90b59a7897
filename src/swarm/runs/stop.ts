import { signalGroup } from '../../platform/process/liveness.js';
import { type Run, writeStop } from '../../records/work/runs.js';

/** How long a run has to end by itself after it is told to. */
export const STOP_GRACE_MS = 5000;

/** The reason is stored first, so that the exit is not mistaken for a crash, or for success. */
export function stopRun(root: string, run: Run, reason: string): void {
  writeStop(root, run.id, reason);
  signalGroup(run.process, 'SIGTERM');
}

export function killRun(run: Run): void {
  signalGroup(run.process, 'SIGKILL');
}
