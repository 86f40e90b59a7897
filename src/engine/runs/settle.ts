/** Handles the end of a run: its work is submitted, sent back, or kept for later. */

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { readLogTail, redactLog } from '../../platform/process/supervised.js';
import { oneLine } from '../../platform/text/terminal.js';
import { record } from '../../records/events/events.js';
import { confirmDelivered, isDelivered, pushableMail } from '../../records/mail/inbox.js';
import type { Context } from '../../records/project.js';
import { openGraph } from '../../records/tasks/backlog.js';
import { ancestorsOf } from '../../records/tasks/graph.js';
import { describeProblem } from '../../records/tasks/problems.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import { runFolder, unmetMark, writeSignal } from '../../records/work/runs.js';
import { nextRetry, readStalls, setStall } from '../../records/work/stalls.js';
import type { Failure, Work } from '../../records/work/work.js';
import type { Engine } from '../engine.js';
import { apply } from '../lifecycle/apply.js';
import { ask } from '../lifecycle/questions.js';
import { readTaskState } from '../lifecycle/state.js';
import type { Transition } from '../lifecycle/table.js';
import { correctionFor } from '../lifecycle/writes/repairing.js';
import { isUnderWay, overwrittenStatus } from '../lifecycle/writes/situation.js';
import { runtimeNamed } from '../runtimes/registry.js';
import { judgeByExit, sum, type Verdict } from '../runtimes/runtime.js';
import { readTarget, targetTip } from '../worktrees/target.js';
import { noteCrash, noteSuccess, noteTrouble } from './pauses.js';
import { type RunState, readLog, secondsAwake, usageOf, WHOLE_LOG_BYTES } from './state.js';
import { killRun } from './stop.js';
import { commitWork } from './submitting/commit-work.js';
import { submitWork } from './submitting/submit.js';
import { failWork, keepWork } from './submitting/unfinished.js';

type Ending = Verdict | { kind: 'stopped' | 'silent' | 'handoff' | 'unprepared' | 'unmet'; summary: string };

const SETUP_RETRY_MS = 20_000;

/** Past this many, each handoff spends an attempt. */
const FREE_HANDOFFS = 10;

