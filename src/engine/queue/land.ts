/** One round of the queue: stack a batch on the target's tip, run the gates once, and advance to what passed. */

import { isDeepStrictEqual } from 'node:util';
import { DroverError } from '../../platform/errors.js';
import { finishFastForward } from '../../platform/git/fast-forward.js';
import { listSome } from '../../platform/text/names.js';
import { oneLine } from '../../platform/text/terminal.js';
import { readClaims, rulesOf } from '../../records/claims/claims.js';
import { readConfig } from '../../records/config/config.js';
import { record } from '../../records/events/events.js';
import { openGraph } from '../../records/tasks/backlog.js';
import { winnerAgainst } from '../../records/tasks/suitability.js';
import { isPaused, readProgress, updateProgress } from '../../records/work/queue.js';
import type { Engine } from '../engine.js';
import { gatesFor, gatesOfAll } from '../gates/list.js';
import { hasJustPassed } from '../gates/verdict.js';
import { readTaskState } from '../lifecycle/state.js';
import type { Target } from '../worktrees/target.js';
import { targetOf } from '../worktrees/target.js';
import { worktreesOf } from '../worktrees/worktree-paths.js';
import { admit, type Candidate } from './admit.js';
import { awaitsApproval, needsApproval, newestCommit } from './approval.js';
import { passesGates, waitForFiles } from './blame.js';
import { closeTask } from './close.js';
import type { Landing, Round } from './landing.js';
import { claimsAtLanding, claimsInTheWay, type Turn } from './order.js';
import { failedTest } from './parallel-policy.js';
import { afterGates, isAsTested } from './policy.js';
import { buildStack, followsItsNeeds } from './stack.js';

/** How often in a row the target may move during the gates. Each time, a run of the gates is thrown away. */
const MOST_RESTACKS = 10;

export async function landBatch(engine: Engine, landing: Landing, target: Target, batch: Turn[]): Promise<void> {
  const { root, config } = engine;
  await finishFastForward(worktreesOf(root));
  const round = { ...engine, target, tip: await landing.tip(engine, target) };
  const { members, layers } = await buildStack(round, await admit(round, batch));
  const top = layers.at(-1)?.landed;
  if (top === undefined) return;

  const ids = layers.map(({ task }) => task);
  updateProgress(root, { stack: layers });
  const gates = gatesOfAll(
    config,
    members.map(({ task }) => task),
  );
  const isTested = gates.length === 0 || (config.land.parallel > 1 && (await hasJustPassed(round, top, gates)));
  if (!isTested)
    record(engine, { type: 'queue.testing', text: `runs the gates on ${listSome(ids)}`, tasks: ids, commit: top });
  if (!(isTested || (await passesGates(round, members, top))) || !(await mayStillLand(round, members))) return;

  const result = await landing.advance(round, layers);
  if (result.kind === 'moved') return noteRestack(round);
  if (result.kind === 'refused') return settleRefusal(round, members, result.reason);

  for (const [index, { entry }] of members.entries())
    await closeTask(engine, { entry, layer: layers[index], target: target.branch });
  updateProgress(root, {
    suspects: afterGates(ids, readProgress(root).suspects, true).suspects,
    stack: [],
    restacks: 0,
    blamed: undefined,
  });
}

/** The gates take time. Every condition for landing is asked again after them. */
export async function mayStillLand({ root, config, target }: Round, members: Candidate[]): Promise<boolean> {
  const [graph, now] = [openGraph(root), readConfig(root)];
  const [claims, rules] = [claimsAtLanding(readClaims(root), graph), rulesOf(root, now)];
  if (isPaused(root) || !isDeepStrictEqual(now.land, config.land)) return false;

  for (const [index, { entry, task: tested, despite }] of members.entries()) {
    if (!followsItsNeeds(root, entry.task, members.slice(0, index))) return false;
    const { task, work, entry: current } = readTaskState(root, entry.task);
    if (!task || !current || !isAsTested({ task, work, entry: current }, entry)) return false;
    if (
      targetOf(now, graph, task).ref !== target.ref ||
      !isDeepStrictEqual(gatesFor(config, tested), gatesFor(now, task))
    )
      return false;
    if (awaitsApproval(target, task, work, current) || winnerAgainst(graph, task)) return false;
    if (claimsInTheWay(entry, claims, rules).some((claim) => !despite.includes(claim.task ?? ''))) return false;
    if (
      needsApproval(target, task, work, entry) &&
      ((await newestCommit(root, entry)) ?? entry.commit) !== entry.commit
    )
      return false;
  }
  return true;
}

function noteRestack(round: Round): void {
  const { branch } = round.target;
  const restacks = readProgress(round.root).restacks + 1;
  updateProgress(round.root, { restacks: restacks % MOST_RESTACKS });
  record(round, { type: 'queue.restacked', text: `starts again, since ${branch} moved during the gates` });
  if (restacks === MOST_RESTACKS)
    throw new DroverError(
      'not_ready',
      `${branch} moved during each of ${MOST_RESTACKS} runs of the gates`,
      'Stop what keeps committing to it.',
    );
}

/** git lists the files that are in the way, each after a tab. Halving the batch finds the entry that they stop. */
function settleRefusal(round: Round, members: Candidate[], reason: string): void {
  const { root, target } = round;
  const files = target.mode === 'local' ? [...reason.matchAll(/^\t(.+)$/gm)].map(([, file = '']) => file) : [];
  const [first, second] = members;
  if (files.length > 0 && first) {
    updateProgress(root, {
      suspects: second ? members.map(({ entry }) => entry.task) : [],
      tested: failedTest(members),
    });
    if (!second) waitForFiles(round, first.entry, root, files);
    return;
  }

  // An editor's own `git status` holds the index for a moment, which is worth another try.
  const code = reason.includes('.lock') ? 'locked' : 'not_ready';
  const hint = 'Clear what is in the way; drover never forces it.';
  throw new DroverError(code, `the gates passed, but ${target.branch} cannot move: ${oneLine(reason)}`, hint);
}
