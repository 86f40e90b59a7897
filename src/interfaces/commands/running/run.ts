import { relative } from 'node:path';
import type { Reconciling } from '../../../engine/reconciler/loop.js';
import { modelRuntimes, nothingRun, refuseNestedRun, type Summary } from '../../../engine/reconciler/run.js';
import type { PlanCheck } from '../../../features/planning/check.js';
import { chooseFile, choosePlan, previewChoice, refuseFaults, runScopeOf } from '../../../features/planning/choice.js';
import { draftPlan } from '../../../features/planning/draft.js';
import { applyLoaded } from '../../../features/planning/load.js';
import { FEATURES } from '../../../features/plugged-in.js';
import { initProject, NO_GATE_WARNING } from '../../../features/setup/init.js';
import { runEverywhere } from '../../../features/workspace/run.js';
import { branchOf, commonFolderOf, isBare, worktreeHolding } from '../../../platform/disk/checkout.js';
import { DroverError } from '../../../platform/errors.js';
import { isWhole } from '../../../platform/git/worktree-list.js';
import { quote } from '../../../platform/process/shell.js';
import { requireSupportedSystem } from '../../../platform/requirements.js';
import { readConfig } from '../../../records/config/config.js';
import { isInitialized, requireRepository } from '../../../records/project.js';
import { taskExists } from '../../../records/tasks/stored/task-file.js';
import { withLiveBoard } from '../../board/live.js';
import { confirm } from '../../definition/confirm.js';
import { askForConsent, trust } from '../../definition/consent.js';
import { type Call, type Command, defineCommand } from '../../definition/define.js';
import { count, flag, list, positional, prose, word } from '../../definition/options.js';
import { renderLiveEvent } from '../../render/events.js';
import { renderPlanCheck } from '../../render/plan.js';
import { renderEvidence, renderSummary } from '../../render/report.js';
import { planId, reading, renderApplied, variables } from '../records/plan.js';
import { renderChoices } from './init.js';
import { askIfRed, declined } from './preflight.js';
import { steer } from './steer.js';

const NEEDS_A_PERSON = 4;
const INTERRUPTED = 130;
/** Bookkeeping that the log keeps, and that would bury the progress. */
const QUIET_EVENTS = ['claim.released', 'task.submitted', 'task.taken', 'task.concluded', 'spare.ready'];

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
    yes: { ...flag('Ask nothing: run a drafted plan, and go on if the gates fail on the target'), short: 'y' },
    dry_run: flag('Show the waves and any faults, and run nothing'),
    only: list('Just these steps of the plan, and what they need'),
    from: word('This step of the plan and those after it, doing without the ones before'),
    id: planId,
    ...engineOptions,
    var: variables,
    read: reading,
    trust,
    plain: flag('Print a line for each event, and no board, on a terminal too'),
  },
  run: async (input, call): Promise<Outcome> => {
    refuseMisfits(input);
    const { plan: name, goal, id, only, from, jobs, runtime, tmux, plain } = input;
    const root = requireRepository(call.cwd, call.env);
    const overrides = { jobs, runtime, tmux };
    const isDrafted = name === undefined && goal !== undefined;

    if (isDrafted) await prepare(call, input.trust);
    let check = isDrafted ? await askIfRed(call, () => !input.yes) : 'unchecked';
    if (check === 'declined') return declined(root);
    const drafting = { overrides, isTargetChecked: check === 'checked', ...reconcilerOptions(call) };
    const draft = isDrafted ? await draftPlan(call, goal, drafting) : undefined;
    const file = draft && { path: draft.path, file: relative(call.cwd, draft.path) };
    const values = goal === undefined ? input.var : { ...input.var, goal };
    const choice = file
      ? await chooseFile(root, call.cwd, file, { id, read: 'sections', only, from })
      : await choosePlan(root, call.cwd, { name, values, id, read: input.read, only, from });
    if (input.dry_run) return { ...nothingRun(root), plan: await previewChoice(root, choice) };

    if (file && !taskExists(root, choice.id ?? '')) {
      call.narrate(`\n${renderPlanCheck(await previewChoice(root, choice))}\n\nThe plan is in ${file.file}.`);
      if (!input.yes && !(call.hasTerminal?.() && (await confirm('Run it?')))) {
        const hint = `Edit it as you like, then \`drover run ${quote(file.file)}\`.`;
        return { ...nothingRun(root), attention: [{ kind: 'review', reason: 'the plan is not approved', hint }] };
      }
    }

    await refuseFaults(root, choice);
    if (!isDrafted) await prepare(call, input.trust, choice.plan?.parent.fields.lands_on);
    if (choice.plan) call.narrate(renderApplied(await applyLoaded(call, choice.plan)));
    const outlook = { ...runScopeOf(root, choice), overrides };
    if (check === 'unchecked')
      check = await askIfRed(call, () => !input.yes && modelRuntimes(root, outlook).length > 0);
    if (check === 'declined') return declined(root);

    const go = (narrate: Call['narrate']): Promise<Summary> =>
      runEverywhere(
        call.root,
        { mode: 'run', isTargetChecked: check === 'checked', ...outlook, ...reconcilerOptions({ ...call, narrate }) },
        call.isNarrowed,
      );
    return !plain && !call.env.CI && call.hasTerminal?.() ? withLiveBoard(call, steer, go) : go(call.narrate);
  },
  render: (outcome: Outcome) => (outcome.plan ? renderPlanCheck(outcome.plan) : renderSummary(outcome)),
  exitStatus: (outcome: Outcome) => exitStatusOf(outcome),
});

