/** Handles the end of a run: its work is submitted, sent back, or kept for later. */

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { skip } from '../../features/steps/reopen.js';
import { readLogTail, redactLog } from '../../platform/process/supervised.js';
import { oneLine } from '../../platform/text/terminal.js';
import { record } from '../../records/events/events.js';
import { confirmDelivered, isDelivered, pushableMail } from '../../records/mail/inbox.js';
import type { Context } from '../../records/project.js';
import { openGraph, readTask } from '../../records/tasks/backlog.js';
import { ancestorsOf } from '../../records/tasks/graph.js';
import { releaseIfIdle } from '../../records/tasks/holding.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import { withTasksLock } from '../../records/tasks/stored/store.js';
import { runFolder, unmetMark, writeSignal } from '../../records/work/runs.js';
import { setStall } from '../../records/work/stalls.js';
import { belongsTo, type Work, writeWork } from '../../records/work/work.js';
import type { Engine } from '../engine.js';
import { isUnderWay, putBack, sendBack } from '../lifecycle/attempts.js';
import { ask } from '../lifecycle/questions.js';
import { runtimeNamed } from '../runtimes/registry.js';
import { judgeByExit, sum, type Verdict } from '../runtimes/runtime.js';
import { targetTip } from '../worktrees/target.js';
import { noteCrash, noteSuccess, noteTrouble } from './pauses.js';
import { droppedQuestion, type RunState, readLog, usageOf } from './state.js';
import { killRun } from './stop.js';
import { commitWork, submit } from './submitting/submit.js';

type Ending = Verdict | { kind: 'stopped' | 'silent' | 'handoff' | 'unprepared' | 'unmet'; summary: string };

/** Past this many, each handoff spends an attempt. */
const FREE_HANDOFFS = 10;

export async function settleRun(engine: Engine, work: Work, state: RunState | undefined): Promise<void> {
  if (!state) return putBack(engine, work);

  const { root } = engine;
  const { run, finish } = state;
  const runtime = runtimeNamed(run.runtime);
  const asAgent = { root, actor: run.agent };
  // An agent can outlive a supervisor that was killed, and the next run must have the worktree to itself.
  killRun(root, run);

  const task = readTask(root, work.task);
  if (task?.problem) return;
  // An old copy of the task was saved after this was decided. The next pass holds the task again before it settles.
  if (task && belongsTo(work, task) && droppedQuestion(state, task) !== undefined) return;

  const ending = endingOf(root, state, task);
  recordEnd(
    root,
    state,
    ending.kind,
    ending.kind === 'finished' ? `finished ${run.task}` : `stopped on ${run.task}: ${ending.summary}`,
  );

  const folder = runFolder(root, run.id);
  const failure = {
    of: run.id,
    kind: 'run',
    log: join(folder, 'log'),
    output: run.pane && runtime.waking ? '' : readLogTail(folder),
  } as const;
  const resumable = { ...work, interrupted: true, session: sessionOf(root, state) };
  const afresh = { ...work, session: undefined, model: usageOf(root, state).model ?? run.model ?? run.runtime };

  switch (ending.kind) {
    case 'finished':
      confirmDelivered(asAgent);
      noteSuccess(engine, run);
      return submit(engine, afresh, {
        of: run.id,
        mustChange: runtime.isModel && finish?.unchanged === undefined,
        summary: finish?.summary,
        remark: ending.remark,
        verdict: finish?.verdict,
        reopen: finish?.reopen,
      });
    case 'failed':
      // The session may be what is broken. That is worth one start without it.
      if (run.resumed && !state.stop) return putBack(engine, afresh);
      if (runtime.isModel && !state.stop) noteCrash(engine, run, ending.summary);
      // What a last attempt leaves is put on its branch, where a person will look for it.
      if (task && work.spent + 1 >= (task.attempts ?? engine.config.attempts))
        await commitWork(engine, task, afresh, 'Unfinished.');
      return sendBack(engine, afresh, { ...failure, summary: ending.summary, output: ending.output ?? failure.output });
    case 'silent':
      if (work.failure?.kind !== 'silent')
        return sendBack(engine, afresh, { ...failure, kind: 'silent', summary: ending.summary });
      await ask(asAgent, {
        task: work.task,
        severity: 'high',
        text: `${work.task} has gone silent in two runs, and is stopped. What should its agent do differently?`,
      });
      return putBack(engine, { ...afresh, failure: undefined, interrupted: true });
    case 'handoff': {
      const handoffs = (work.handoffs ?? 0) + 1;
      if (handoffs <= FREE_HANDOFFS) return putBack(engine, { ...afresh, handoffs, parked: true, interrupted: true });
      return sendBack(engine, afresh, {
        ...failure,
        summary: `handed off more than ${FREE_HANDOFFS} times without finishing`,
      });
    }
    case 'limited':
    case 'unavailable':
      noteTrouble(engine, run, ending);
      return putBack(engine, { ...resumable, parked: ending.kind === 'limited' });
    case 'unprepared': {
      const reason = `worktree.setup failed: ${oneLine(readLogTail(folder, 300))}`;
      setStall(engine, 'setup', {
        reason,
        hint: `Read ${failure.log}, and mend it with \`drover config set worktree.setup COMMAND\`.`,
        count: 1,
      });
      return putBack(engine, work);
    }
    case 'unmet':
      return withTasksLock(root, async () => {
        const closed = { commit: await targetTip(root, engine.config) };
        // While the run is on record a repeat comes here again, and `closed` keeps `done` from submitting.
        writeWork(root, { ...work, closed });
        skip(engine, work.task, ending.summary);
        writeWork(root, { ...work, closed, run: undefined });
        await releaseIfIdle(engine, work.task);
      });
    case 'stopped':
      return putBack(engine, resumable, state.stop?.status);
  }
}

