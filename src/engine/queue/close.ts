import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { removeFile } from '../../platform/disk/files.js';
import { record } from '../../records/events/events.js';
import { readTask } from '../../records/tasks/backlog.js';
import { releaseIfIdle } from '../../records/tasks/holding.js';
import { appendNote, REOPENED_FILE } from '../../records/tasks/notes.js';
import { updateTask, withTasksLock } from '../../records/tasks/stored/store.js';
import { taskFolder } from '../../records/tasks/stored/task-file.js';
import { type Entry, type Layer, readEntry, removeEntry } from '../../records/work/queue.js';
import { readWork, type Work, writeWork } from '../../records/work/work.js';
import type { Engine } from '../engine.js';

/** Brings the records into line with a target that holds the entry's work. The entry goes last. */
export function closeTask(
  engine: Engine,
  entry: Entry,
  layer: Pick<Layer, 'base' | 'landed'> | undefined,
): Promise<void> {
  const { root, config } = engine;
  const { task: id, paths, agent } = entry;
  const change = layer?.base === layer?.landed ? undefined : layer;

  return withTasksLock(root, async () => {
    if (!readEntry(root, id) && !change) return;

    const work = workOf(root, entry);
    writeWork(root, { ...work, closed: { commit: entry.commit, base: change?.base, landed: change?.landed } });

    const task = readTask(root, id);
    if (task?.problem) return;
    // A step that is looked at again, and stands, is still the author of what it landed before.
    const wasReopened = existsSync(join(taskFolder(root, id), REOPENED_FILE));
    const landing = change || !wasReopened ? { landed: change?.landed, landed_on: change?.base } : {};
    if (task) updateTask(root, id, { status: 'done', ...landing });
    removeFile(join(taskFolder(root, id), REOPENED_FILE));
    for (const undone of task?.reverts ?? []) markUndone(engine, undone, id);
    removeEntry(root, id);

    if (change)
      record(engine, {
        type: 'task.landed',
        task: id,
        agent,
        text: `landed ${id} on ${config.target} at ${change.landed.slice(0, 7)}`,
        commit: change.landed,
        target: config.target,
        paths,
      });
    else record(engine, { type: 'task.done', task: id, agent, text: `closed ${id}: nothing to land` });
    await releaseIfIdle(engine, id);
  });
}

/** An entry can outlive its work record, which is kept on one machine only. */
export function workOf(root: string, { task, agent, branch }: Entry): Work {
  return readWork(root, task) ?? { task, agent, branch, spent: 0, contested: [] };
}

/** Cancelled, so that nothing starts it again unasked and nothing builds on it. Undoing an undo does the reverse. */
function markUndone(engine: Engine, id: string, by: string, status: 'cancelled' | 'done' = 'cancelled'): void {
  const task = readTask(engine.root, id);
  if (task?.status !== (status === 'done' ? 'cancelled' : 'done') || task.archived) return;

  const verb = status === 'done' ? 'brought back' : 'reverted';
  updateTask(engine.root, id, { status });
  appendNote(engine, id, `Its landing was ${verb} by ${by}.`);
  record(engine, { type: 'task.moved', task: id, text: `set ${id} to ${status}: it was ${verb}`, status });
  for (const each of task.reverts ?? []) markUndone(engine, each, by, status === 'done' ? 'cancelled' : 'done');
}
