/** Where the time of a plan went, and which setting would save the most of it. */

import { append, unique } from '../../platform/text/lists.js';
import { rulesOf } from '../../records/claims/claims.js';
import { pathsCollide } from '../../records/claims/rules.js';
import { readConfig } from '../../records/config/config.js';
import type { Event } from '../../records/events/events.js';
import { openGraph, requireTask } from '../../records/tasks/backlog.js';
import { ancestorsOf, descendantsOf, isFinished, waitsFor } from '../../records/tasks/graph.js';
import { type PlanFacts, type Span, type Timeline, timelinesOf, USES, type Use } from './timeline.js';

export type Setting = 'ahead' | 'land.parallel' | 'jobs' | 'files';

/** All times are in seconds. */
export interface PlanTime {
  seconds: number;
  /** The task that ended last, after the need that held it up last, and so on. */
  chain: string[];
  /** These add up to `seconds`. A wait for a need counts as what that need was doing. */
  on_chain: Record<Use, number>;
  all_tasks: Record<Use, number>;
  /** The best first, each with the time on the chain that it acts on. */
  advice: { setting: Setting; seconds: number }[];
}

/** A setting that acts on less of the plan's time than this is not worth naming. */
const LEAST_SHARE = 0.05;

export function timeOf(events: Event[], facts: PlanFacts): PlanTime {
  const timelines = timelinesOf(events, facts);
  const links = chainIn(timelines);
  const spans = links.flatMap((link) => link.spans);
  const [seconds, onChain] = [secondsIn(spans), byUse(spans)];

  const beforeLast = byUse(links.slice(0, -1).flatMap((link) => link.spans));
  const advice: PlanTime['advice'] = [
    { setting: 'ahead', seconds: timelines.some(({ isAhead }) => isAhead) ? 0 : beforeLast.queue + beforeLast.gates },
    { setting: 'land.parallel', seconds: onChain.queue },
    { setting: 'jobs', seconds: onChain.job },
    { setting: 'files', seconds: onChain.claim },
  ];
  return {
    seconds,
    chain: links.map(({ id }) => id),
    on_chain: onChain,
    all_tasks: byUse(timelines.flatMap((timeline) => timeline.spans)),
    advice: advice.filter((each) => each.seconds > LEAST_SHARE * seconds).sort((a, b) => b.seconds - a.seconds),
  };
}

/** Needs and files are read as they are now. The log names the tasks of a plan that has been archived. */
export function readPlanFacts(root: string, plan: string, events: Event[]): PlanFacts {
  const graph = openGraph(root);
  const planned = [plan, ...descendantsOf(graph, requireTask(graph, plan)).map(({ id }) => id)];
  const known = unique([...planned, ...events.flatMap(({ task }) => task ?? [])]).flatMap((id) => graph.get(id) ?? []);
  const parents = new Set(known.flatMap((task) => ancestorsOf(graph, task).map(({ id }) => id)));
  const leaves = new Map<string, string[]>();
  for (const task of known.filter(({ id }) => !parents.has(id)))
    for (const { id } of ancestorsOf(graph, task)) append(leaves, id, task.id);
  const leavesOf = (id: string): string[] => leaves.get(id) ?? [id];

  const rules = rulesOf(root, readConfig(root));
  const pathsOf = (id: string): string[] => (rules.mode === 'enforce' && graph.get(id)?.files.map(rules.locate)) || [];
  const members = leavesOf(plan).map((id) => ({ id, paths: pathsOf(id) }));
  const overlaps = new Map<string, string[]>();
  const findOverlapping = (id: string): string[] => {
    const held = pathsOf(id);
    const isHeld = (path: string): boolean => held.some((other) => pathsCollide(path, other, rules));
    return members.filter((member) => member.id !== id && member.paths.some(isHeld)).map((member) => member.id);
  };

  return {
    needs: new Map(members.map(({ id }) => [id, waitsFor(graph, id).flatMap(leavesOf)])),
    overlapping: (id) => overlaps.get(id) ?? overlaps.set(id, findOverlapping(id)).get(id) ?? [],
    isFinished: (id) => isFinished(graph.get(id)?.status ?? 'done'),
  };
}

/** Walks back in time from the task that ended last, and goes over to a need wherever the task waited for one. */
function chainIn(timelines: Timeline[]): Pick<Timeline, 'id' | 'spans'>[] {
  const byId = new Map(timelines.map((timeline) => [timeline.id, timeline]));
  const endOf = ({ spans }: Timeline): number => spans.findLast(({ use }) => use !== 'need')?.to ?? 0;
  const links: Pick<Timeline, 'id' | 'spans'>[] = [];

  let current = timelines.toSorted((a, b) => endOf(b) - endOf(a))[0];
  let until = Infinity;
  // Needs that were edited into a cycle would lead round for ever.
  while (current && byId.delete(current.id)) {
    const spans = current.spans
      .filter(({ from }) => from < until)
      .map((span) => ({ ...span, to: Math.min(span.to, until) }));
    const index = spans.findLastIndex(({ need }) => byId.has(need ?? ''));
    links.unshift({ id: current.id, spans: spans.slice(index + 1) });
    until = spans[index]?.to ?? 0;
    current = byId.get(spans[index]?.need ?? '');
  }
  return links;
}

function byUse(spans: Span[]): Record<Use, number> {
  const entries = USES.map((use) => [use, secondsIn(spans.filter((span) => span.use === use))]);
  return Object.fromEntries(entries);
}

function secondsIn(spans: Span[]): number {
  return spans.reduce((total, { from, to }) => total + to - from, 0) / 1000;
}
