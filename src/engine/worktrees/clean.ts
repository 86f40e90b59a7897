import { tryGit } from '../../platform/git/git.js';
import { isSpare, ownCheckout, type Place, pathOf, removeWorktree } from '../../platform/git/worktrees.js';
import { runSupervised } from '../../platform/process/supervisor.js';
import { isNamedAs } from '../../records/config/places.js';
import { record } from '../../records/events/events.js';
import { closeMail } from '../../records/mail/task-mail.js';
import { livePath } from '../../records/project.js';
import { newRunId } from '../../records/work/runs.js';
import type { Work } from '../../records/work/work.js';
import { type Engine, hookOf } from '../engine.js';
import { apply } from '../lifecycle/apply.js';
import { sandboxWords } from '../sandbox/policy.js';
import { reservePorts } from './ports.js';
import { removeSpare } from './spares.js';
import { readTarget } from './target.js';
import { withoutOurCredentials } from './variables.js';
import { placeOf, worktreesOf } from './worktree-paths.js';

const TEARDOWN_MS = 5 * 60_000;

/** Removes the worktree and branch of a task that has landed, been cancelled or been deleted. */
export async function cleanUp(engine: Engine, { task, agent, worktree, branch, closed }: Work): Promise<void> {
  const { root } = engine;
  if (worktree !== undefined) await removeTaskWorktree(engine, placeOf(root, task), task, closed?.commit);
  if (closed && isNamedAs(root, 'undo', branch)) await tryGit(root, ['update-ref', '-d', `refs/heads/${branch}`]);

  if (worktree !== undefined) closeMail(root, task, agent);
  await apply(engine, task, { type: 'forget_work' });
}

/** Runs `worktree.teardown`, whose failure is only reported, and then rescues and removes the worktree. */
export async function removeTaskWorktree(engine: Engine, place: Place, task?: string, landed?: string): Promise<void> {
  const { root, config, signal } = engine;
  if (isSpare(place.name)) return removeSpare(root, place.name);

  const worktrees = worktreesOf(root);
  const checkout = ownCheckout(worktrees, pathOf(worktrees, place.name));

  if (checkout && config.worktree.teardown !== undefined) {
    const folder = livePath(root, 'gates', `${newRunId()}-teardown`);
    const env = {
      ...withoutOurCredentials(config),
      DROVER_TASK: task,
      DROVER_PORT: await reservePorts(root, checkout),
    };
    const command = [
      ...(await sandboxWords(engine, { checkout, folder, env })),
      '/bin/sh',
      '-c',
      config.worktree.teardown,
    ];
    const { exit } = await runSupervised(
      { folder, command, cwd: checkout.top, env, record: () => {} },
      TEARDOWN_MS,
      signal,
    );
    if (exit !== 0)
      record(engine, { type: 'teardown.failed', task, text: `could not tear ${place.name} down; see ${folder}/log` });
  }

  const reuse = hookOf(engine, 'reuseWorktree');
  // A commit that was squashed is on the target in all but name.
  const safeRef = landed ?? readTarget(engine, task ?? '').ref;
  const ref = await removeWorktree(worktrees, place, safeRef, (rescued) => reuse?.(engine, rescued));
  if (ref)
    record(engine, {
      type: 'work.rescued',
      task,
      text: `saved the unlanded work of ${task ?? place.name} as ${ref}`,
      ref,
    });
}
