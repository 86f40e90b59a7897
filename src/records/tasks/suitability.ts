/** Who should do what. Nothing here reads the disk. */

import { unique } from '../../platform/text/lists.js';
import type { Agent } from '../agents/agents.js';
import type { Backlog } from './backlog.js';
import { awaitsConsent } from './consent.js';
import { ancestorsOf, descendantsOf, type Graph, isFinalStep } from './graph.js';
import type { Task } from './stored/schema.js';
import { type Condition, parseCondition } from './stored/step-keys.js';

/** The conditions on a task: its own and its ancestors'. A group has handed its command on to each child. */
export function conditionsOn(graph: Graph, task: Task): Condition[] {
  return [task, ...(task.parent === undefined ? [] : ancestorsOf(graph, task))].flatMap((member) => {
    const condition = member.when === undefined ? undefined : parseCondition(member.when);
    const isHandedOn = condition?.kind === 'command' && member !== task && (member.each || member.race);
    return condition && !isHandedOn ? [condition] : [];
  });
}

/** Why a task is to be skipped, as far as that is known without running anything. */
export function reasonToSkip(graph: Graph, task: Task): string | undefined {
  for (const condition of conditionsOn(graph, task)) {
    if (condition.kind === 'fixed' && !condition.holds) return 'its condition is false';
    if (condition.kind === 'verdict' && verdictOf(graph, condition.step) !== condition.verdict)
      return `${condition.step} has not ${condition.verdict} the work`;
  }
  return undefined;
}

/** A group approves only if all of it does, and no verdict is no approval. A skipped step gives no verdict. */
function verdictOf(graph: Graph, id: string): Task['verdict'] {
  const step = graph.get(id);
  const family = step ? [step, ...descendantsOf(graph, step)] : [];
  const judges = family.filter(
    (each) => graph.children(each.id).length === 0 && each.status !== 'cancelled' && !each.skipped,
  );
  if (judges.length === 0) return undefined;
  return judges.every((judge) => judge.verdict === 'approved') ? 'approved' : 'rejected';
}

/** Whether a task is work for an agent, and not something that the reconciler expands, skips or closes. */
export function needsAgent(graph: Graph, task: Task): boolean {
  if (task.each || task.race || task.adopt || task.patrols || awaitsConsent(graph, task)) return false;

  const parent = task.parent === undefined ? undefined : graph.get(task.parent);
  return !(parent?.each && !parent.expanded) && !isFinalStep(graph, task) && reasonToSkip(graph, task) === undefined;
}

export function sharedLabels({ labels = [] }: Task, can: string[] = []): number {
  return labels.filter((label) => can.some((ability) => ability.toLowerCase() === label.toLowerCase())).length;
}

/** Within one priority: what matches the agent's abilities, then what is like the tasks that it has finished. */
export function suitedFirst({ tasks }: Backlog, agent: Agent | undefined, open: Task[]): Task[] {
  if (!agent || !open.some((task) => task.labels)) return open;

  const finished = tasks.filter(({ status, owner }) => status === 'done' && owner === agent.name);
  const known = unique(finished.flatMap(({ labels = [] }) => labels));
  const scores = new Map(
    open.map((task) => [task, sharedLabels(task, agent.can) + Number(sharedLabels(task, known) > 0) / 2]),
  );
  return open.toSorted((a, b) => a.priority - b.priority || (scores.get(b) ?? 0) - (scores.get(a) ?? 0));
}

/** The other runners in a task's race. */
export function rivalsOf(graph: Graph, task: Task): Task[] {
  const race = task.parent === undefined ? undefined : graph.get(task.parent);
  return race?.race && !race.each ? graph.children(race.id).filter(({ id }) => id !== task.id) : [];
}

export function winnerAgainst(graph: Graph, task: Task): Task | undefined {
  return rivalsOf(graph, task).find(({ status }) => status === 'done');
}
