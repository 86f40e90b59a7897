/** What the board shows, in a terminal and in a browser alike. */

import { readSpending } from '../../engine/reconciler/spending.js';
import { type Report, reportOn } from '../../engine/reporting/health.js';
import { viewQueue } from '../../engine/reporting/queue-view.js';
import type { Amounts, Attention, Snapshot } from '../../engine/rules/snapshot.js';
import { compareText, listSome } from '../../platform/text/names.js';
import type { Budget } from '../../records/config/schema.js';
import type { Event } from '../../records/events/events.js';
import { blockersOf } from '../../records/tasks/graph.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import { type GraphNode, standingOf } from '../../records/tasks/waves.js';
import { type Overview, withMember } from '../workspace/view.js';

export interface Card {
  id: string;
  title: string;
  status: GraphNode['status'];
  priority: number;
  agent?: string;
  /** When something last happened to the task. */
  since?: string;
  /** The agent's latest `say`, or why the task waits. */
  note?: string;
  needs_you?: Attention['kind'];
  /** The task's commit in the queue. */
  commit?: string;
}

export interface Column {
  name: string;
  cards: Card[];
}

export interface Board extends Overview, Pick<Report, 'root' | 'target' | 'reconciler' | 'hosts'> {
  /** Today's spending. The day is in UTC. */
  spent: Amounts;
  budget: Budget;
  columns: Column[];
}

const COLUMNS: Record<string, Card['status'][]> = {
  Blocked: ['invalid', 'failed', 'held', 'blocked', 'draft'],
  Ready: ['ready'],
  Working: ['in_progress'],
  Review: ['review'],
  Landing: ['landing'],
  Done: ['done', 'cancelled'],
};

export function withBoard(home: Board, repo: string, member: Board): Board {
  const prefix = `${repo}:`;
  const qualify = (card: Card): Card => ({ ...card, id: prefix + card.id, agent: card.agent && prefix + card.agent });
  const columns = home.columns.map(({ name, cards }, index) => ({
    name,
    cards: [...cards, ...(member.columns[index]?.cards ?? []).map(qualify)],
  }));
  return { ...withMember(home, repo, member), columns };
}

/** `latest` is each task's newest event. A parent has no card: its children are the work. */
export function viewBoard(root: string, snapshot: Snapshot, latest: Map<string, Event>): Board {
  const { backlog, agents: known, runs, standing, config } = snapshot;
  const { target, reconciler, overall_health, counts, plans, agents, attention, hosts } = reportOn(root, snapshot);
  const kinds = new Map(attention.map(({ task, kind }) => [task, kind]));
  const entries = new Map(viewQueue(snapshot).map((entry) => [entry.id, entry]));

  const noteOn = (task: Task, status: Card['status']): string | undefined => {
    if (status === 'in_progress') return known.get(task.owner ?? '')?.say;
    if (status === 'blocked') return `needs ${listSome(blockersOf(backlog, task))}`;
    const host = snapshot.sharing?.hostOf(task.id);
    if (status === 'landing')
      return host ? `on ${host}` : (entries.get(task.id)?.reason ?? entries.get(task.id)?.status);
    return ['ready', 'done', 'review'].includes(status) ? undefined : task.question ? 'has a question' : status;
  };

  const byStatus = new Map(Object.values(COLUMNS).flatMap((all) => all.map((status) => [status, [] as Card[]])));
  for (const task of backlog.tasks) {
    if (backlog.children(task.id).length > 0 && !kinds.has(task.id)) continue;
    const { id, title, priority, owner: agent } = task;
    const status = standingOf(backlog, task);
    const since = runs.get(id)?.run.started ?? latest.get(id)?.at ?? task.created;
    const card = { id, title, status, priority, agent, since, note: noteOn(task, status) };
    byStatus.get(status)?.push({ ...card, needs_you: kinds.get(id), commit: entries.get(id)?.commit });
  }
  byStatus.get('done')?.sort(({ since: a = '' }, { since: b = '' }) => compareText(b, a));

  const overview = { root, target, reconciler, overall_health, counts, plans, agents, attention, hosts };
  return {
    ...overview,
    spent: (snapshot.spending ?? readSpending(root, backlog, [...runs.values(), ...standing])).today,
    budget: config.budget.day,
    columns: Object.entries(COLUMNS).map(([name, statuses]) => ({
      name,
      cards: statuses.flatMap((status) => byStatus.get(status) ?? []),
    })),
  };
}
