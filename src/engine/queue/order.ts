/** Which entries may land. Nothing here reads the disk. */

import { CHANGED_NOTE, holdersOf, isBinding, isRemote, type Rules } from '../../records/claims/rules.js';
import type { Claim } from '../../records/claims/table.js';
import { awaitedIn } from '../../records/claims/waiting.js';
import type { Graph } from '../../records/tasks/graph.js';
import { blockersOf } from '../../records/tasks/graph.js';
import type { Entry } from '../../records/work/queue.js';

export interface Turn {
  entry: Entry;
  /** Tasks whose claims it passes. */
  despite: string[];
}

/**
 * Entries that only happen to change the same path do not wait for each other: the queue's order and the merge decide.
 * Nor does any wait for an entry whose needs have not landed, since those may be waiting for it.
 */
export function claimsAtLanding(claims: Claim[], graph: Graph): Claim[] {
  return claims.filter(({ note, task: id = '' }) => {
    const task = graph.get(id);
    return task?.status !== 'landing' || (note !== CHANGED_NOTE && blockersOf(graph, task).length === 0);
  });
}

export function claimsInTheWay(entry: Entry, claims: Claim[], rules: Rules): Claim[] {
  return rules.mode === 'warn' ? [] : claimsCrossed(entry, claims, rules);
}

/** The claims of other tasks and agents on what an entry changes. Two machines could wait for each other for ever, so theirs do not count. Nor do those of work that lands in a fixed order with it. */
export function claimsCrossed(entry: Entry, claims: Claim[], rules: Rules): Claim[] {
  return holdersOf(claims, entry.agent, entry.paths, rules).filter(
    (claim) => claim.task !== entry.task && !isRemote(claim) && !rules.kinship?.(entry.agent, claim),
  );
}

/**
 * The entries that no claim holds back, in order. A holder who waits for an entry's own claims does not hold it back.
 * Where entries hold back only each other, the oldest of those goes. The merge decides whether changes really clash.
 */
export function freeTurns(entries: Entry[], rows: Claim[], rules: Rules): Turn[] {
  const [claims, awaitedBy] = [rows.filter(isBinding), awaitedIn(rows, rules)];
  const free: Turn[] = [];
  const turns = entries.map((entry) => {
    const inTheWay = claimsInTheWay(entry, claims, rules);
    const turn = { entry, despite: inTheWay.map((claim) => claim.task ?? '') };
    if (inTheWay.every(({ agent }) => awaitedBy(agent).has(entry.agent))) free.push(turn);
    return turn;
  });
  if (free.length > 0) return free;

  const waiting = new Map(turns.map((turn) => [turn.entry.task, turn]));
  for (let size = -1; size !== waiting.size; ) {
    size = waiting.size;
    for (const [task, { despite }] of waiting) if (despite.some((holder) => !waiting.has(holder))) waiting.delete(task);
  }
  return [...waiting.values()].slice(0, 1);
}
