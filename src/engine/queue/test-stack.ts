/** Under `land.parallel`: runs the gates on a stack and notes the result. It lands nothing and blames nobody. */

import { DroverError } from '../../platform/errors.js';
import { listSome } from '../../platform/text/names.js';
import { record } from '../../records/events/events.js';
import { readTask } from '../../records/tasks/backlog.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import { readProgress, updateProgress } from '../../records/work/queue.js';
import type { Engine } from '../engine.js';
import { gatesOfAll } from '../gates/list.js';
import { runGates } from '../gates/run.js';
import type { Target } from '../worktrees/target.js';
import { targetTip } from '../worktrees/target.js';
import type { Round } from './landing.js';
import type { Turn } from './order.js';
import { keyOf } from './parallel-policy.js';
import { stackEntry } from './stack.js';

const MOST_REMEMBERED = 100;

/** Whatever is wrong with an entry counts as a failure here. It is met again, and dealt with, when the entry is judged. */
export async function testStack(engine: Engine, target: Target, batch: Turn[]): Promise<void> {
  const { root, signal } = engine;
  const passed = await passes({ ...engine, target, tip: await targetTip(root, target) }, batch).catch((error) => {
    if (signal.aborted || !(error instanceof DroverError)) throw error;
    return false;
  });

  const stack = batch.map(({ entry }) => keyOf(entry));
  const others = readProgress(root).tested?.filter((test) => test.stack.join() !== stack.join()) ?? [];
  updateProgress(root, { tested: [...others, { stack, passed }].slice(-MOST_REMEMBERED) });
}

async function passes(round: Round, batch: Turn[]): Promise<boolean> {
  const { root, config } = round;
  const tasks: Task[] = [];
  let commit = round.tip;
  for (const { entry } of batch) {
    round.signal.throwIfAborted();
    const task = readTask(root, entry.task);
    const stacked = task && (await stackEntry(round, commit, entry, task));
    if (!task || stacked?.kind !== 'stacked') return false;
    tasks.push(task);
    commit = stacked.commit;
  }

  const [ids, gates] = [tasks.map(({ id }) => id), gatesOfAll(config, tasks)];
  if (gates.length === 0) return true;
  record(round, { type: 'queue.testing', text: `runs the gates on ${listSome(ids)}`, tasks: ids, commit });
  return !(await runGates(round, { commit, gates, task: ids.at(-1) }));
}
