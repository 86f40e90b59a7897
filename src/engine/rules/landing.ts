/** Which entries go to the gates next. Nothing here reads the disk. */

import { WAITING } from '../../records/claims/rules.js';
import type { Claim } from '../../records/claims/table.js';
import { rivalsOf, winnerAgainst } from '../../records/tasks/suitability.js';
import type { Entry } from '../../records/work/queue.js';
import { awaitsApproval } from '../queue/approval.js';
import type { Turn } from '../queue/order.js';
import { claimsAtLanding, freeTurns } from '../queue/order.js';
import { nextBatch } from '../queue/policy.js';
import type { Target } from '../worktrees/target.js';
import { targetOf } from '../worktrees/target.js';
import type { Action } from './actions.js';
import { QUEUE } from './actions.js';
import type { Clock } from './clock.js';
import { pathsOf } from './dispatch.js';
import type { Snapshot } from './snapshot.js';

const BATCHES_WHEN_FULL = 4;

/** Work that starts now would only wait in its worktree, while the target moves further from where it began. */
export function isQueueFull({ backlog, queue, config }: Snapshot, clock: Clock): boolean {
  const waiting = queue.filter(
    ({ task }) => backlog.get(task)?.status === 'landing' && !clock.isStalled(`task:${task}`, 'land'),
  );
  return waiting.length >= Math.max(BATCHES_WHEN_FULL * config.land.batch, config.jobs);
}

/** The entries that may land now, in order. Undefined while nothing at all may. */
export function dueTurns(snapshot: Snapshot, isFree: (task: string) => boolean, clock: Clock): Turn[] | undefined {
  const { backlog, queue, claims, rows, rules, config, sharing } = snapshot;
  if (!claims || snapshot.isPaused) return undefined;

  const isDue = (entry: Entry): boolean => {
    const [task, work] = [backlog.get(entry.task), backlog.work.get(entry.task)];
    return (
      task?.status === 'landing' &&
      !work?.run &&
      !work?.closed &&
      !awaitsApproval(targetOf(config, backlog, task), task, work, entry) &&
      !task.awaits_consent &&
      (sharing?.holds(entry.task) ?? true) &&
      !winnerAgainst(backlog, task) &&
      isFree(entry.task) &&
      !clock.isStalled(`task:${entry.task}`, 'land')
    );
  };
  const due = queue.filter(isDue);
  return due.length > 0
    ? freeTurns(due, [...claimsAtLanding(rows, backlog), ...waitingToRestart(snapshot)], rules)
    : [];
}

/** The next batch for the gates. Entries that land as pull requests are left to the feature that opens those. */
export function nextLanding(snapshot: Snapshot, due: Turn[]): Action | undefined {
  const turns = oneRound(
    snapshot,
    due.filter((turn) => targetOfTurn(snapshot, turn).mode !== 'pr'),
  );
  if (turns.length === 0) return undefined;

  const ids = nextBatch(
    turns.map(({ entry }) => entry.task),
    snapshot.progress.suspects,
    snapshot.config.land.batch,
  );
  const batch = turns.filter(({ entry }) => ids.includes(entry.task));
  return { kind: 'land', task: QUEUE, batch, target: targetOfTurn(snapshot, batch[0]) };
}

/** One round of the gates has one target, and at most one runner of each race. */
export function oneRound(snapshot: Snapshot, turns: Turn[]): Turn[] {
  const { backlog, progress } = snapshot;
  const { branch } = targetOfTurn(
    snapshot,
    turns.find(({ entry }) => progress.suspects.includes(entry.task)) ?? turns[0],
  );
  const passedOver = new Set<string>();
  return turns.filter((turn) => {
    const task = backlog.get(turn.entry.task);
    if (!task || passedOver.has(task.id) || targetOfTurn(snapshot, turn).branch !== branch) return false;
    for (const { id } of rivalsOf(backlog, task)) passedOver.add(id);
    return true;
  });
}

function targetOfTurn({ config, backlog }: Snapshot, turn: Turn | undefined): Target {
  return targetOf(config, backlog, backlog.get(turn?.entry.task ?? ''));
}

/** A task between two runs holds some paths and waits for others, just like an agent in `claim add --wait`. */
function waitingToRestart(snapshot: Snapshot): Claim[] {
  return [...snapshot.backlog.work.values()].flatMap(({ task: id, agent }) => {
    const task = snapshot.backlog.get(id);
    const paths = task?.status === 'open' ? pathsOf(snapshot, task) : [];
    return paths.map((path) => ({ agent, path, claimed_at: '', status: WAITING }));
  });
}
