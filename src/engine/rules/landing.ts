/** Which entries go to the gates next. Nothing here reads the disk. */

import { WAITING } from '../../records/claims/rules.js';
import type { Claim } from '../../records/claims/table.js';
import { rivalsOf, winnerAgainst } from '../../records/tasks/suitability.js';
import type { Entry } from '../../records/work/queue.js';
import { awaitsApproval } from '../queue/approval.js';
import type { Turn } from '../queue/order.js';
import { claimsAtLanding, freeTurns } from '../queue/order.js';
import { keyOf, nextTests } from '../queue/parallel-policy.js';
import { nextBatch } from '../queue/policy.js';
import type { Target } from '../worktrees/target.js';
import { targetOf } from '../worktrees/target.js';
import type { Action } from './actions.js';
import { QUEUE } from './actions.js';
import { landsAfter } from './ahead.js';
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
  const due = needsFirstIn(snapshot, queue.filter(isDue), (entry) => entry);
  const free =
    due.length > 0 ? freeTurns(due, [...claimsAtLanding(rows, backlog), ...waitingToRestart(snapshot)], rules) : [];
  return needsFirstIn(snapshot, free, ({ entry }) => entry);
}

/** Keeps the order, but puts work that has started ahead after its needs, and leaves it out while one is missing. */
function needsFirstIn<Item>({ backlog }: Snapshot, items: Item[], entryOf: (item: Item) => Entry): Item[] {
  const placed = new Map<string, Item>();
  let left: Item[] = [];
  for (const next of items) {
    left.push(next);
    for (let count = -1; count !== placed.size; ) {
      count = placed.size;
      left = left.filter((item) => {
        const { task } = entryOf(item);
        const waits = landsAfter(backlog, backlog.get(task), backlog.work.get(task)).some((need) => !placed.has(need));
        if (!waits) placed.set(task, item);
        return waits;
      });
    }
  }
  return [...placed.values()];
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
  // A suspect may need an entry that is no suspect, and then the oldest entry goes first.
  const chosen = needsFirstIn(
    snapshot,
    turns.filter(({ entry }) => ids.includes(entry.task)),
    ({ entry }) => entry,
  );
  const batch = chosen.length > 0 ? chosen : turns.slice(0, 1);
  return { kind: 'land', task: QUEUE, batch, target: targetOfTurn(snapshot, batch[0]) };
}

/** Under `land.parallel`: what to land, the stacks to test, and the keys of the tests that can no longer land. */
export function nextInParallel(
  snapshot: Snapshot,
  due: Turn[],
  busy: Map<string, Action>,
): { actions: Action[]; ended: string[] } {
  const { backlog, config, progress } = snapshot;
  const turns = oneRound(
    snapshot,
    due.filter((turn) => targetOfTurn(snapshot, turn).mode !== 'pr'),
  );
  const byKey = new Map(turns.map((turn) => [keyOf(turn.entry), turn]));
  const keyByTask = new Map(turns.map(({ entry }) => [entry.task, keyOf(entry)]));
  const hasLanded = (key: string): boolean => {
    const id = key.slice(0, key.lastIndexOf('@'));
    return backlog.get(id)?.status === 'done' || backlog.work.get(id)?.closed !== undefined;
  };
  const unlanded = (stack: string[]): string[] => stack.filter((key) => !hasLanded(key));

  const running = [...busy.values()].flatMap((action) =>
    action.kind === 'test' ? { key: action.task, stack: unlanded(action.batch.map(({ entry }) => keyOf(entry))) } : [],
  );
  const { land, start, end } = nextTests({
    waiting: [...byKey.keys()],
    needsOf: (key) => {
      const id = byKey.get(key)?.entry.task ?? '';
      return landsAfter(backlog, backlog.get(id), backlog.work.get(id)).flatMap((need) => keyByTask.get(need) ?? []);
    },
    tests: [...(progress.tested ?? []).map(({ stack, passed }) => ({ stack: unlanded(stack), passed })), ...running],
    slots: config.land.parallel,
    size: config.land.batch,
  });

  const target = targetOfTurn(snapshot, turns[0]);
  const batchFor = (keys: string[]): Turn[] => keys.flatMap((key) => byKey.get(key) ?? []);
  const free = Array.from({ length: config.land.parallel }, (_, index) => `test/${index}`).filter(
    (key) => !busy.has(key),
  );
  const tests = start.map(
    (keys, index): Action => ({ kind: 'test', task: free[index] ?? '', batch: batchFor(keys), target }),
  );
  return {
    actions: land.length > 0 ? [{ kind: 'land', task: QUEUE, batch: batchFor(land), target }, ...tests] : tests,
    ended: running.flatMap((test) => (end.includes(test) ? test.key : [])),
  };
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
