/** Turns a goal into a plan file by running a read-only planner task. A faulty plan is retried like any failed task. */

import { existsSync } from 'node:fs';
import { basename, join } from 'node:path';
import { retryTask, setTask } from '../../engine/lifecycle/editing.js';
import type { Reconciling } from '../../engine/reconciler/loop.js';
import { runToEnd } from '../../engine/reconciler/run.js';
import { describeAllowed } from '../../engine/runs/launching/prompt.js';
import { removeFile, writeAtomic } from '../../platform/disk/files.js';
import { readText } from '../../platform/disk/text-file.js';
import { DroverError, inFile } from '../../platform/errors.js';
import { renderTemplate } from '../../platform/package.js';
import { editMarkdown } from '../../platform/text/front-matter.js';
import { oneLine } from '../../platform/text/terminal.js';
import { readConfig } from '../../records/config/config.js';
import { PLANNER } from '../../records/library/roles.js';
import { idFor } from '../../records/plans/plan.js';
import type { Context } from '../../records/project.js';
import { draftsFolder } from '../../records/project.js';
import { readTask } from '../../records/tasks/backlog.js';
import { addTask } from '../../records/tasks/edit.js';
import { taskFolder } from '../../records/tasks/stored/task-file.js';
import { PLAN_ARTIFACT } from './feature.js';

const MOST_DOCUMENT_BYTES = 1024 * 1024;

export interface Draft {
  id: string;
  path: string;
}

/** The same goal gives the same draft, with any edits that a person has made to it, unless it is wanted `again`. */
export async function draftPlan(
  context: Context,
  typed: string,
  running: Omit<Reconciling, 'mode'>,
  again = false,
): Promise<Draft> {
  const { root } = context;
  const goal = typed.trim();
  if (!goal) throw new DroverError('usage', 'the goal is empty', 'Try `drover run --goal "Add rate limiting"`.');

  const id = idFor('', goal);
  const [task, path] = [`draft-${id}`, join(draftsFolder(root), `${id}.md`)];
  if (existsSync(path) && !again) return { id, path };

  const artifact = join(taskFolder(root, task), PLAN_ARTIFACT);
  const config = readConfig(root);
  const gates = Object.values(config.gates).join(', ');
  const body = renderTemplate('draft.md', {
    goal,
    file: artifact,
    gates,
    allowed: describeAllowed(config, running.overrides?.runtime ?? config.runtime, gates),
  });
  const before = readTask(root, task);
  if (!before) {
    const fields = {
      title: `Plan: ${oneLine(goal.split('\n\n')[0] ?? '', 100)}`,
      role: PLANNER,
      readonly: true,
      produces: [PLAN_ARTIFACT],
      priority: 1,
    };
    await addTask(context, { id: task, fields, body });
  } else if (before.status === 'done' && again) {
    removeFile(artifact);
    await setTask(context, task, { status: 'open', owner: '' });
  } else if (before.status === 'failed' || before.status === 'cancelled') {
    await retryTask(context, task);
  }

  const { attention, interrupted } = await runToEnd(root, { ...running, mode: 'run', plan: task });
  const source = readTask(root, task)?.status === 'done' ? readText(artifact)?.text : undefined;
  if (source === undefined) {
    const {
      reason = interrupted ? 'it was stopped' : 'it has not finished',
      output = '',
      hint = '',
    } = attention.find((each) => each.task === task) ?? attention[0] ?? {};
    const isFailed = readTask(root, task)?.status === 'failed';
    throw new DroverError(
      'failed',
      `the planner has no plan: ${reason}${output && `\n${output}`}`,
      isFailed || !hint ? 'Run the same command to try again.' : hint,
    );
  }

  writeAtomic(path, editMarkdown(source, { id }));
  return { id, path };
}

/** A goal that holds a whole document. A changed document is another goal, and so gets another draft. */
export function goalFromDocument(path: string, shown: string, wish = ''): string {
  const text = inFile(shown, () => readText(path, MOST_DOCUMENT_BYTES))?.text.trim();
  if (!text) throw new DroverError('not_found', `there is no text in ${shown}`, 'Check the path.');
  return renderTemplate('from-document.md', { name: basename(path), wish, text });
}
