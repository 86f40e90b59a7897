/** The library: each command as a function of the same input, giving what `--json` prints. */

import * as askCommand from './interfaces/commands/at-work/ask.js';
import * as doneCommand from './interfaces/commands/at-work/done.js';
import * as handoffCommand from './interfaces/commands/at-work/handoff.js';
import * as primeCommand from './interfaces/commands/at-work/prime.js';
import * as sayCommand from './interfaces/commands/at-work/say.js';
import { type CallOptions, type Command, invoke } from './interfaces/commands/define.js';
import * as diffCommand from './interfaces/commands/looking-back/diff.js';
import * as doctorCommand from './interfaces/commands/looking-back/doctor.js';
import * as logCommand from './interfaces/commands/looking-back/log.js';
import * as statsCommand from './interfaces/commands/looking-back/stats.js';
import * as undoCommand from './interfaces/commands/looking-back/undo.js';
import type { Input, Options } from './interfaces/commands/options.js';
import * as agent from './interfaces/commands/records/agent.js';
import * as claim from './interfaces/commands/records/claim.js';
import * as config from './interfaces/commands/records/config.js';
import * as mail from './interfaces/commands/records/mail.js';
import * as memory from './interfaces/commands/records/memory.js';
import * as plan from './interfaces/commands/records/plan.js';
import * as queue from './interfaces/commands/records/queue.js';
import * as review from './interfaces/commands/records/review.js';
import * as state from './interfaces/commands/records/state.js';
import * as task from './interfaces/commands/records/task.js';
import * as initCommand from './interfaces/commands/running/init.js';
import * as runCommand from './interfaces/commands/running/run.js';
import * as statusCommand from './interfaces/commands/running/status.js';
import * as stopCommand from './interfaces/commands/running/stop.js';
import * as watchCommand from './interfaces/commands/running/watch.js';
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
export const addClaim = callable(claim.add);
export const releaseClaim = callable(claim.release);
export const listClaims = callable(claim.listAll);
export const checkClaim = callable(claim.check);
export const markClaim = callable(claim.mark);
export const sendMail = callable(mail.send);
export const replyMail = callable(mail.reply);
export const listInbox = callable(mail.inbox);
export const readMail = callable(mail.read);
export const waitForMail = callable(mail.wait);
export const listMail = callable(mail.log);
export const joinAgent = callable(agent.join);
export const listAgents = callable(agent.listAll);
export const addMemory = callable(memory.add);
export const searchMemory = callable(memory.search);
export const getState = callable(state.get);
export const setState = callable(state.set);
export const listState = callable(state.listAll);
export const ask = callable(askCommand.ask);
export const say = callable(sayCommand.say);
export const watch = callable(watchCommand.watch);
export const stop = callable(stopCommand.stop);
export const handoff = callable(handoffCommand.handoff);
export const stats = callable(statsCommand.stats);
export const doctor = callable(doctorCommand.doctor);
export const archiveTasks = callable(task.archive);
export const spawnAgent = callable(agent.spawn);
export const peekAgent = callable(agent.peek);
export const nudgeAgent = callable(agent.nudge);
export const stopAgent = callable(agent.stop);
export const approveTask = callable(review.approve);
export const rejectTask = callable(review.reject);
export const addToQueue = callable(queue.add);
export const listQueue = callable(queue.listAll);
export const retryInQueue = callable(queue.retry);
export const dropFromQueue = callable(queue.drop);
export const pauseQueue = callable(queue.pause);
export const resumeQueue = callable(queue.resume);
export const diff = callable(diffCommand.diff);
export const undo = callable(undoCommand.undo);
