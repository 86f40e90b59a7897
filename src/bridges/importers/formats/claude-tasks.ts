/** Claude Code's task lists: a folder with a JSON file for each task, or the older array of to-dos. */

import { basename } from 'node:path';
import { append } from '../../../platform/text/lists.js';
import type { Collection, Item, Skipped, SourceFile } from '../items/item.js';
import { fieldsOf, textOf, textsOf } from '../items/item.js';
import { refuseTooMany } from '../items/limits.js';

export function isClaudeTask(data: unknown): boolean {
  const { subject, content, status } = fieldsOf(data);
  return typeof (subject ?? content) === 'string' && typeof status === 'string';
}

export function readClaudeTasks(source: string, records: { data: unknown; source: SourceFile }[]): Collection {
  refuseTooMany(records.length, source);
  const tasks = records.map((record) => ({ task: fieldsOf(record.data), place: { file: record.source.file } }));
  tasks.sort((a, b) => Number(a.task.id) - Number(b.task.id) || 0);

  // A dependency should appear in both `blocks` and `blockedBy`, but is sometimes in only one.
  const blockers = new Map<string, string[]>();
  for (const { task } of tasks) for (const id of textsOf(task.blocks)) append(blockers, id, String(task.id));

  const items: Item[] = [];
  const skipped: Skipped[] = [];
  for (const { task, place } of tasks) {
    const { id, subject, content, description, status, priority, owner, blockedBy, blocks, activeForm, ...rest } = task;
    const reason = status === 'deleted' ? 'deleted' : fieldsOf(rest.metadata)._internal ? 'agent' : undefined;
    const needs = [...textsOf(blockedBy), ...(blockers.get(String(id)) ?? [])];
    const title = textOf(subject ?? content) ?? '';
    if (reason) skipped.push({ id: textOf(id), reason });
    else items.push({ id: textOf(id), title, body: textOf(description), status, priority, owner, needs, rest, place });
  }
  return { format: 'Claude Code', source, qualifier: basename(source, '.json').slice(0, 20), items, skipped };
}