export const commands: Command[] = [run];

export function exitStatusOf({ interrupted, attention, waiting }: Summary): number {
  if (interrupted) return INTERRUPTED;
  return attention.length + waiting.length > 0 ? NEEDS_A_PERSON : 0;
}

export function reconcilerOptions(
  { signal, narrate }: Call,
  greeting?: string,
): Pick<Reconciling, 'features' | 'signal' | 'onEvent' | 'onStart'> {
  return {
    features: FEATURES,
    signal,
    onEvent: (event) => {
      if (!QUIET_EVENTS.includes(event.type)) narrate(renderLiveEvent(event));
      if (event.type === 'gate.red')
        narrate(renderEvidence({ output: String(event.output), hint: String(event.hint) }));
    },
    onStart: (isFollowing) => {
      const line = isFollowing ? 'Another drover is running here already. Following it, with its settings.' : greeting;
      if (line) narrate(line);
    },
  };
}

export async function prepare(call: Call, isTrusted?: boolean, landsOn?: string): Promise<void> {
  await requireSupportedSystem();
  const { cwd, env, actor, narrate } = call;
  const root = requireRepository(cwd, env);
  refuseNestedRun(root, env);

  if (!isInitialized(root)) {
    const initialized = await initProject({ root, actor, cwd }, env, false);
    narrate([renderChoices(initialized), ...initialized.warnings.map((warning) => `warning: ${warning}`)].join('\n'));
  } else if (Object.keys(readConfig(root).gates).length === 0 && !readConfig(root).unapproved) {
    narrate(`warning: ${NO_GATE_WARNING}`);
  }
  await askForConsent(call, isTrusted);
  narrate(landsOn === undefined ? renderLandingPlace(call) : `Work will land on ${landsOn}.`);
}

function renderLandingPlace({ root, cwd }: Call): string {
  const { target, land } = readConfig(root);
  const place = land.mode === 'local' ? target : `${target} of ${land.remote}`;
  const own = worktreeHolding(commonFolderOf(root), cwd);
  const branch = own && !isBare(own.top) && !isWhole(own) ? branchOf(own.gitFolder) : undefined;
  if (branch === undefined || branch === target) return `Work will land on ${place}.`;
  return `warning: work will land on ${place}, not on ${branch}, which you are on. To change that: \`drover config set target ${quote(branch)}\`.`;
}

function refuseMisfits(input: Record<string, unknown>): void {
  const has = (key: string): boolean => input[key] !== undefined;
  if (has('var') && !has('plan'))
    throw new DroverError('usage', '--var needs a plan', 'Try `drover run PLAN --var NAME=VALUE`.');

  const stray = has('plan') || has('goal') ? undefined : ['only', 'from', 'id', 'read'].find(has);
  if (stray) throw new DroverError('usage', `--${stray} needs a plan`, `Try \`drover run PLAN --${stray} ...\`.`);
}
