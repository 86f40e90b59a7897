/** Claude Code's task lists: a folder with a JSON file for each task, or the older array of to-dos. */

import { basename } from 'node:path';
import type { Place } from '../../../platform/errors.js';
import type { Collection, Item } from '../items/item.js';
import { fieldsOf, textOf, textsOf } from '../items/item.js';

export function isClaudeTask(data: unknown): boolean {
  const { subject, content, status } = fieldsOf(data);
  return typeof (subject ?? content) === 'string' && typeof status === 'string';
}

export function readClaudeTasks(source: string, records: { data: unknown; place: Place }[]): Collection {
  const tasks = records.map(({ data, place }) => ({ task: fieldsOf(data), place }));
  tasks.sort((a, b) => Number(a.task.id) - Number(b.task.id) || 0);

  // Each edge is meant to be written at both of its ends, and is not always.
  const blockers = new Map<string, string[]>();
  for (const { task } of tasks)
    for (const id of textsOf(task.blocks)) blockers.set(id, [...(blockers.get(id) ?? []), String(task.id)]);

  const collection = { items: [] as Item[], skipped: [] as { id?: string; reason: string }[] };
  for (const { task, place } of tasks) {
    const { id, subject, content, description, status, priority, owner, blockedBy, blocks, activeForm, ...rest } = task;
    const reason = status === 'deleted' ? 'deleted' : fieldsOf(rest.metadata)._internal ? 'agent' : undefined;
    const needs = [...textsOf(blockedBy), ...(blockers.get(String(id)) ?? [])];
    if (reason) collection.skipped.push({ id: textOf(id), reason });
    else
      collection.items.push({
        id: textOf(id),
        title: textOf(subject ?? content) ?? '',
        body: textOf(description),
        status,
        priority,
        owner,
        needs,
        rest,
        place,
      });
  }
  return { format: 'Claude Code', source, qualifier: basename(source, '.json').slice(0, 20), ...collection };
}
