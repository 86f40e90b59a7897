import { oneLine } from '../../platform/text/terminal.js';
import { summaryOf } from '../../records/tasks/notes.js';
import type { Task } from '../../records/tasks/stored/schema.js';

export interface ReleaseNotes {
  title: string;
  /** The summary is the task's last note, which is what its agent said when it finished. */
  changes: { task: string; title: string; commit: string; summary?: string }[];
  unfinished: { task: string; title: string; status: Task['status'] }[];
}

export function releaseNotes(root: string, title: string, tasks: Task[]): ReleaseNotes {
  const parents = new Set(tasks.map(({ parent }) => parent));
  const work = tasks.filter(({ id, ephemeral }) => !parents.has(id) && !ephemeral);

  return {
    title,
    changes: work.flatMap(({ id, title: what, status, landed }) => {
      const summary = oneLine(summaryOf(root, id).replace(/^\S+: /, '')) || undefined;
      return status === 'done' && landed ? [{ task: id, title: what, commit: landed, summary }] : [];
    }),
    unfinished: work
      .filter(({ status }) => status !== 'done' && status !== 'cancelled')
      .map(({ id, title: what, status }) => ({ task: id, title: what, status })),
  };
}
