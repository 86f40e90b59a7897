/** What happens at each point in the session of an agent whose runtime has hooks. */

import { refuseIfReplaced } from '../../engine/lifecycle/replaced.js';
import type { Permit } from '../../engine/runtimes/command-check.js';
import { readCache, statOf, writeCache } from '../../platform/disk/files.js';
import { renderTemplate } from '../../platform/package.js';
import type { Environment } from '../../platform/process/shell.js';
import { sleep } from '../../platform/time.js';
import { releaseClaims } from '../../records/claims/claims.js';
import { readConfig } from '../../records/config/config.js';
import { handOverNew } from '../../records/mail/handover.js';
import { confirmDelivered } from '../../records/mail/inbox.js';
import type { Context } from '../../records/project.js';
import { readTask } from '../../records/tasks/backlog.js';
import { currentTask } from '../../records/tasks/holding.js';
import { limitsOn } from '../../records/tasks/terms.js';
import { PERMIT_FILE, type Run, readRun, readSignals, runFolder, writeSignal } from '../../records/work/runs.js';
import { EDIT_NOTE, guardEdit } from '../guards/edit.js';
import { guardRead } from '../guards/read.js';

export interface Session extends Context {
  cwd: string;
  env: Environment;
}

/** Claude Code replaces context of more than 10,000 characters with a path and a preview. */
const CONTEXT_BUDGET = 6000;

/** Keeps the runtime's own id for the session, by which it is resumed, and where its transcript stood. */
export function noteSession(root: string, run: Run, id: string, transcript: string | undefined): void {
  if (statOf(`${runFolder(root, run.id)}/session.json`)) return;

  const offset = transcript === undefined ? 0 : statOf(transcript)?.size;
  writeSignal(root, run.id, 'session', { id, transcript, offset });
}

export async function primeSession(session: Session): Promise<string> {
  const { buildPrompt } = await import('../../engine/runs/launching/prompt.js');
  const config = readConfig(session.root);
  const budget = Math.min(config.prime.budget, CONTEXT_BUDGET);
  return buildPrompt(session, config, currentTask(session, session.env, 'latest'), { deliver: true, budget });
}

/** Throws if the tool may not be used, and else gives any warnings. `edited` is empty for a tool that edits nothing. */
export async function guardTool(
  session: Session,
  run: Run | undefined,
  input: Record<string, unknown>,
  edited: string[],
): Promise<string[]> {
  const limits = limitsOn(session);
  if (limits?.hides) guardRead(session, limits, input);
  if (edited.length === 0) return [];

  refuseIfReplaced(session.root, run?.task, run?.id);
  return guardEdit(session, session.env, session.cwd, edited, limits);
}

/** Whether a launched agent's shell command may run, whatever the CLI makes of its syntax. */
export async function approvesCommand({ root, cwd, env }: Session, run: Run, command: string): Promise<boolean> {
  const permit = readCache(`${runFolder(root, run.id)}/${PERMIT_FILE}`) as Permit | undefined;
  if (!permit) return false;

  const { isPermitted } = await import('../../engine/runtimes/command-check.js');
  return isPermitted(command, permit, cwd, env.DROVER_TASK_DIR ? { DROVER_TASK_DIR: env.DROVER_TASK_DIR } : {});
}

export function newMail(session: Session): string {
  const mail = handOverNew(session, CONTEXT_BUDGET);
  return mail && renderTemplate('mail.md', { mail });
}

/** What the model must hear before it ends its turn, if anything. */
export function endTurn(session: Session, run: Run | undefined, words: string | undefined): string | undefined {
  confirmDelivered(session);
  return newMail(session) || (run && reminder(session.root, run, words));
}

/** Waits until an idle agent has mail, or until a later call replaces this one. */
export async function awaitMail(session: Session): Promise<string | undefined> {
  const run = readRun(session.root, session.env.DROVER_RUN);
  if (!run) return undefined;

  const token = `${runFolder(session.root, run.id)}/.waiter`;
  writeCache(token, process.pid);
  // The pause comes first, to let the other Stop hook have what is there already.
  for (await sleep(500); readCache(token) === process.pid; await sleep(200)) {
    const mail = newMail(session);
    if (mail) return mail;
  }
  return undefined;
}

/** Frees the files that were claimed only by being edited, outside any task. */
export async function endSession(session: Session): Promise<void> {
  const { actor } = session;
  await releaseClaims(session, ({ agent, note, task }) => agent === actor && note === EDIT_NOTE && task === undefined);
}

/** Reminds an interface or an ACP agent once that it has not finished. A headless CLI exits, and is resumed with its reminder. */
function reminder(root: string, { id, task, pane, acp }: Run, words: string | undefined): string | undefined {
  if (!(pane || acp) || !task) return undefined;

  const { finish, handoff, reminded } = readSignals(root, id);
  if (finish || handoff || readTask(root, task)?.status !== 'in_progress') return undefined;
  if (reminded) return void writeSignal(root, id, 'unfinished', { words });

  writeSignal(root, id, 'reminded', {});
  return renderTemplate('finish.md', { task });
}
