/** Whether a task may use any more. Nothing here reads the disk. */
import type { Budget } from '../../records/config/schema.js';
import { ancestorsOf } from '../../records/tasks/graph.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import type { Amounts, Snapshot } from './snapshot.js';

export interface Overrun {
  /** The same for as long as the same limit is the cause. */
  key: string;
  reason: string;
  hint: string;
}

interface Account {
  name: string;
  budget: Budget;
  used: Amounts | undefined;
  raise: (unit: string) => string;
}

const UNITS = ['usd', 'tokens', 'minutes'] as const;

export function overrunOf(snapshot: Snapshot, task: Task): Overrun | undefined {
  for (const { name, budget, used, raise } of accountsOf(snapshot, task)) {
    const unit = UNITS.find((each) => (used?.[each] ?? 0) >= (budget[each] ?? Number.POSITIVE_INFINITY));
    if (!unit) continue;

    const limit = unit === 'usd' ? `$${budget.usd}` : `${budget[unit]} ${unit}`;
    return {
      key: `${name} ${limit}`,
      reason: `the budget of ${limit} for ${name} is used up`,
      hint: `To go on: \`${raise(unit)}\`, then \`drover run\`.`,
    };
  }
  return undefined;
}

export function dollarsLeft(snapshot: Snapshot, task: Task): number | undefined {
  const left = accountsOf(snapshot, task).flatMap(({ budget, used }) =>
    budget.usd === undefined ? [] : [budget.usd - (used?.usd ?? 0)],
  );
  return left.length > 0 ? Math.min(...left) : undefined;
}

/** A task's own `budget` replaces the configured one, unit by unit. */
function accountsOf({ config, backlog, spending }: Snapshot, task: Task): Account[] {
  if (!spending) return [];

  const line = [task, ...ancestorsOf(backlog, task)];
  const accounts = line.map((member, depth): Account => {
    const scope = depth === 0 ? 'task' : depth === line.length - 1 ? 'plan' : undefined;
    return {
      name: `${scope === 'plan' ? 'the plan' : 'the task'} ${member.id}`,
      budget: { ...(scope && config.budget[scope]), ...member.budget },
      used: spending.byTask.get(member.id),
      raise: (unit) => `drover task set ${member.id} "budget=AMOUNT ${unit}"`,
    };
  });
  const today = { name: `the day ${spending.day}`, budget: config.budget.day, used: spending.today };
  return [...accounts, { ...today, raise: (unit) => `drover config set budget.day.${unit} AMOUNT` }];
}
