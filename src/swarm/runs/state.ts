import { existsSync } from 'node:fs';
import { readFrom } from '../../platform/disk/files.js';
import { type Progress, progressOf } from '../../platform/process/supervised.js';
import { type Finish, type Run, readFinish, readRun, readStop, runFolder, type Stop } from '../../records/work/runs.js';
import { runtimeNamed } from '../runtimes/registry.js';

/** A runtime's last word is one line of its log, which can hold a whole answer. */
const VERDICT_BYTES = 1024 * 1024;
const FORESIGHT_BYTES = 4096;

export interface RunState {
  run: Run;
  progress: Progress;
  finish?: Finish;
  stop?: Stop;
  /** Its runtime sees in the log that it will not succeed. */
  isHopeless: boolean;
}

/** Undefined for a run whose command never started. */
export function observeRun(root: string, id: string): RunState | undefined {
  const run = readRun(root, id);
  if (!run) return undefined;

  const progress = progressOf(runFolder(root, id), run.process);
  if (progress.state === 'vanished' && existsSync(`${runFolder(root, id)}/unstarted`)) return undefined;

  const { foresee } = runtimeNamed(run.runtime);
  const isHopeless = progress.state === 'alive' && foresee?.(readLog(root, id, FORESIGHT_BYTES)) !== undefined;
  return { run, progress, finish: readFinish(root, id), stop: readStop(root, id), isHopeless };
}

export function hasEnded({ progress }: RunState): boolean {
  return progress.state === 'exited' || progress.state === 'vanished';
}

export function readLog(root: string, id: string, bytes: number = VERDICT_BYTES): string {
  return readFrom(`${runFolder(root, id)}/log`, -bytes).toString();
}
