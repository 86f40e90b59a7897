/** The two ways in which work goes back to its task: having spent an attempt, or not. */

import { renderTemplate } from '../../platform/package.js';
import { oneLine } from '../../platform/text/terminal.js';
import { check } from '../../platform/text/values.js';
import { isoTime } from '../../platform/time.js';
import { isLaunched } from '../../records/agents/agents.js';
import { leadsAround } from '../../records/agents/leads.js';
import { record } from '../../records/events/events.js';
import { NOT_LANDED } from '../../records/mail/message.js';
import { notify } from '../../records/mail/send.js';
import { DROVER, HUMAN } from '../../records/project.js';
import { readTask } from '../../records/tasks/backlog.js';
import { releaseIfIdle } from '../../records/tasks/holding.js';
import { noteOutcome } from '../../records/tasks/stored/outcome.js';
import { status as statusSchema, type Task } from '../../records/tasks/stored/schema.js';
import { updateTask, withTasksLock } from '../../records/tasks/stored/store.js';
import { removeEntry } from '../../records/work/queue.js';
import { type Failure, type Work, writeWork } from '../../records/work/work.js';
import type { Engine } from '../engine.js';

const FIRST_PAUSE_MS = 1000;
const LONGEST_PAUSE_MS = 5 * 60_000;

/** Whether a task is still ours to move. Any other status was set by a person, and stands. */
export function isUnderWay(task: Task | undefined): task is Task {
  return task?.status === 'in_progress' || task?.status === 'landing';
}

/** Opens the task again, or restores a status that a stale copy has overwritten. No attempt is spent. */
export function putBack(engine: Engine, work: Work, status = 'open'): Promise<void> {
  const { root } = engine;

  return withTasksLock(root, async () => {
    const task = readTask(root, work.task);
    if (task && !task.problem) noteOutcome(root, task);
    if (isUnderWay(task)) {
      updateTask(root, work.task, { status: check(statusSchema, status), owner: undefined });
      record(engine, {
        type: 'task.moved',
        task: work.task,
        text: `set ${work.task} to ${status}, with its work kept`,
        status,
      });
    }
    writeWork(root, { ...work, run: undefined });
    await releaseIfIdle(engine, work.task);
  });
}

/** Spends an attempt. The task goes back to its author with the failure, or fails if that was its last. */
export function sendBack(engine: Engine, work: Work, failure: Failure, contested: string[] = []): Promise<void> {
  const { root, config } = engine;
  const id = work.task;

  return withTasksLock(root, async () => {
    const task = readTask(root, id);
    const limit = task?.attempts ?? config.attempts;
    const spent = work.failure?.of === failure.of ? work.spent : work.spent + 1;
    const isLast = spent >= limit;
    const pause = failure.kind === 'run' ? Math.min(FIRST_PAUSE_MS * 2 ** (spent - 1), LONGEST_PAUSE_MS) : 0;
    const tried = [...(work.tried ?? []).slice(0, spent - 1), failure.summary];
    const counted = {
      ...work,
      spent,
      failure,
      tried,
      interrupted: undefined,
      contested: [...new Set([...work.contested, ...contested])],
    };

    // The count is stored first, and the run and the entry go last, so that a crash repeats this and nothing else.
    writeWork(root, counted);
    const isOurs = isLaunched(root, work.agent);
    if ((task?.status === 'review' && failure.kind === 'rejected') || isUnderWay(task)) {
      updateTask(
        root,
        id,
        isLast || isOurs ? { status: isLast ? 'failed' : 'open', owner: undefined } : { status: 'in_progress' },
      );
    }
    // A failed task starts afresh when a person opens it, by command or by hand.
    const retry_at = pause > 0 && !isLast ? isoTime(Date.now() + pause) : undefined;
    writeWork(root, { ...counted, run: undefined, retry_at, spent: isLast ? 0 : spent });
    removeEntry(root, id);
    await releaseIfIdle(engine, id);

    const text = `${isLast ? `gave up on ${id}` : `sent ${id} back`} after attempt ${spent} of ${limit}: ${oneLine(failure.summary, 200)}`;
    // One of our agents hears of it in its next prompt.
    if (!isOurs)
      notify(engine, work.agent === DROVER ? HUMAN : work.agent, {
        task: id,
        subject: `${id} ${NOT_LANDED}`,
        body: `${failure.summary}\n\n${failure.output}`,
      });
    if (isLast && task && task.branch === undefined) escalate(engine, task, counted);
    record(engine, {
      type: isLast ? 'task.failed' : 'task.returned',
      task: id,
      text,
      kind: failure.kind,
      attempt: spent,
    });
  });
}

/** Tells the lead, or else a person, what was tried. */
function escalate({ root }: Engine, { id, title }: Task, { tried = [], failure, branch }: Work): void {
  const leads = leadsAround(root);
  const body = renderTemplate('failed.md', {
    id,
    title,
    branch,
    output: failure?.output,
    tried: tried.map((summary, index) => `${index + 1}. ${summary}`).join('\n'),
  });
  for (const name of leads.length > 0 ? leads : [HUMAN])
    notify({ root, actor: DROVER }, name, { task: id, subject: `${id} has failed`, body });
}