export async function settleRun(engine: Engine, work: Work, state: RunState | undefined): Promise<Transition> {
  const { root, config } = engine;
  const id = work.task;
  if (!state) return apply(engine, id, { type: 'put_back', run: work.run });

  const { run, finish } = state;
  const runtime = runtimeNamed(run.runtime);
  const asAgent = { root, actor: run.agent };
  // An agent can outlive a supervisor that was killed, and the next run must have the worktree to itself.
  killRun(root, run);

  const current = readTaskState(root, id);
  const { task } = current;
  if (task?.problem) return { kind: 'stale', reason: describeProblem(task.problem) };
  // An old copy of the task was saved after this was decided. The next pass holds the task again before it settles.
  if (correctionFor(current)?.changes.status === 'held') return { kind: 'stale', reason: 'its question is open' };

  const ending = endingOf(root, { ...state, question: current.run.question }, task);
  recordEnd(
    root,
    state,
    ending.kind,
    ending.kind === 'finished' ? `finished ${id}` : `stopped on ${id}: ${ending.summary}`,
  );
  if (ending.kind !== 'unprepared' && Date.parse(readStalls(root).setup?.retry ?? '') < Date.parse(run.started))
    setStall(engine, 'setup', undefined);

  const folder = runFolder(root, run.id);
  const log = join(folder, 'log');
  const resumable = { interrupted: true, session: sessionOf(root, state) };
  const afresh = { session: undefined, model: usageOf(root, state).model ?? run.model ?? run.runtime };
  const end = { work, stopped: state.stop?.at, changes: afresh };
  const putBack = (changes: Partial<Work>): Promise<Transition> => keepWork(engine, { work, changes });
  const fail = (kind: Failure['kind'], summary: string, output?: string): Promise<Transition> =>
    failWork(engine, end, {
      of: run.id,
      kind,
      log,
      summary,
      output: output ?? (run.pane && runtime.waking ? '' : readLogTail(folder)),
    });

  switch (ending.kind) {
    case 'finished': {
      confirmDelivered(asAgent);
      noteSuccess(engine, run);
      const mustChange = runtime.isModel && finish?.unchanged === undefined;
      return submitWork(engine, end, { ...finish, of: run.id, mustChange, remark: ending.remark });
    }
    case 'failed':
      // The session may be what is broken, which is worth one start without it.
      if (run.resumed && !state.stop) return putBack(afresh);
      if (runtime.isModel && !state.stop) noteCrash(engine, run, ending.summary);
      // What a last attempt leaves is put on its branch, where a person will look for it.
      if (task && work.spent + 1 >= (task.attempts ?? config.attempts))
        await commitWork(engine, task, { ...work, ...afresh }, 'Unfinished.');
      return fail('run', ending.summary, ending.output);
    case 'silent': {
      if (work.failure?.kind !== 'silent') return fail('silent', ending.summary);
      const text = `${id} has gone silent in two runs, and is stopped. What should its agent do differently?`;
      await ask(asAgent, { task: id, severity: 'high', text });
      return putBack({ ...afresh, failure: undefined, interrupted: true });
    }
    case 'handoff': {
      const handoffs = (work.handoffs ?? 0) + 1;
      if (handoffs > FREE_HANDOFFS) return fail('run', `handed off more than ${FREE_HANDOFFS} times without finishing`);
      return putBack({ ...afresh, handoffs, parked: true, interrupted: true });
    }
    case 'limited':
    case 'unavailable':
      noteTrouble(engine, run, ending);
      return putBack({ ...resumable, parked: ending.kind === 'limited' });
    case 'unprepared':
      setStall(engine, 'setup', {
        reason: `worktree.setup failed: ${oneLine(readLogTail(folder, 300))}`,
        hint: `Read ${log}, and fix it with \`drover config set worktree.setup COMMAND\`.`,
        ...nextRetry(root, 'setup', SETUP_RETRY_MS),
      });
      return apply(engine, id, { type: 'put_back', run: run.id });
    case 'unmet': {
      const ended = { run: run.id, tip: await targetTip(root, readTarget(engine, id)) };
      return apply(engine, id, { type: 'skip', reason: ending.summary, ended });
    }
    case 'stopped':
      return putBack(resumable);
  }
}

/** Logs a run's end with what it used, once. Budgets and `stats` add these events up. */
export function recordEnd(root: string, state: RunState, outcome: string, text: string): void {
  const { run, ended } = state;
  if (ended) return;

  const graph = openGraph(root);
  const task = graph.get(run.task);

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
      seconds: secondsAwake(state),
      under: task?.parent === undefined ? undefined : ancestorsOf(graph, task).map(({ id }) => id),
    },
  );
  redactLog(runFolder(root, run.id));
  writeSignal(root, run.id, 'ended', {});
}

function endingOf(root: string, state: RunState, task: Task | undefined): Ending {
  const { run, progress, finish, handoff, stop, question } = state;
  const runtime = runtimeNamed(run.runtime);
  const stopped = { kind: 'stopped', summary: stop?.reason ?? 'the task was held or changed' } as const;

  if (!isUnderWay(task) || overwrittenStatus({ task, run: state })) return stopped;
  if (existsSync(unmetMark(root, run.id))) return { kind: 'unmet', summary: 'its condition is not met' };
  if (finish || task.written === 'done' || task.status === 'landing') return { kind: 'finished' };
  if (handoff) return { kind: 'handoff', summary: 'it handed off to a fresh context' };
  if (stop?.kind === 'silent') return { kind: 'silent', summary: stop.reason };
  if (stop?.kind === 'timeout') return { kind: 'failed', summary: stop.reason };
  if (stop?.kind) return { kind: stop.kind, summary: stop.reason, hint: stop.hint ?? '', reset: stop.reset };
  if (stop || question) return stopped;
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
  const id = find && (session?.id ?? find(readLog(root, run.id, WHOLE_LOG_BYTES)));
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
