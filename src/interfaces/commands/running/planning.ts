/** The `plan` commands that come before a plan is applied, and after it is done. */

import { existsSync, readFileSync } from 'node:fs';
import { join, relative, resolve } from 'node:path';
import { checkPlan } from '../../../features/planning/check.js';
import { draftPlan, goalFromDocument } from '../../../features/planning/draft.js';
import { isSerious } from '../../../features/planning/findings.js';
import { sequenceCollisions } from '../../../features/planning/fix.js';
import { loadPlan, locatePlan } from '../../../features/planning/load.js';
import { dropPlan, squashPlan } from '../../../features/steps/squash.js';
import { writeAtomic } from '../../../platform/disk/files.js';
import { DroverError } from '../../../platform/errors.js';
import { quote } from '../../../platform/process/shell.js';
import { listSome, plural } from '../../../platform/text/names.js';
import { AGENT_PLANS } from '../../../records/plans/agent-plans.js';
import { requireRepository } from '../../../records/project.js';
import { resolveId } from '../../../records/tasks/backlog.js';
import { type Command, defineCommand } from '../../definition/define.js';
import { flag, positional, prose, required, word } from '../../definition/options.js';
import { renderPlanCheck } from '../../render/plan.js';
import { reading, variables } from '../records/plan.js';
import { engineOptions, prepare, reconcilerOptions } from './run.js';

export const draft = defineCommand({
  name: 'plan draft',
  summary: 'Have a read-only planner write a plan for a goal or from a document, and check it',
  example: 'drover plan draft "Add rate limiting" --out limits.md',
  isPassive: true,
  isInterruptible: () => true,
  options: {
    goal: positional(prose('What you want, in your own words')),
    from: word('A document that says what to do, in any form'),
    out: word('Where to put it; by default in .plans/drafts/'),
    runtime: engineOptions.runtime,
    again: flag('Plan afresh, although this goal has a draft'),
  },
  run: async ({ goal: typed, from, out, runtime, again }, call) => {
    if (typed === undefined && from === undefined)
      throw new DroverError(
        'usage',
        'GOAL is missing',
        'Try `drover plan draft "Add rate limiting"`, or give --from FILE.',
      );
    const goal = from === undefined ? (typed ?? '') : goalFromDocument(resolve(call.cwd, from), from, typed);
    await prepare(call);
    const target = out === undefined ? undefined : resolve(call.cwd, out);
    if (target && existsSync(target) && !again)
      throw new DroverError('exists', `${out} exists already`, 'Name another file, or add --again to replace it.');

    const { path } = await draftPlan(call, goal, { overrides: { runtime }, ...reconcilerOptions(call) }, again);
    if (target) writeAtomic(target, readFileSync(path));
    const file = out ?? relative(call.cwd, path);
    return {
      file,
      ...(await checkPlan(
        call.root,
        await loadPlan({ path, file }, { root: call.root, values: {}, read: 'sections' }),
      )),
    };
  },
  render: (result) =>
    `${renderPlanCheck(result)}\n\nThe plan is in ${result.file}. Edit it as you like, then \`drover run ${quote(result.file)}\`.`,
});

export const checkOne = defineCommand({
  name: 'plan check',
  summary: 'Find collisions and other faults in a plan, and show its waves; exits 1 on a serious one',
  example: 'drover plan check login.md --fix',
  audience: 'worker',
  isPassive: true,
  options: {
    plan: positional(word(`A plan file, a template or a folder of agents' plans; by default ${AGENT_PLANS}`)),
    var: variables,
    read: reading,
    fix: flag('Put colliding tasks in sequence, by editing the plan'),
  },
  run: async ({ plan, var: values = {}, read, fix }, call) => {
    const root = requireRepository(call.cwd, call.env);
    const agentPlans = { path: join(root, AGENT_PLANS), file: AGENT_PLANS };
    if (plan === undefined && !existsSync(agentPlans.path)) {
      const reason = `PLAN is missing, and there is no ${AGENT_PLANS}`;
      throw new DroverError('usage', reason, 'Try: drover plan check login.md');
    }

    const located = plan === undefined ? agentPlans : locatePlan(root, call.cwd, plan);
    const fixed = fix ? await sequenceCollisions(root, located, { root, values }) : undefined;
    return { ...(await checkPlan(root, await loadPlan(located, { root, cwd: call.cwd, values, read }))), fixed };
  },
  render: renderPlanCheck,
  exitStatus: ({ findings }) => Number(findings.some(isSerious)),
});

const id = required(positional(word('The ephemeral plan')));

export const squash = defineCommand({
  name: 'plan squash',
  summary: 'Replace the steps of a finished ephemeral plan with one note',
  example: 'drover plan squash patrol --summary "Nothing found"',
  audience: 'lead',
  options: { id, summary: prose('The first line of the note', 'm') },
  run: async (input, call) => ({ removed: await squashPlan(call, resolveId(call.root, input.id), input.summary) }),
  render: ({ removed }) => `Squashed ${plural(removed.length, 'step')}.`,
});

export const drop = defineCommand({
  name: 'plan drop',
  summary: 'Remove an ephemeral plan, finished or not; unlanded work goes to rescue refs',
  example: 'drover plan drop patrol',
  audience: 'lead',
  options: { id },
  run: async (input, call) => ({ removed: await dropPlan(call, resolveId(call.root, input.id)) }),
  render: ({ removed }) => `Removed ${plural(removed.length, 'task')}.`,
});

export const tick = defineCommand({
  name: 'plan tick',
  summary: "Tick the boxes, or set the statuses, of landed tasks in the plan's own file",
  example: 'drover plan tick .kiro/specs/login/tasks.md',
  audience: 'lead',
  options: { plan: required(positional(word('The file or folder that was run or imported, or the id of its plan'))) },
  run: async ({ plan }, call) =>
    (await import('../../../features/planning/tick.js')).tickPlan(call.root, call.cwd, plan),
  render: ({ ticked, unmarked, moved }) =>
    [
      ticked.length > 0 ? `Ticked ${listSome(ticked, 10)}.` : 'Nothing to tick.',
      ...(unmarked.length > 0
        ? [`These have landed, but the file has no box or status for them: ${listSome(unmarked, 10)}.`]
        : []),
      ...moved.map((path) => `Moved to ${path}.`),
    ].join('\n'),
});

export const commands: Command[] = [draft, checkOne, tick, squash, drop];
