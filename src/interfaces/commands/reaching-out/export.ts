import { extname, resolve } from 'node:path';
import { EXPORT_FORMATS, type ExportFormat, renderExport, tasksToExport } from '../../../bridges/importers/export.js';
import { writeAtomic } from '../../../platform/disk/files.js';
import { plural } from '../../../platform/text/names.js';
import { oneOf } from '../../../platform/text/values.js';
import { isHiddenFrom } from '../../../records/tasks/artifacts.js';
import { PROGRESS_FILE } from '../../../records/tasks/stored/task-file.js';
import { type Command, defineCommand } from '../../definition/define.js';
import { positional, typed, word } from '../../definition/options.js';

const BY_ENDING: Record<string, ExportFormat> = { '.jsonl': 'beads', '.csv': 'csv', '.md': 'markdown' };

const options = {
  out: positional(word('The file to write; by default standard output')),
  format: typed(
    oneOf(EXPORT_FORMATS, { jsonl: 'beads', md: 'markdown' }),
    `${EXPORT_FORMATS.join(', ')}; by default from the file's ending, else json`,
  ),
};

type Exported = { format: ExportFormat; count: number; file?: string; text?: string };

export const exportTasks = defineCommand<typeof options, Exported>({
  name: 'export',
  summary: 'Write all tasks as beads JSONL, JSON, CSV or Markdown',
  example: 'drover export tasks.csv',
  isPassive: true,
  options,
  run: ({ out, format = BY_ENDING[extname(out ?? '').toLowerCase()] ?? 'json' }, call) => {
    const tasks = tasksToExport(call.root).map((task) =>
      isHiddenFrom(call, task.id, PROGRESS_FILE) ? { ...task, notes: undefined } : task,
    );
    const text = renderExport(tasks, format);
    if (out === undefined || out === '-') return { format, count: tasks.length, text };

    // Without a byte order mark, Excel reads UTF-8 as its local code page.
    const needsMark = format === 'csv' && Buffer.byteLength(text) > text.length;
    writeAtomic(resolve(call.cwd, out), needsMark ? `\ufeff${text}` : text);
    return { format, count: tasks.length, file: out };
  },
  render: ({ format, count, file, text }) =>
    text?.replace(/\n$/, '') ?? `Wrote ${plural(count, 'task')} to ${file}, as ${format}.`,
});

export const commands: Command[] = [exportTasks];
