/** Cost, cycle time and first-pass rate, from the event log. */

import { basename } from 'node:path';
import type { Charge } from '../../engine/reconciler/spending.js';
import { sum } from '../../engine/runtimes/runtime.js';
import { unique } from '../../platform/text/lists.js';
import { compareText } from '../../platform/text/names.js';
import { type Event, readEvents } from '../../records/events/events.js';
import { HUMAN } from '../../records/project.js';
import { openGraph } from '../../records/tasks/backlog.js';
import { ancestorsOf } from '../../records/tasks/graph.js';
import type { Repo } from '../../records/workspace/repos.js';
import { nameOfRepo } from '../../records/workspace/repos.js';
import { type PlanTime, readPlanFacts, timeOf } from './plan-time.js';

export const GROUPINGS = ['agent', 'task', 'plan', 'model', 'person', 'label', 'repo'] as const;
export type Grouping = (typeof GROUPINGS)[number];

/** Null is unknown. A sum covers the runs that reported it, and `unknown_cost_runs` counts those that gave no cost. */
export interface Stats {
  name: string;
  runs: number;
  done: number;
  failed: number;
  cost_usd: number | null;
  unknown_cost_runs: number;
  tokens: number | null;
  minutes: number;
  /** The median time from a task's first start to its landing. */
  cycle_seconds: number | null;
  /** The share of tasks that ended without ever being sent back. */
  first_pass_rate: number | null;
  /** How often a gate failed and then passed on this work, and the tests that did so, where they were named. */
  flakes: number;
  flaky_tests: string[];
  /** Only for a plan that was asked for by name. */
  time?: PlanTime;
}

interface TaskHistory {
  began?: string;
  ended?: Event;
  /** The last `run.ended` or `task.taken` event. The task's outcome is credited to it. */
  last?: Charge;
  wasReturned?: boolean;
  flakes: Event[];
}

const NONE = '(none)';
const ENDINGS = ['task.landed', 'task.done', 'task.failed'];

interface Group {
  charges: Charge[];
  histories: TaskHistory[];
}

/** Agents, tasks and plans belong to one repository. Models, people and labels are counted across them. */
export function statsBy(root: string, grouping: Grouping, others: Repo[] = []): Stats[] {
  const groups = new Map<string, Group>();
  const isOwn = ['agent', 'task', 'plan'].includes(grouping);
  for (const repo of [{ root, name: '' }, ...others]) {
    gather(repo.root, grouping, (name) => {
      const key = isOwn && repo.name && name !== NONE ? `${repo.name}:${name}` : name;
      const group = groups.get(key) ?? { charges: [], histories: [] };
      groups.set(key, group);
      return group;
    });
  }

  return [...groups]
    .map(([name, { charges, histories }]) => summarize(name, charges, histories))
    .sort((a, b) => compareText(a.name, b.name));
}

export function statsOfPlan(root: string, plan: string): Stats {
  const events: Charge[] = readEvents(root, Number.POSITIVE_INFINITY, () => true);
  const facts = readPlanFacts(root, plan, events);
  const own = events.filter(({ task }) => facts.needs.has(task ?? ''));
  const charges = own.filter(({ type }) => type === 'run.ended');
  const histories = historiesIn(own).filter(({ ended, last }) => ended && last);
  return { ...summarize(plan, charges, histories), time: timeOf(events, facts) };
}

function gather(root: string, grouping: Grouping, groupOf: (name: string) => Group): void {
  const events: Charge[] = readEvents(root, Number.POSITIVE_INFINITY, () => true);
  const graph = openGraph(root);
  const repo = nameOfRepo(root) ?? basename(root);
  const namesOf = ({ task: id, actor, model, runtime }: Charge): string[] => {
    const task = id === undefined ? undefined : graph.get(id);
    const names = {
      agent: () => [actor],
      task: () => (id ? [id] : []),
      plan: () => (task ? ancestorsOf(graph, task) : []).slice(-1).map((plan) => plan.id),
      model: () => (model || runtime ? [String(model ?? runtime)] : []),
      person: () => [task?.created_by ?? HUMAN],
      label: () => task?.labels ?? [],
      repo: () => [repo],
    }[grouping]();
    return names.length > 0 ? names : [NONE];
  };

  for (const charge of events.filter(({ type }) => type === 'run.ended'))
    for (const name of namesOf(charge)) groupOf(name).charges.push(charge);
  for (const history of historiesIn(events))
    for (const name of history.ended && history.last ? namesOf(history.last) : [])
      groupOf(name).histories.push(history);
}

function historiesIn(events: Charge[]): TaskHistory[] {
  const histories = new Map<string | undefined, TaskHistory>();
  for (const event of events) {
    const { type, task, at } = event;
    const history = histories.get(task) ?? { flakes: [] };
    if (type === 'gate.flaky') history.flakes.push(event);
    if (type === 'run.started' || type === 'task.taken') history.began ??= at;
    if (type === 'run.ended' || type === 'task.taken') history.last = event;
    if (type === 'task.returned' || type === 'task.failed') history.wasReturned = true;
    if (ENDINGS.includes(type)) history.ended = event;
    histories.set(task, history);
  }
  return [...histories.values()];
}

function summarize(name: string, charges: Charge[], histories: TaskHistory[]): Stats {
  const costs = charges.flatMap(({ cost_usd }) => cost_usd ?? []);
  const tokens = charges.flatMap(({ input_tokens, output_tokens }) => [input_tokens ?? [], output_tokens ?? []].flat());
  const done = histories.filter(({ ended }) => ended?.type !== 'task.failed');
  const cycles = done
    .flatMap(({ began, ended }) => (began && ended ? [(Date.parse(ended.at) - Date.parse(began)) / 1000] : []))
    .sort((a, b) => a - b);

  const flakes = histories.flatMap((history) => history.flakes);

  return {
    name,
    runs: charges.length,
    done: done.length,
    failed: histories.length - done.length,
    cost_usd: costs.length > 0 ? Number(sum(costs).toFixed(6)) : null,
    unknown_cost_runs: charges.length - costs.length,
    tokens: tokens.length > 0 ? sum(tokens) : null,
    minutes: Number((sum(charges.map(({ seconds }) => seconds)) / 60).toFixed(2)),
    cycle_seconds: cycles[Math.floor(cycles.length / 2)] ?? null,
    first_pass_rate:
      histories.length > 0 ? histories.filter(({ wasReturned }) => !wasReturned).length / histories.length : null,
    flakes: flakes.length,
    flaky_tests: unique(flakes.flatMap(({ tests }) => (Array.isArray(tests) ? tests : []))),
  };
}
