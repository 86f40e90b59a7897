import { DroverError } from '../../platform/errors.js';
import { readRun } from '../../records/work/runs.js';
import { readWork } from '../../records/work/work.js';

/** A run that drover has given up on may still be alive somewhere, under its successor's name. It gets no say. */
export function refuseIfReplaced(root: string, task: string | undefined, run: string | undefined): void {
  if (task && run !== undefined && readWork(root, task)?.run !== run && readRun(root, run)?.task === task) {
    throw new DroverError('held', `this run no longer holds ${task}`, 'Stop here. Your work so far is kept.');
  }
}
