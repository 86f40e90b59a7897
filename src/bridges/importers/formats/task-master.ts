/** Task Master: `{ tasks }`, or one of those under each tag. A subtask's number starts again in each task. */

import type { Place } from '../../../platform/errors.js';
import type { Collection, Item, SourceFile } from '../items/item.js';
import { fieldsOf, folderName, recordsOf, sectionsOf, textOf, textsOf } from '../items/item.js';

export function readTaskMaster({ path, file }: SourceFile, data: unknown): Collection[] {
  const top = fieldsOf(data);
  const tags = Array.isArray(top.tasks) ? [['master', top] as const] : Object.entries(top);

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
  const {
    id,
    title,
    status,
    priority,
    dependencies,
    subtasks,
    description,
    details,
    testStrategy,
    assignee,
    tags,
    parentTaskId,
    parentId,
    updatedAt,
    ...rest
  } = task;
  const own = textOf(id);
  // In a subtask a bare number is a sibling, if there is such a one, and otherwise a task.
  const whole = (name: string): string =>
    parent && siblings.includes(name) && !name.includes('.') ? `${parent.id}.${name}` : name;

  // People close a task and leave its subtasks as they were.
  const isOverruled = parent?.status === 'done' && status !== 'done' && status !== 'cancelled';
  const item: Item = {
    status: isOverruled ? 'done' : status,
    rest: isOverruled ? { ...rest, status } : rest,
    place,
    owner: assignee,
    labels: tags,
    parent: parent?.id,
    id: own && whole(own),
    title: textOf(title) ?? '',
    priority: priority ?? parent?.priority,
    needs: textsOf(dependencies).map((name) => (name === own ? name : whole(name))),
    body: sectionsOf({ '': description, Details: details, 'How to test it': testStrategy }),
  };
  const children = recordsOf(subtasks);
  const numbers = children.map((child) => textOf(child.id));
  return [item, ...children.flatMap((child) => itemsOf(child, item, numbers, place))];
}
