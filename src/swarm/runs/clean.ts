import { removeWorktree } from '../../platform/git/worktrees.js';
import { record } from '../../records/events/events.js';
import { removeWork, type Work } from '../../records/work/work.js';
import type { Engine } from '../engine.js';
import { placeOf, yardOf } from './yard.js';

/** Removes the worktree and branch of a task that has landed, been cancelled or been deleted. */
export async function cleanUp(engine: Engine, { task, worktree }: Work): Promise<void> {
  const { root, config } = engine;
  const ref = worktree === undefined ? undefined : await removeWorktree(yardOf(root, config), placeOf(task));
  if (ref) record(engine, { type: 'work.rescued', task, text: `saved the unlanded work of ${task} as ${ref}`, ref });
  removeWork(root, task);
}
