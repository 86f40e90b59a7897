/** An agent that was spawned without a task: where it works, and how it ends. */

import type { Place } from '../../platform/git/worktrees.js';
import { pathOf } from '../../platform/git/worktrees.js';
import { branchPrefix } from '../../records/config/places.js';
import { notify } from '../../records/mail/send.js';
import { type Context, DROVER, HUMAN } from '../../records/project.js';
import { readBacklog } from '../../records/tasks/backlog.js';
import { withTasksLock } from '../../records/tasks/stored/store.js';
import type { Run } from '../../records/work/runs.js';
import { applyLocked } from '../lifecycle/apply.js';
import { worktreesOf } from '../worktrees/worktree-paths.js';
import { recordEnd } from './settle.js';
import { observeRun, type RunState } from './state.js';
import { endRun } from './stop.js';

export function standingPlace(root: string, name: string): Required<Place> {
  return { name: `_agent-${name}`, branch: `${branchPrefix(root)}agent/${name}` };
}

/** Its worktree stays, for when it is spawned again. */
export async function endStanding(root: string, run: Run, reason: string): Promise<void> {
  await endRun(root, run, reason);
  const state = observeRun(root, run.id);
  if (state) await retire({ root, actor: DROVER }, state, `stopped: ${reason}`);
}

/** Nothing restarts such an agent, so what it had taken is held for a person. */
export function retire(context: Context, state: RunState, text: string): Promise<void> {
  const { root } = context;
  const { agent } = state.run;

  return withTasksLock(root, async () => {
    for (const { id, status, owner } of state.ended ? [] : readBacklog(root).tasks) {
      if (status !== 'in_progress' || owner !== agent) continue;
      const subject = `${agent} ended without finishing ${id}`;
      const body = `Its work is in ${pathOf(worktreesOf(root), standingPlace(root, agent).name)}. Submit it from there with \`drover done ${id}\`, or \`drover task retry ${id}\`.`;
      notify(context, HUMAN, { task: id, subject, body });
      await applyLocked(context, id, { type: 'hold', text: `holds ${id}: ${subject}` });
    }
    recordEnd(root, state, 'stopped', text);
  });
}
