/** Task Master: `{ tasks }`, or one of those under each tag. A subtask's number starts again in each task. */

import type { Place } from '../../../platform/errors.js';
import { omit } from '../../../platform/text/lists.js';
import type { Collection, Item, SourceFile } from '../items/item.js';
import { fieldsOf, folderName, recordsOf, sectionsOf, textOf, textsOf } from '../items/item.js';
import { refuseTooMany } from '../items/limits.js';

const DROPPED_KEYS = ['parentTaskId', 'parentId', 'updatedAt'];

export function readTaskMaster({ path, file }: SourceFile, data: unknown): Collection[] {
  const top = fieldsOf(data);
  const tags = Array.isArray(top.tasks) ? [['master', top] as const] : Object.entries(top);
  const tasks = tags.flatMap(([, tag]) => recordsOf(fieldsOf(tag).tasks));
  refuseTooMany(tasks.length + tasks.flatMap(({ subtasks }) => recordsOf(subtasks)).length, file);

  return tags
    .filter(([, tag]) => Array.isArray(fieldsOf(tag).tasks))
    .sort(([a], [b]) => Number(b === 'master') - Number(a === 'master'))
    .map(([name, tag]) => ({
      format: 'Task Master',
      source: `${path}#${name}`,
      qualifier: name === 'master' ? folderName(path) : name,
      items: recordsOf(fieldsOf(tag).tasks).flatMap((task) => itemsOf(task, undefined, [], { file })),
    }));
}

function itemsOf(task: Record<string, unknown>, parent: Item | undefined, siblings: unknown[], place: Place): Item[] {
  const { id, title, status, priority, assignee, tags, ...others } = omit(task, DROPPED_KEYS);
  const { dependencies, subtasks, description, details, testStrategy, ...rest } = others;
  const own = textOf(id);
  // In a subtask, a bare number means the sibling with that number if there is one, and otherwise a top-level task.
  const fullId = (name: string): string =>
    parent && siblings.includes(name) && !name.includes('.') ? `${parent.id}.${name}` : name;

  // People often close a task without closing its subtasks.
  const isOverruled = parent?.status === 'done' && status !== 'done' && status !== 'cancelled';
  const item: Item = {
    status: isOverruled ? 'done' : status,
    rest: isOverruled ? { ...rest, status } : rest,
    place,
    owner: assignee,
    labels: tags,
    parent: parent?.id,
    id: own && fullId(own),
    title: textOf(title) ?? '',
    priority: priority ?? parent?.priority,
    needs: textsOf(dependencies).map((name) => (name === own ? name : fullId(name))),
    body: sectionsOf({ '': description, Details: details, 'How to test it': testStrategy }),
  };
  const children = recordsOf(subtasks);
  const numbers = children.map((child) => textOf(child.id));
  return [item, ...children.flatMap((child) => itemsOf(child, item, numbers, place))];
}
