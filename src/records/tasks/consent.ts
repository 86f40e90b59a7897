/** A command that has come from outside runs only once a person has read and approved it. */

import { record } from '../events/events.js';
import { type Context, requirePerson } from '../project.js';
import { openGraph, requireTask } from './backlog.js';
import { ancestorsOf, descendantsOf, type Graph } from './graph.js';
import type { Fields, Task } from './stored/schema.js';
import { parseCondition } from './stored/step-keys.js';
import { updateTask, withTasksLock } from './stored/store.js';

/** The keys through which a task makes drover itself act. `when` can hold a command too. */
const COMMAND_KEYS = ['run', 'gates', 'branch', 'tag_as', 'lands_on', 'patrols', 'github_issue', 'commons_item'];

export function hasCommands(fields: Fields): boolean {
  return COMMAND_KEYS.some((key) => fields[key] !== undefined) || parseCondition(fields.when ?? '')?.kind === 'command';
}

export function awaitsConsent(graph: Graph, task: Task): boolean {
  if (task.awaits_consent) return true;
  return task.parent !== undefined && ancestorsOf(graph, task).some((each) => each.awaits_consent);
}

/** Approves the commands of a task and of its descendants. False if none of them was waiting for approval. */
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
