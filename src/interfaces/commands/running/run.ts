import { resolve } from 'node:path';
import { DroverError } from '../../../platform/errors.js';
import { readConfig } from '../../../records/config/config.js';
import { applyPlan } from '../../../records/plans/apply.js';
import { readPlan } from '../../../records/plans/markdown.js';
import { isInitialized, requireRepository } from '../../../records/project.js';
import { readRun } from '../../../records/work/runs.js';
import type { Reconciling } from '../../../swarm/reconciler/loop.js';
import { runToEnd, type Summary } from '../../../swarm/reconciler/run.js';
import { initProject, NO_GATE_WARNING } from '../../../swarm/setup/init.js';
import { withLiveBoard } from '../../board/live.js';
import { renderLiveEvent } from '../../render/events.js';
import { renderSummary } from '../../render/report.js';
import { type Call, type Command, defineCommand } from '../define.js';
import { count, flag, positional, word } from '../options.js';
import { renderApplied, variables } from '../records/plan.js';
import { renderChoices } from './init.js';

const NEEDS_A_PERSON = 4;
const INTERRUPTED = 130;
/** Bookkeeping that the log keeps, and that would bury the progress. */
const QUIET_EVENTS = ['claim.released', 'task.submitted', 'task.taken'];

export const engineOptions = {
  jobs: count(1, 1000, 'How many agents work at once'),
  runtime: word('The runtime for tasks that name none'),
  tmux: flag('Give each agent a tmux window, with its interactive interface'),
};

export const run = defineCommand({
  name: 'run',
  summary: 'Start ready tasks and land their work, until nothing more can move',
  example: 'drover run login.md --jobs 4',
  isPassive: true,
  isInterruptible: () => true,
  options: {
    plan: positional(word('A plan file to apply first; then only its tasks, and what they need, are started')),
    ...engineOptions,
    var: variables,
    plain: flag('Print a line for each event, and no board, on a terminal too'),
  },
  run: async ({ plan: file, var: values, plain, ...overrides }, call) => {
    if (values && file === undefined)
      throw new DroverError('usage', '--var needs a plan', 'Try `drover run PLAN --var NAME=VALUE`.');

    const plan = file === undefined ? undefined : readPlan(resolve(call.cwd, file), file, values ?? {});
    await prepare(call);
    if (plan) call.narrate(renderApplied(await applyPlan(call, plan)));

    const go = (narrate: Call['narrate']): Promise<Summary> =>
      runToEnd(call.root, { mode: 'run', plan: plan?.parent.id, overrides, ...narration({ ...call, narrate }) });
    return !plain && !call.env.CI && call.hasTerminal?.() ? withLiveBoard(call, go) : go(call.narrate);
  },
  render: renderSummary,
  exitStatus: exitStatusOf,
});

export const commands: Command[] = [run];

export function exitStatusOf({ interrupted, attention, waiting }: Summary): number {
  if (interrupted) return INTERRUPTED;
  return attention.length + waiting.length > 0 ? NEEDS_A_PERSON : 0;
}

export function narration(
  { signal, narrate }: Call,
  greeting?: string,
): Pick<Reconciling, 'signal' | 'onEvent' | 'onStart'> {
  return {
    signal,
    onEvent: (event) => QUIET_EVENTS.includes(event.type) || narrate(renderLiveEvent(event)),
    onStart: (isFollowing) => {
      const line = isFollowing ? 'Another drover is running here already. Following it, with its settings.' : greeting;
      if (line) narrate(line);
    },
  };
}

export async function prepare(call: Call): Promise<void> {
  const { cwd, env, actor, narrate } = call;
  const root = requireRepository(cwd, env);

  if (readRun(root, env.DROVER_RUN)?.task) {
    throw new DroverError(
      'usage',
      'an agent cannot call `run`, which would wait for that agent',
      'Use `drover plan apply`; the tasks then start by themselves.',
    );
  }

  if (!isInitialized(root)) {
    const initialized = await initProject({ root, actor }, env, false);
    narrate([renderChoices(initialized), ...initialized.warnings.map((warning) => `warning: ${warning}`)].join('\n'));
  } else if (Object.keys(readConfig(call.root).gates).length === 0) {
    narrate(`warning: ${NO_GATE_WARNING}`);
  }
}
