/** What submitted work has changed outside the `files` of its task. */

import type { Task } from '../../../records/tasks/stored/schema.js';
import { outsideScope } from '../../../records/tasks/terms.js';
import type { Pin } from '../../../records/work/queue.js';
import type { Engine } from '../../engine.js';
import { hookOf } from '../../engine.js';
import { gatesFor } from '../../gates/list.js';

const MOST_LISTED = 100;

/** `declared` are the task's `files` from before its agent could edit them. */
export async function withFindings(
  engine: Engine,
  task: Task,
  pin: Pin,
  author: { isModel: boolean; declared?: string[] },
): Promise<Pin> {
  const { root, config } = engine;
  const { commit, base = commit } = pin;
  const outside = (writes: string[]): string[] => outsideScope(root, { writes }, pin.paths);

  const findWeakening = config.land.guard_tests ? hookOf(engine, 'findWeakening') : undefined;
  const gates = gatesFor(config, task).map(({ command }) => command);
  const weakens =
    (await findWeakening?.(root, { base, commit, paths: outside(author.declared ?? task.files) }, gates)) ?? [];
  const listed = (items: string[]): string[] | undefined =>
    items.length > 0 ? items.slice(0, MOST_LISTED) : undefined;
  return {
    ...pin,
    outside: listed(task.files.length > 0 ? outside(task.files) : []),
    weakens: listed(weakens),
    needs_approval: (author.isModel && weakens.length > 0) || undefined,
  };
}
