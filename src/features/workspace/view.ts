/** Shows a member's tasks and agents from the home, each under its repository's name. Nothing here reads the disk. */

import type { Report } from '../../engine/reporting/health.js';
import type { Counts } from '../../engine/reporting/report.js';
import type { Attention } from '../../engine/rules/snapshot.js';

export type Overview = Pick<Report, 'counts' | 'plans' | 'agents' | 'attention' | 'overall_health'>;

const WORST_FIRST = ['critical', 'warning', 'healthy'] as const;

export function withMember<T extends Overview>(home: T, name: string, member: Overview): T {
  return {
    ...home,
    counts: addCounts(home.counts, member.counts),
    plans: [...home.plans, ...member.plans.map((plan) => ({ ...plan, id: `${name}:${plan.id}` }))],
    agents: [
      ...home.agents,
      ...member.agents.map((each) => ({ ...each, agent: `${name}:${each.agent}`, task: `${name}:${each.task}` })),
    ],
    attention: [...home.attention, ...member.attention.map((need) => inRepo(name, need))],
    overall_health: WORST_FIRST.find((health) => [home.overall_health, member.overall_health].includes(health)),
  };
}

export function inRepo(name: string, need: Attention): Attention {
  const { task, reason, hint } = need;
  return {
    ...need,
    task: task && `${name}:${task}`,
    reason: task === undefined ? `in ${name}: ${reason}` : reason.startsWith(`${task} `) ? `${name}:${reason}` : reason,
    hint: hint.replace(/`drover (?!run`)/g, `\`drover --repo ${name} `),
  };
}

export function addCounts(a: Counts, b: Counts): Counts {
  return Object.fromEntries(Object.entries(a).map(([key, count]) => [key, count + b[key as keyof Counts]])) as Counts;
}
