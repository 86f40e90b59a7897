/** Handles the end of a run: its work is submitted, sent back, or kept for later. */

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { signalGroup } from '../../platform/process/liveness.js';
import { readLogTail } from '../../platform/process/supervised.js';
import { oneLine } from '../../platform/text/terminal.js';
import { record } from '../../records/events/events.js';
import { confirmDelivered, isDelivered, pushableMail } from '../../records/mail/inbox.js';
import type { Context } from '../../records/project.js';
import { readTask } from '../../records/tasks/backlog.js';
import { markEnded, runFolder } from '../../records/work/runs.js';
import { setStall } from '../../records/work/stalls.js';
import type { Work } from '../../records/work/work.js';
import type { Engine } from '../engine.js';
import { commitWork, submit } from '../queue/submit.js';
import { runtimeNamed } from '../runtimes/registry.js';
import type { Verdict } from '../runtimes/runtime.js';
import { isUnderWay, putBack, sendBack } from './attempts.js';
import { type RunState, readLog } from './state.js';

type Ending = Verdict | { kind: 'stopped' } | { kind: 'unprepared' };

export async function settleRun(engine: Engine, work: Work, state: RunState | undefined): Promise<void> {
  if (!state) return putBack(engine, work);

  const { root } = engine;
  const { run, finish } = state;
  const folder = runFolder(root, run.id);
  // An agent can outlive a supervisor that was killed, and the next run must have the worktree to itself.
  signalGroup(run.process, 'SIGKILL');

  const log = readLog(root, run.id);
  const task = readTask(root, work.task);
  if (task?.problem) return;

  const asAgent = { root, actor: run.agent };
  const ending: Ending =
    isUnderWay(task) && (finish || !hasMissedAnswer(asAgent, task.id))
      ? endingOf(state, log, task.written === 'done' || task.status === 'landing')
      : { kind: 'stopped' };
  const failed = { of: run.id, log: join(folder, 'log') };
  const usage = runtimeNamed(run.runtime).usage?.(log);
  const text =
    ending.kind === 'finished' ? `finished ${run.task}` : `stopped on ${run.task}: ${describe(ending, state)}`;
  if (markEnded(root, run.id))
    record(asAgent, { type: 'run.ended', task: run.task, run: run.id, text, outcome: ending.kind, ...usage });

  switch (ending.kind) {
    case 'finished': {
      confirmDelivered(asAgent);
      const mustChange = runtimeNamed(run.runtime).isModel && finish?.unchanged === undefined;
      return submit(engine, work, { of: run.id, mustChange, summary: finish?.summary, remark: ending.remark });
    }
    case 'failed':
      // What a last attempt leaves is put on its branch, where a person will look for it.
      if (task && work.spent + 1 >= (task.attempts ?? engine.config.attempts))
        await commitWork(engine, task, 'Unfinished.');
      return sendBack(engine, work, {
        ...failed,
        kind: 'run',
        summary: ending.summary,
        output: ending.output ?? readLogTail(folder),
      });
    case 'unavailable':
      setStall(engine, `runtime:${run.runtime}`, { reason: ending.summary, hint: ending.hint, count: 1 });
      return putBack(engine, work);
    case 'unprepared': {
      const reason = `worktree.setup failed: ${oneLine(readLogTail(folder, 300))}`;
      setStall(engine, 'setup', {
        reason,
        hint: `Read ${failed.log}, and mend it with \`drover config set worktree.setup COMMAND\`.`,
        count: 1,
      });
      return putBack(engine, work);
    }
    case 'stopped':
      return putBack(engine, { ...work, interrupted: true });
  }
}

function endingOf({ run, progress, finish, stop }: RunState, log: string, isMarkedDone: boolean): Ending {
  if (finish || isMarkedDone) return { kind: 'finished' };

  const runtime = runtimeNamed(run.runtime);
  if (stop) return runtime.foresee?.(log) ?? { kind: 'stopped' };
  if (progress.state !== 'exited') return { kind: 'failed', summary: 'was killed, or its machine went down' };
  if (run.setup_mark !== undefined && !existsSync(run.setup_mark)) return { kind: 'unprepared' };
  return runtime.judge(progress.exit, log);
}

/** An agent that asks is told to stop. If the answer comes just before it does, its exit 0 is not "finished". */
function hasMissedAnswer(agent: Context, task: string): boolean {
  return pushableMail(agent).some(
    ({ message }) => message.task === task && message.reply_to && !isDelivered(agent, message.id),
  );
}

function describe(ending: Exclude<Ending, { kind: 'finished' }>, { stop }: RunState): string {
  if (ending.kind === 'unprepared') return 'its worktree could not be set up';
  return ending.kind === 'stopped' ? (stop?.reason ?? 'the task was held or changed') : ending.summary;
}
