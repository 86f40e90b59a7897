import { join } from 'node:path';
import { writeAtomic } from '../../platform/disk/files.js';
import { DroverError } from '../../platform/errors.js';
import { oneLine } from '../../platform/text/terminal.js';
import { record } from '../../records/events/events.js';
import type { Context } from '../../records/project.js';
import { HANDOFF_FILE } from '../../records/tasks/notes.js';
import { taskFolder } from '../../records/tasks/stored/task-file.js';
import { writeSignal } from '../../records/work/runs.js';
import { readWork } from '../../records/work/work.js';
import { refuseIfReplaced } from '../lifecycle/replaced.js';

/** Saves the note for whoever comes next. True if drover will now start that successor. */
export function handOff(context: Context, task: string, ownRun: string | undefined, note: string): boolean {
  const { root, actor } = context;
  if (!note.trim())
    throw new DroverError('usage', 'the note is empty', 'Say what is done, what is left, and what you have learned.');
  refuseIfReplaced(root, task, ownRun);

  const work = readWork(root, task);
  writeAtomic(join(taskFolder(root, task), HANDOFF_FILE), `${note.trim()}\n`);
  record(context, { type: 'task.handed_off', task, text: `handed ${task} off: ${oneLine(note, 120)}` });
  if (work?.run === undefined || work.agent !== actor) return false;

  writeSignal(root, work.run, 'handoff', {});
  return true;
}
