/** The one read of a task's life. */

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { skipping } from '../../platform/errors.js';
import { readExit } from '../../platform/process/supervised.js';
import { isLaunched } from '../../records/agents/agents.js';
import { readTask } from '../../records/tasks/backlog.js';
import { REOPENED_FILE } from '../../records/tasks/notes.js';
import { outcomeOf } from '../../records/tasks/stored/outcome.js';
import { taskFolder } from '../../records/tasks/stored/task-file.js';
import { readEntry } from '../../records/work/queue.js';
import { readSignals, runFolder } from '../../records/work/runs.js';
import { readWork } from '../../records/work/work.js';
import type { TaskState } from './writes/situation.js';

export function readTaskState(root: string, id: string): TaskState {
  const stored = readTask(root, id);
  const task = stored?.archived ? undefined : stored;
  const work = readWork(root, id);
  const run = work?.run;
  return {
    id,
    task,
    work,
    // An entry that cannot be read is reported by the reconciler, and must not keep a person from cancelling its task.
    entry: skipping(() => readEntry(root, id)),
    run: run === undefined ? {} : { ...readSignals(root, run), exit: readExit(runFolder(root, run)) },
    outcome: task && outcomeOf(root, task),
    launched: [task?.owner, work?.agent].flatMap((name) =>
      name && skipping(() => isLaunched(root, name)) ? name : [],
    ),
    wasReopened: existsSync(join(taskFolder(root, id), REOPENED_FILE)),
  };
}
