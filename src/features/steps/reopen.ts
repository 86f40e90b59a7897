/** Skipping and reopening steps. The caller holds the tasks lock. */

import { renameSync } from 'node:fs';
import { join } from 'node:path';
import { applyLocked } from '../../engine/lifecycle/apply.js';
import { removeFile } from '../../platform/disk/files.js';
import { record } from '../../records/events/events.js';
import type { Context } from '../../records/project.js';
import { artifactsOf, isAmongArtifacts } from '../../records/tasks/artifacts.js';
import { descendantsOf, type Graph } from '../../records/tasks/graph.js';
import { REJECTIONS_FILE } from '../../records/tasks/notes.js';
import type { PlainFields, Task } from '../../records/tasks/stored/schema.js';
import { taskFolder } from '../../records/tasks/stored/task-file.js';
import { rivalsOf } from '../../records/tasks/suitability.js';

export async function skip(context: Context, id: string, reason: string): Promise<void> {
  await applyLocked(context, id, { type: 'skip', reason });
}

/** `why` is for the step's next agent. */
export async function reopen(context: Context, { id }: Task, changes: PlainFields = {}, why?: string): Promise<void> {
  const ending = { owner: undefined, verdict: undefined, skipped: undefined, concluded: undefined };
  await applyLocked(context, id, { type: 'reopen', changes: { ...ending, ...changes }, why });
}

/** The task itself goes last, so that a crash leaves it due. */
export async function recur(context: Context, graph: Graph, task: Task): Promise<void> {
  const { root } = context;
  for (const member of [...descendantsOf(graph, task).reverse(), task]) {
    const hasLostRace = member.status === 'cancelled' && rivalsOf(graph, member).length > 0;
    if (member.problem || (member.status !== 'done' && !hasLostRace)) continue;

    // Last time's artifacts would pass for this time's.
    for (const { name, path } of artifactsOf(root, member.id)) {
      if (isAmongArtifacts(member.produces ?? [], name) && !name.endsWith('.previous'))
        renameSync(path, `${path}.previous`);
    }
    removeFile(join(taskFolder(root, member.id), REJECTIONS_FILE));
    const needs = member.adopted ? { needs: member.needs.filter((id) => id !== member.adopted) } : {};
    await reopen(context, member, { ...needs, adopted: undefined, expanded: undefined });
  }
  const text = `reopened ${task.id}, which recurs every ${task.every}`;
  record(context, { type: 'task.retried', task: task.id, text });
}

/** Reopens a plan's final step, because the plan's branch has, or soon will have, commits that have not landed. */
export async function reland(context: Context, final: Task): Promise<void> {
  await reopen(context, final);
  const text = `reopened ${final.id}, since its plan has more to land`;
  record(context, { type: 'task.retried', task: final.id, text });
}
