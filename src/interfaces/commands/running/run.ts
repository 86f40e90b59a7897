import { relative } from 'node:path';
import { DroverError } from '../../../platform/errors.js';
import { quote } from '../../../platform/process/shell.js';
import { readConfig } from '../../../records/config/config.js';
import { linkPlan, targetFiles } from '../../../records/plans/link.js';
import { applyEverywhere, seenFromHere } from '../../../records/plans/split.js';
import { isInitialized, requireRepository } from '../../../records/project.js';
import { readBacklog } from '../../../records/tasks/backlog.js';
import type { Graph } from '../../../records/tasks/graph.js';
import { taskExists } from '../../../records/tasks/stored/task-file.js';
import { readRun } from '../../../records/work/runs.js';
import type { PlanCheck } from '../../../swarm/planning/check.js';
import { checkBacklog, checkPlan } from '../../../swarm/planning/check.js';
import { draftPlan } from '../../../swarm/planning/draft.js';
import { isAppliedPlan, loadPlan, locatePlan } from '../../../swarm/planning/load.js';
import { partOf } from '../../../swarm/planning/part.js';
import type { Reconciling } from '../../../swarm/reconciler/loop.js';
import type { Outlook } from '../../../swarm/reconciler/observe.js';
import { nothingRun, type Summary } from '../../../swarm/reconciler/run.js';
import { initProject, NO_GATE_WARNING } from '../../../swarm/setup/init.js';
import { runEverywhere } from '../../../swarm/workspace/run.js';
import { withLiveBoard } from '../../board/live.js';
import { confirm } from '../../cli/confirm.js';
import { renderLiveEvent } from '../../render/events.js';
import { renderPlanCheck } from '../../render/plan.js';
import { renderSummary } from '../../render/report.js';
import { askForConsent, trust } from '../consent.js';
import { type Call, type Command, defineCommand } from '../define.js';
import { count, flag, list, positional, prose, word } from '../options.js';
import { planId, renderApplied, variables } from '../records/plan.js';
import { renderChoices } from './init.js';

const NEEDS_A_PERSON = 4;
const INTERRUPTED = 130;
/** Bookkeeping that the log keeps, and that would bury the progress. */
const QUIET_EVENTS = ['claim.released', 'task.submitted', 'task.taken', 'task.concluded'];

/** A dry run has the plan that it would have run. */
type Outcome = Summary & { plan?: PlanCheck };

export const engineOptions = {
  jobs: count(1, 1000, 'How many agents work at once'),
  runtime: word('The runtime for tasks that name none'),
  tmux: flag('Give each agent a tmux window, with its interactive interface'),
};

export const run = defineCommand({
  name: 'run',
  summary: 'Start ready tasks and land their work, until nothing more can move',
  example: 'drover run --goal "Add rate limiting"',
  isPassive: true,
  isInterruptible: () => true,
  options: {
    plan: positional(
      word(
        "A plan file or template to apply first, or a plan's id; then only its tasks, and what they need, are started",
      ),
    ),
    goal: prose(
      'Have a planner draft the plan for this, and ask before running it; with a template, its variable goal',
    ),
    yes: { ...flag('Run a drafted plan without asking'), short: 'y' },
    dry_run: flag('Show the waves and any faults, and run nothing'),
    only: list('Just these steps of the plan, and what they need'),
    from: word('This step of the plan and those after it, doing without the ones before'),
    id: planId,
    ...engineOptions,
    var: variables,
    trust,
    plain: flag('Print a line for each event, and no board, on a terminal too'),
  },
  run: async (input, call): Promise<Outcome> => {
    const {
      plan: name,
      goal: wish,
      yes,
      dry_run: isDryRun,
      only,
      from,
      id,
      var: given,
      plain,
      trust: isTrusted,
      ...overrides
    } = input;
    const goal = name === undefined ? wish : undefined;
    const values = wish === undefined || name === undefined ? given : { ...given, goal: wish };
    refuseMisfits(input);
    const root = requireRepository(call.cwd, call.env);

    // Nothing is set up or created for a plan with a fault.
    const known = name !== undefined && !values && isAppliedPlan(root, call.cwd, name) ? name : undefined;
    let plan =
      name === undefined || known
        ? undefined
        : loadPlan(locatePlan(root, call.cwd, name), { root, values: values ?? {}, id });
    if (plan && !isDryRun) await linkPlan(root, seenFromHere(root, plan), readBacklog(root), () => targetFiles(root));
    if (goal !== undefined) await prepare(call, isTrusted);
    const draft = goal === undefined ? undefined : await draftPlan(call, goal, { overrides, ...narration(call) });
    const file = draft && relative(call.cwd, draft.path);
    if (draft && file) plan = loadPlan({ path: draft.path, file }, { root, values: {}, id });

    const planned = plan?.parent.id ?? known;
    const part = (graph: Graph): Outlook['part'] =>
      planned === undefined ? undefined : partOf(graph, planned, { only, from });
    const preview = (): Promise<PlanCheck> => (plan ? checkPlan(root, plan, part) : checkBacklog(root, planned, part));
    if (isDryRun) return { ...nothingRun(root), plan: await preview() };

    if (draft && file && !taskExists(root, planned ?? '')) {
      call.narrate(`\n${renderPlanCheck(await preview())}\n\nThe plan is in ${file}.`);
      if (!yes && !(call.hasTerminal?.() && (await confirm('Run it?')))) {
        const hint = `Edit it as you like, then \`drover run ${quote(file)}\`.`;
        return { ...nothingRun(root), attention: [{ kind: 'review', reason: 'the plan is not approved', hint }] };
      }
    } else if (only || from !== undefined) {
      await preview();
    }

    if (goal === undefined) await prepare(call, isTrusted);
    if (plan) call.narrate(renderApplied(await applyEverywhere(call, plan)));
    const outlook = {
      plan: planned,
      part: only || from !== undefined ? part(readBacklog(root)) : undefined,
      overrides,
    };
    const go = (narrate: Call['narrate']): Promise<Summary> =>
      runEverywhere(call.root, { mode: 'run', ...outlook, ...narration({ ...call, narrate }) }, call.isNarrowed);
    return !plain && !call.env.CI && call.hasTerminal?.() ? withLiveBoard(call, go) : go(call.narrate);
  },
  render: (outcome: Outcome) => (outcome.plan ? renderPlanCheck(outcome.plan) : renderSummary(outcome)),
  exitStatus: (outcome: Outcome) => exitStatusOf(outcome),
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

export async function prepare(call: Call, isTrusted?: boolean): Promise<void> {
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
    return askForConsent(call, isTrusted);
  }

  await askForConsent(call, isTrusted);
  if (Object.keys(readConfig(call.root).gates).length === 0) narrate(`warning: ${NO_GATE_WARNING}`);
}

function refuseMisfits(input: Record<string, unknown>): void {
  const has = (key: string): boolean => input[key] !== undefined;
  if (has('var') && !has('plan'))
    throw new DroverError('usage', '--var needs a plan', 'Try `drover run PLAN --var NAME=VALUE`.');

  const stray = has('plan') || has('goal') ? undefined : ['only', 'from', 'id'].find(has);
  if (stray) throw new DroverError('usage', `--${stray} needs a plan`, `Try \`drover run PLAN --${stray} ...\`.`);
}
