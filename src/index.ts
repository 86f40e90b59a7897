/** The library: each command as a function of the same input, giving what `--json` prints. */
import * as config from './interfaces/commands/config.js';
import { type CallOptions, type Command, invoke } from './interfaces/commands/define.js';
import * as doneCommand from './interfaces/commands/done.js';
import * as initCommand from './interfaces/commands/init.js';
import * as logCommand from './interfaces/commands/log.js';
import type { Input, Options } from './interfaces/commands/options.js';
import * as plan from './interfaces/commands/plan.js';
import * as primeCommand from './interfaces/commands/prime.js';
import * as runCommand from './interfaces/commands/run.js';
import * as statusCommand from './interfaces/commands/status.js';
import * as task from './interfaces/commands/task.js';
import { toDroverError } from './platform/errors.js';

export type { CallOptions } from './interfaces/commands/define.js';
export { DroverError } from './platform/errors.js';
export type { TaskDetail, TaskView } from './records/tasks/view.js';

type Callable<O extends Options, Result> = (input: Input<O>, options?: CallOptions) => Promise<Result>;

function callable<O extends Options, Result>(command: Command<O, Result>): Callable<O, Result> {
  return (input, options) =>
    invoke(command, input ?? {}, options).catch((error) => Promise.reject(toDroverError(error)));
}

export const init = callable(initCommand.init);
export const run = callable(runCommand.run);
export const status = callable(statusCommand.status);
export const log = callable(logCommand.log);
export const prime = callable(primeCommand.prime);
export const done = callable(doneCommand.done);
export const applyPlan = callable(plan.apply);
export const getConfig = callable(config.get);
export const setConfig = callable(config.set);
export const addTask = callable(task.add);
export const listTasks = callable(task.listAll);
export const showTask = callable(task.show);
export const setTask = callable(task.set);
export const takeTask = callable(task.take);
export const releaseTask = callable(task.release);
export const noteTask = callable(task.note);
export const retryTask = callable(task.retry);
