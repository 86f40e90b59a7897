/** Which entries go to the gates next. Nothing here reads the disk. */

import type { Moment } from '../../features/github/rules.js';
import { nextPulls } from '../../features/github/rules.js';
import { withAnchor } from '../../features/hosts/rules.js';
import { rivalsOf, winnerAgainst } from '../../records/tasks/suitability.js';
import type { Entry } from '../../records/work/queue.js';
import { awaitsApproval } from '../queue/approval.js';
import type { Turn } from '../queue/order.js';
import { freeTurns } from '../queue/order.js';
import { nextBatch } from '../queue/policy.js';
import { configFor } from '../worktrees/plan-branch.js';
import type { Clock } from './clock.js';
import type { Action, Snapshot } from './snapshot.js';
import { QUEUE } from './snapshot.js';

const BATCHES_WHEN_FULL = 4;

/** Work that starts now would only wait in its worktree, while the target moves further from where it began. */
export function isQueueFull({ backlog, queue, config }: Snapshot, clock: Clock): boolean {
  const waiting = queue.filter(
    ({ task }) => backlog.get(task)?.status === 'landing' && !clock.isStalled(`task:${task}`, 'land'),
  );
  return waiting.length >= Math.max(BATCHES_WHEN_FULL * config.land.batch, config.jobs);
}

export function nextLanding(
  snapshot: Snapshot,
  isFree: (task: string) => boolean,
  clock: Clock,
  moment: Moment,
): Action | undefined {
  const { backlog, queue, claims, rules, progress, config } = snapshot;
  if (!claims || snapshot.isPaused || !isFree(QUEUE)) return undefined;

  const isDue = (entry: Entry): boolean => {
    const [task, work] = [backlog.get(entry.task), backlog.work.get(entry.task)];
    const isWaiting =
      task?.status === 'landing' &&
      !work?.run &&
      !work?.closed &&
      !awaitsApproval(configFor(config, backlog, task), task, work, entry);
    return (
      isWaiting &&
      !task.awaits_consent &&
      withAnchor(backlog, entry.task).every((id) => snapshot.hosts?.held.includes(id) ?? true) &&
      !winnerAgainst(backlog, task) &&
      isFree(entry.task) &&
      !clock.isStalled(`task:${entry.task}`, 'land')
    );
  };
  const free = freeTurns(queue.filter(isDue), snapshot.rows, rules);
  const isPull = ({ entry }: Turn): boolean => configFor(config, backlog, backlog.get(entry.task)).land.mode === 'pr';
  const turns = oneRound(
    snapshot,
    free.filter((turn) => !isPull(turn)),
  );
  if (turns.length === 0) return nextPulls(snapshot, oneRound(snapshot, free), clock, moment);

  const ids = nextBatch(
    turns.map(({ entry }) => entry.task),
    progress.suspects,
    config.land.batch,
  );
  const batch = turns.filter(({ entry }) => ids.includes(entry.task));
  const isOnRemote = configFor(config, backlog, backlog.get(ids[0] ?? '')).land.mode === 'push';
  return { kind: 'land', task: QUEUE, batch, isOnRemote };
}

/** One round of the gates has one target, and at most one runner of each race. */
function oneRound({ backlog, config, progress }: Snapshot, turns: Turn[]): Turn[] {
  const targetOf = (turn: Turn | undefined): string =>
    configFor(config, backlog, backlog.get(turn?.entry.task ?? '')).target;
  const target = targetOf(turns.find(({ entry }) => progress.suspects.includes(entry.task)) ?? turns[0]);
  const passedOver = new Set<string>();
  return turns.filter((turn) => {
    const task = backlog.get(turn.entry.task);
    if (!task || passedOver.has(task.id) || targetOf(turn) !== target) return false;
    for (const { id } of rivalsOf(backlog, task)) passedOver.add(id);
    return true;
  });
}
