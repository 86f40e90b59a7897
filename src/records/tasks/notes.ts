import { join } from 'node:path';
import { readText, rewriteText } from '../../platform/disk/text-file.js';
import { DroverError, inFile } from '../../platform/errors.js';
import { lineEndOf, withLineEnds } from '../../platform/text/encoding.js';
import { indent, oneLine } from '../../platform/text/terminal.js';
import { isoTime } from '../../platform/time.js';
import { record } from '../events/events.js';
import type { Context } from '../project.js';
import { withTasksLock } from './store.js';
import { taskFolder } from './task-file.js';

const PROGRESS_FILE = 'progress.md';

export interface Note {
  task: string;
  at: string;
  actor: string;
  text: string;
}

export async function addNote(context: Context, id: string, text: string): Promise<Note> {
  const { root, actor } = context;
  const note = { task: id, at: isoTime(), actor, text: text.trim() };
  if (!note.text) throw new DroverError('usage', 'the note is empty', `Try \`drover task note ${id} "What I found"\`.`);

  const path = join(taskFolder(root, id), PROGRESS_FILE);
  const item = `- ${note.at} ${actor}: ${indent(note.text).trimStart()}\n`;
  await withTasksLock(root, () =>
    inFile(path, () =>
      rewriteText(path, (before = '') => {
        const gap = before === '' || /[\r\n]$/.test(before) ? '' : '\n';
        return before + withLineEnds(gap + item, lineEndOf(before));
      }),
    ),
  );

  record(context, { type: 'task.noted', task: id, text: `noted on ${id}: ${oneLine(note.text, 120)}` });
  return note;
}

/** A text file in the task's folder, or nothing. One that cannot be read says so, and stops no one. */
export function readTaskText(root: string, id: string, name: string = PROGRESS_FILE): string {
  try {
    return withLineEnds(readText(join(taskFolder(root, id), name))?.text ?? '', '\n').trim();
  } catch (error) {
    if (error instanceof DroverError) return `(${name} is ${error.reason})`;
    throw error;
  }
}
