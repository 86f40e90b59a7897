import { patternsOverlap } from '../../platform/globs/overlap.js';
import { diskOf } from '../claims/paths.js';
import type { Event } from './events.js';

export interface Filter {
  actor?: string;
  tasks?: string[];
  path?: string;
}

export function eventFilter(root: string, { actor, tasks, path }: Filter): (event: Event) => boolean {
  const disk = diskOf(root);
  const ids = new Set(tasks);
  const listed = (value: unknown): string[] => [value].flat().filter((item) => typeof item === 'string');

  return (event) =>
    (actor ?? event.actor) === event.actor &&
    (!tasks || [...listed(event.task), ...listed(event.tasks)].some((id) => ids.has(id))) &&
    (!path || listed(event.paths).some((each) => patternsOverlap(each, path, disk)));
}
