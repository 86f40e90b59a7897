/** A command that has come from outside runs only once a person has read and approved it. */

import { record } from '../events/events.js';
import type { Context } from '../project.js';
import { requirePerson } from '../project.js';
import { openGraph, requireTask } from './backlog.js';
import type { Graph } from './graph.js';
import { ancestorsOf, descendantsOf } from './graph.js';
import type { Fields, Task } from './stored/schema.js';
import { parseCondition } from './stored/step-keys.js';
import { updateTask, withTasksLock } from './stored/store.js';

/** The keys through which a task makes drover itself act. */
export function hasCommands({
  run,
  gates,
  when,
  branch,
  tag_as,
  lands_on,
  patrols,
  github_issue,
  commons_item,
}: Fields): boolean {
  return (
    [run, gates, branch, tag_as, lands_on, patrols, github_issue, commons_item].some((value) => value !== undefined) ||
    parseCondition(when ?? '')?.kind === 'command'
  );
}

export function awaitsConsent(graph: Graph, task: Task): boolean {
  return (
    task.awaits_consent === true ||
    (task.parent !== undefined && ancestorsOf(graph, task).some((each) => each.awaits_consent))
  );
}

/** For a task and all under it. False if none of them was waiting for that. */
export function giveConsent(context: Context, id: string): Promise<boolean> {
  const { root } = context;
  return withTasksLock(root, () => {
    const graph = openGraph(root);
    const task = requireTask(graph, id);
    const waiting = [task, ...descendantsOf(graph, task)].filter((each) => each.awaits_consent);
    if (waiting.length === 0) return false;
    requirePerson(context, `approve the commands of ${id}`);

    for (const each of waiting) {
      updateTask(root, each.id, { awaits_consent: undefined });
      record(context, { type: 'task.changed', task: each.id, text: `approved the commands of ${each.id}` });
    }
    return true;
  });
}

/** History has no secrets, so a task that has come from there may have lost a word of what it runs or claims. */
export function isRedacted({ run, gates, when, files }: Task): boolean {
  const texts = [run, when, ...(gates ? Object.values(gates) : []), ...files];
  return texts.some((text) => text?.includes('[redacted]'));
}
