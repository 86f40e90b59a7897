/** What tasks that have landed mean for one that starts: the commits to review, and notes on the same files. */

import type { Disk } from '../../../platform/globs/overlap.js';
import { patternCovers } from '../../../platform/globs/overlap.js';
import { unique } from '../../../platform/text/lists.js';
import { listSome } from '../../../platform/text/names.js';
import { clip } from '../../../platform/text/terminal.js';
import type { Event } from '../../../records/events/events.js';
import { readEvents } from '../../../records/events/events.js';
import type { Graph } from '../../../records/tasks/graph.js';
import { descendantsOf } from '../../../records/tasks/graph.js';
import { notesOn } from '../../../records/tasks/notes.js';
import type { Task } from '../../../records/tasks/stored/schema.js';

const MOST_LANDINGS = 200;
const MOST_TASKS = 5;
const MOST_NAMED = 50;
const LONGEST_NOTES = 600;

/** Each landing of each step that a task judges, as a `git diff`. A step that was sent back has landed more than once. */
export function rangesToReview(root: string, graph: Graph, task: Task, isHidden: (step: string) => boolean): string[] {
  const judged = task.reviews ?? (task.role === 'reviewer' ? task.needs : []);
  const steps = judged.flatMap((id) => graph.get(id) ?? []).flatMap((step) => [step, ...descendantsOf(graph, step)]);
  const landed = steps.filter((step) => step.landed && step.landed_on && !isHidden(step.id));
  if (landed.length === 0) return [];

  const isLanding = ({ type, task: id, base }: Event): boolean =>
    type === 'task.landed' && base !== undefined && landed.some((step) => step.id === id);
  const landings = readEvents(root, MOST_LANDINGS, isLanding);
  return landed.map(({ id, created = '', landed: commit, landed_on: base }) => {
    const own = [...landings.filter((event) => event.task === id && event.at >= created), { base, commit }];
    const diffs = own.map(
      (each) => `\`git diff ${String(each.base).slice(0, 10)}..${String(each.commit).slice(0, 10)}\``,
    );
    return `${id}: ${unique(diffs).join(', then ')}`;
  });
}

/** The notes of the latest tasks that changed some of these paths, and those of other tasks that name one. */
export function earlierNotes(
  root: string,
  paths: string[],
  disk: Disk,
  isLeftOut: (task: string) => boolean,
): string[] {
  if (paths.length === 0) return [];

  const isOurs = (file: string): boolean => paths.some((path) => patternCovers(path, file, disk));
  const isEnding = ({ type }: { type: string }): boolean => type === 'task.landed' || type === 'task.done';
  const endings = readEvents(root, MOST_LANDINGS, isEnding, /"task\.(landed|done)"/);
  const found = new Map<string, string>();
  for (const { task = '', paths: changed } of endings.reverse()) {
    if (found.size === MOST_TASKS) break;
    if (found.has(task) || isLeftOut(task)) continue;

    const shared = Array.isArray(changed) ? changed.filter(isOurs) : [];
    const notes = notesOn(root, task).filter((note) => shared.length > 0 || pathsNamedIn(note).some(isOurs));
    const heading = shared.length > 0 ? `${task}, which changed ${listSome(shared, 3)}` : task;
    if (notes.length > 0) found.set(task, `${heading}:\n${clip(notes.join('\n'), LONGEST_NOTES, true)}`);
  }
  return [...found.values()];
}

/** The words of a text that look like a file's path. */
export function pathsNamedIn(text: string): string[] {
  const words = text.split(/[\s`'"(),;:]+/).map((word) => word.replace(/^\.\/|\.$/g, ''));
  return unique(words.filter((word) => /^[\w@./-]{1,200}$/.test(word) && /\w\.[a-z]\w*$/i.test(word))).slice(
    0,
    MOST_NAMED,
  );
}
