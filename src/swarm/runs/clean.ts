import { removeWorktree } from '../../platform/git/worktrees.js';
import { record } from '../../records/events/events.js';
import { markRead, pushableMail } from '../../records/mail/inbox.js';
import { DROVER } from '../../records/project.js';
import { removeWork, type Work } from '../../records/work/work.js';
import type { Engine } from '../engine.js';
import { placeOf, yardOf } from './yard.js';

/** Removes the worktree and branch of a task that has landed, been cancelled or been deleted. */
export async function cleanUp(engine: Engine, { task, agent, worktree }: Work): Promise<void> {
  const { root, config } = engine;
  const ref = worktree === undefined ? undefined : await removeWorktree(yardOf(root, config), placeOf(task));
  if (ref) record(engine, { type: 'work.rescued', task, text: `saved the unlanded work of ${task} as ${ref}`, ref });

  // The agent's name will be used again, by one to whom these notices mean nothing.
  const asAgent = { root, actor: agent };
  for (const letter of worktree === undefined ? [] : pushableMail(asAgent)) {
    if (letter.message.from === DROVER && letter.message.task === task) markRead(asAgent, letter);
  }
  removeWork(root, task);
}
