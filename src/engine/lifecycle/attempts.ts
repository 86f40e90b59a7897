/** Sending work back, which spends an attempt, and telling whoever must hear of it. */

import { renderTemplate } from '../../platform/package.js';
import { paragraphs } from '../../platform/text/terminal.js';
import { isLaunched } from '../../records/agents/agents.js';
import { leadsAround } from '../../records/agents/leads.js';
import { NOT_LANDED } from '../../records/mail/message.js';
import { notify } from '../../records/mail/send.js';
import { DROVER, HUMAN } from '../../records/project.js';
import { openGraph, readTask } from '../../records/tasks/backlog.js';
import { closureOf } from '../../records/tasks/graph.js';
import { appendNote } from '../../records/tasks/notes.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import { withTasksLock } from '../../records/tasks/stored/store.js';
import { readWork, type Work } from '../../records/work/work.js';
import type { Engine } from '../engine.js';
import { applyLocked } from './apply.js';
import type { Transition } from './table.js';
import type { SendBack } from './writes/queueing.js';

export function sendBack(
  engine: Engine,
  id: string,
  event: Omit<SendBack, 'attempts' | 'isAhead'>,
  note?: string,
): Promise<Transition> {
  const { root, config } = engine;
  const { summary, output, log } = event.failure;
  const first = (): unknown => note !== undefined && appendNote(engine, id, note);
  return withTasksLock(root, async () => {
    const awaited = (): Set<string> => closureOf(openGraph(root), [id]);
    const isAhead = readWork(root, id)?.ahead?.needs.some(
      (need) => awaited().has(need) && readTask(root, need)?.status !== 'done',
    );
    const result = await applyLocked(
      engine,
      id,
      { type: 'send_back', ...event, attempts: config.attempts, isAhead },
      first,
    );
    const [task, work] = [readTask(root, id), readWork(root, id)];
    if (result.kind !== 'changed' || !task || !work) return result;

    // An agent that drover launches hears of the failure in its next prompt.
    if (!isLaunched(root, work.agent)) {
      const author = work.agent === DROVER ? HUMAN : work.agent;
      notify(engine, author, {
        task: id,
        subject: `${id} ${NOT_LANDED}`,
        body: paragraphs(summary, output, log && `The whole log is ${log}.`),
      });
    }
    if (task.status === 'failed' && task.branch === undefined) escalate(engine, task, work);
    return result;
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
