import { record } from '../../records/events/events.js';
import { readTask } from '../../records/tasks/backlog.js';
import { releaseIfIdle } from '../../records/tasks/holding.js';
import { updateTask, withTasksLock } from '../../records/tasks/store.js';
import { type Entry, removeEntry } from '../../records/work/queue.js';
import { readWork, rememberLanding, type Work, writeWork } from '../../records/work/work.js';
import type { Engine } from '../engine.js';

/** Brings the records into line with a target that holds the entry's work. The entry goes last. */
export function closeTask(engine: Engine, entry: Entry, tip: string): Promise<void> {
  const { root, config } = engine;
  const { task: id, paths } = entry;

  return withTasksLock(root, async () => {
    const work = workOf(root, entry);
    writeWork(root, { ...work, landed: tip });
    rememberLanding(root, id, tip);
    if (!work.landed) {
      const landed = {
        type: 'task.landed',
        text: `landed ${id} on ${config.target} at ${tip.slice(0, 7)}`,
        commit: tip,
        paths,
      };
      record(engine, {
        task: id,
        agent: entry.agent,
        ...(paths.length > 0 ? landed : { type: 'task.done', text: `closed ${id}: nothing to land` }),
      });
    }

    const task = readTask(root, id);
    if (task?.problem) return;
    if (task) updateTask(root, id, { status: 'done', landed: paths.length > 0 ? tip : undefined });
    await releaseIfIdle(engine, id);
    removeEntry(root, id);
  });
}

/** An entry can outlive its work record, which is kept on one machine only. */
export function workOf(root: string, { task, agent, branch }: Entry): Work {
  return readWork(root, task) ?? { task, agent, branch, spent: 0, contested: [] };
}
