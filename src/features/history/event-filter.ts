import { patternsOverlap } from '../../platform/globs/overlap.js';
import { diskOf } from '../../records/claims/paths.js';
import type { Event } from '../../records/events/events.js';
import { isHidden } from '../../records/tasks/artifacts.js';
import { PROGRESS_FILE } from '../../records/tasks/stored/task-file.js';

export interface Filter {
  actor?: string;
  tasks?: string[];
  path?: string;
  /** The reader's `hides` patterns. Notes that they match are left out. */
  hides?: string[];
}

export function eventFilter(root: string, { actor, tasks, path, hides }: Filter): (event: Event) => boolean {
  const disk = diskOf(root);
  const ids = new Set(tasks);
  const listed = (value: unknown): string[] => [value].flat().filter((item) => typeof item === 'string');

  return (event) =>
    !(event.type === 'task.noted' && isHidden(hides, event.task ?? '', PROGRESS_FILE)) &&
    (actor ?? event.actor) === event.actor &&
    (!tasks || [...listed(event.task), ...listed(event.tasks)].some((id) => ids.has(id))) &&
    (!path || listed(event.paths).some((each) => patternsOverlap(each, path, disk)));
}