/** Logs a run's end with what it used, once. Budgets and `stats` add these events up. */
export function recordEnd(root: string, state: RunState, outcome: string, text: string): void {
  const { run, ended, progress } = state;
  if (ended) return;

  const graph = openGraph(root);
  const task = graph.get(run.task);
  const endedAt =
    progress.state === 'exited' ? progress.at : progress.state === 'vanished' ? state.lastSign : Date.now();
  const usage = runtimeNamed(run.runtime).isModel
    ? usageOf(root, state)
    : { cost_usd: 0, input_tokens: 0, output_tokens: 0 };

  record(
    { root, actor: run.agent },
    {
      type: 'run.ended',
      task: run.task || undefined,
      run: run.id,
      text,
      outcome,
      runtime: run.runtime,
      ...usage,
      model: usage.model ?? run.model,
      seconds: Math.max(0, Math.round(endedAt - Date.parse(run.started))) / 1000,
      under: task?.parent === undefined ? undefined : ancestorsOf(graph, task).map(({ id }) => id),
    },
  );
  redactLog(runFolder(root, run.id));
  writeSignal(root, run.id, 'ended', {});
}

function endingOf(root: string, state: RunState, task: Task | undefined): Ending {
  const { run, progress, finish, handoff, stop } = state;
  const runtime = runtimeNamed(run.runtime);
  const stopped = { kind: 'stopped', summary: stop?.reason ?? 'the task was held or changed' } as const;

  if (task?.status !== 'cancelled' && existsSync(unmetMark(root, run.id)))
    return { kind: 'unmet', summary: 'its condition is not met' };
  if (!isUnderWay(task) || stop?.status) return stopped;
  if (finish || task.written === 'done' || task.status === 'landing') return { kind: 'finished' };
  if (handoff) return { kind: 'handoff', summary: 'it handed off to a fresh context' };
  if (stop?.kind === 'silent') return { kind: 'silent', summary: stop.reason };
  if (stop?.kind === 'timeout') return { kind: 'failed', summary: stop.reason };
  if (stop?.kind) return { kind: stop.kind, summary: stop.reason, hint: stop.hint ?? '', reset: stop.reset };
  if (stop) return stopped;
  if (progress.state !== 'exited')
    return { kind: 'failed', summary: 'was killed, or its terminal or machine went down' };
  if (run.setup_mark !== undefined && !existsSync(run.setup_mark))
    return { kind: 'unprepared', summary: 'its worktree could not be set up' };

  const log = readLog(root, run.id);
  const verdict = run.pane && runtime.waking ? judgeByExit(progress.exit) : runtime.judge(progress.exit, log);
  if (
    verdict.kind === 'failed' &&
    (usageOf(root, state).cost_usd ?? 0) >= (run.dollars_left ?? Number.POSITIVE_INFINITY)
  ) {
    return { kind: 'stopped', summary: 'its budget ran out' };
  }
  return verdict.kind === 'finished' && hasMissedAnswer({ root, actor: run.agent }, run.task) ? stopped : verdict;
}

/** The conversation to go on with, if the model has said anything in it. */
function sessionOf(root: string, state: RunState): Work['session'] {
  const { run, session } = state;
  const { sessionOf: find } = runtimeNamed(run.runtime);
  const id = find && (session?.id ?? find(readLog(root, run.id)));
  const [used, earlier] = [usageOf(root, state), run.resumed?.usage ?? {}];
  if (id === undefined || !used.output_tokens) return run.resumed;

  const total = (key: 'cost_usd' | 'input_tokens' | 'output_tokens'): number => sum([used[key], earlier[key]]);
  return {
    runtime: run.runtime,
    id,
    usage: { cost_usd: total('cost_usd'), input_tokens: total('input_tokens'), output_tokens: total('output_tokens') },
  };
}

/** An agent that asks is told to stop. If the answer comes just before it does, its exit 0 is not "finished". */
function hasMissedAnswer(agent: Context, task: string): boolean {
  return pushableMail(agent).some(
    ({ message }) => message.task === task && message.reply_to && !isDelivered(agent, message.id),
  );
}
