/** Handles the end of a run: its work is submitted, sent back, or kept for later. */

import { join } from 'node:path';
import { renderTemplate } from '../../platform/package.js';
import { readFailure, readLogTail, redactLog } from '../../platform/process/supervised.js';
import { redact } from '../../platform/text/secrets.js';
import { clip, indent, oneLine } from '../../platform/text/terminal.js';
import { record } from '../../records/events/events.js';
import { confirmDelivered } from '../../records/mail/inbox.js';
import { NUDGE_SUBJECT } from '../../records/mail/message.js';
import { retireNotices } from '../../records/mail/task-mail.js';
import { openGraph } from '../../records/tasks/backlog.js';
import { ancestorsOf } from '../../records/tasks/graph.js';
import { addNote, denialsOn } from '../../records/tasks/notes.js';
import { describeProblem } from '../../records/tasks/problems.js';
import { runFolder, writeSignal } from '../../records/work/runs.js';
import { nextRetry, readStalls, setStall } from '../../records/work/stalls.js';
import type { Failure, Work } from '../../records/work/work.js';
import type { Engine } from '../engine.js';
import { apply } from '../lifecycle/apply.js';
import { ask } from '../lifecycle/questions.js';
import { readTaskState } from '../lifecycle/state.js';
import type { Transition } from '../lifecycle/table.js';
import { correctionFor } from '../lifecycle/writes/repairing.js';
import { runtimeOfRun } from '../runtimes/registry.js';
import { sum } from '../runtimes/runtime.js';
import { describeBlocked } from '../sandbox/blocked.js';
import { rejoinBranch } from '../sandbox/own-branch.js';
import { readTarget, targetTip } from '../worktrees/target.js';
import { placeOf } from '../worktrees/worktree-paths.js';
import { describeDenials } from './denials.js';
import { endingOf } from './ending.js';
import { noteCrash, noteSuccess, noteTrouble } from './pauses.js';
import { type RunState, readLog, secondsAwake, usageOf, WHOLE_LOG_BYTES } from './state.js';
import { killRun } from './stop.js';
import { commitWork } from './submitting/commit-work.js';
import { submitWork } from './submitting/submit.js';
import { failWork, keepWork } from './submitting/unfinished.js';

const SETUP_RETRY_MS = 20_000;

/** Past this many, each handoff spends an attempt. */
const FREE_HANDOFFS = 10;

export async function settleRun(engine: Engine, work: Work, state: RunState | undefined): Promise<Transition> {
  const { root, config } = engine;
  const id = work.task;
  if (!state) return apply(engine, id, { type: 'put_back', run: work.run });

  const { run, finish } = state;
  const runtime = runtimeOfRun(run);
  const asAgent = { root, actor: run.agent };
  // An agent can outlive a supervisor that was killed, and the next run must have the worktree to itself.
  killRun(root, run);

  const current = readTaskState(root, id);
  const { task } = current;
  if (task?.problem) return { kind: 'stale', reason: describeProblem(task.problem) };
  // An old copy of the task was saved after this was decided. The next pass holds the task again before it settles.
  if (correctionFor(current)?.changes.status === 'held') return { kind: 'stale', reason: 'its question is open' };

  const ending = endingOf(root, { ...state, question: current.run.question }, task);
  const folder = runFolder(root, run.id);
  const denials = state.ended || !task ? [] : [describeDenials(engine, state), describeBlocked(engine, folder)];
  for (const denied of denials) if (denied) await addNote(engine, id, denied);
  if (run.sandbox && work.worktree) await rejoinBranch(work.worktree, placeOf(root, id).branch);
  recordEnd(
    root,
    state,
    ending.kind,
    ending.kind === 'finished' ? `finished ${id}` : `stopped on ${id}: ${ending.summary}`,
  );
  retireNotices(asAgent, id, NUDGE_SUBJECT);
  if (ending.kind !== 'unprepared' && Date.parse(readStalls(root).setup?.retry ?? '') < Date.parse(run.started))
    setStall(engine, 'setup', undefined);

  const log = join(folder, 'log');
  // An agent that has asked a question has heeded its reminder.
  const reminded = current.run.question ? undefined : work.reminded;
  const resumable = { interrupted: true, reminded, session: sessionOf(root, state, ending.kind === 'unfinished') };
  const afresh = {
    session: undefined,
    reminded: undefined,
    model: usageOf(root, state).model ?? run.model ?? run.runtime,
  };
  const end = { work, stopped: state.stop?.at, changes: afresh };
  const putBack = (changes: Partial<Work>): Promise<Transition> => keepWork(engine, { work, changes });
  const fail = (kind: Failure['kind'], summary: string, output?: string): Promise<Transition> =>
    failWork(engine, end, {
      of: run.id,
      kind,
      log,
      summary,
      output: output ?? (run.pane && runtime.waking ? '' : readFailure(folder)),
    });

  switch (ending.kind) {
    case 'finished': {
      confirmDelivered(asAgent);
      noteSuccess(engine, run);
      const mustChange = runtime.isModel && finish?.unchanged === undefined;
      return submitWork(engine, end, { ...finish, of: run.id, mustChange, remark: ending.remark });
    }
    case 'unfinished':
      confirmDelivered(asAgent);
      noteSuccess(engine, run);
      if (!state.reminded) return putBack({ ...resumable, reminded: true, parked: true });

      await ask(asAgent, { task: id, severity: 'high', text: unfinishedQuestion(engine, state, ending.remark) });
      return putBack({ ...resumable, reminded: undefined });
    case 'failed':
      // The session may be what is broken, which is worth one start without it.
      if (run.resumed && !state.stop) return putBack({ ...afresh, reminded });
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

  const usage = runtimeOfRun(run).isModel ? usageOf(root, state) : { cost_usd: 0, input_tokens: 0, output_tokens: 0 };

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

function unfinishedQuestion(engine: Engine, state: RunState, lastWords = ''): string {
  const { task } = state.run;
  const words = indent(clip(redact(lastWords.trim()), 2000));
  return renderTemplate('unfinished.md', {
    task,
    words: words.trim() && words,
    denied: denialsOn(engine.root, task).slice(-2).join('\n'),
  });
}

/** The conversation to go on with, if the model has said anything in it. */
function sessionOf(root: string, state: RunState, hasSpoken: boolean): Work['session'] {
  const { run, session } = state;
  const { sessionOf: find } = runtimeOfRun(run);
  const id = find && (session?.id ?? find(readLog(root, run.id, WHOLE_LOG_BYTES)));
  const [used, earlier] = [usageOf(root, state), run.resumed?.usage ?? {}];
  if (id === undefined || !(hasSpoken || run.acp || used.output_tokens)) return run.resumed;

  const total = (key: 'cost_usd' | 'input_tokens' | 'output_tokens'): number => sum([used[key], earlier[key]]);
  return {
    runtime: run.runtime,
    id,
    usage: { cost_usd: total('cost_usd'), input_tokens: total('input_tokens'), output_tokens: total('output_tokens') },
  };
}
