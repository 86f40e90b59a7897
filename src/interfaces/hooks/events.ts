/**
 * Answers a runtime's hook events, in Claude Code's terms. Runtimes let an edit through if a hook crashes,
 * so a doubt must be a denial.
 */

import * as v from 'valibot';
import { readCache, statOf, writeCache } from '../../platform/disk/files.js';
import { toDroverError } from '../../platform/errors.js';
import { renderTemplate } from '../../platform/package.js';
import type { Environment } from '../../platform/process/shell.js';
import { sleep } from '../../platform/time.js';
import { noteActivity } from '../../records/agents/activity.js';
import { releaseClaims } from '../../records/claims/claims.js';
import { readConfig } from '../../records/config/config.js';
import { handOverNew } from '../../records/mail/handover.js';
import { confirmDelivered } from '../../records/mail/inbox.js';
import type { Context } from '../../records/project.js';
import { readTask } from '../../records/tasks/backlog.js';
import { currentTask } from '../../records/tasks/holding.js';
import { limitsOn } from '../../records/tasks/terms.js';
import { type Run, readRun, readSignals, runFolder, writeSignal } from '../../records/work/runs.js';
import { EDIT_NOTE, guardEdit } from '../../swarm/guards/edit.js';
import { guardRead } from '../../swarm/guards/read.js';
import { refuseIfReplaced } from '../../swarm/runs/replaced.js';

const text = v.nullish(v.string());

export const PayloadSchema = v.object({
  hook_event_name: v.string(),
  cwd: text,
  session_id: text,
  transcript_path: text,
  source: text,
  tool_name: text,
  tool_input: v.optional(v.unknown()),
  error: v.optional(v.unknown()),
  last_assistant_message: text,
});

export type Payload = v.InferOutput<typeof PayloadSchema>;

/** What to tell the runtime. A denial stops a tool, and `goOn` keeps the model from ending its turn. */
export interface Answer {
  context?: string;
  denial?: string;
  goOn?: string;
}

export interface Session extends Context {
  cwd: string;
  env: Environment;
}

const EDIT_TOOLS = ['Write', 'Edit', 'MultiEdit', 'NotebookEdit', 'write_file', 'replace'];
/** Claude Code replaces context of more than 10,000 characters with a path and a preview. */
const CONTEXT_BUDGET = 6000;

/** `wasPrompted` says that the session's first message is the prompt, which need not be given twice. */
export async function answerEvent(payload: Payload, session: Session, wasPrompted: boolean): Promise<Answer> {
  const { root, actor, env } = session;
  const event = payload.hook_event_name;
  const run = readRun(root, env.DROVER_RUN);
  await noteActivity(session, event, env.DROVER_RUN);
  if (run) noteSession(root, run, payload);

  switch (event) {
    case 'SessionStart':
      return wasPrompted && payload.source !== 'compact' && payload.source !== 'clear'
        ? {}
        : { context: await prime(session) };
    case 'PreToolUse':
      return guard(payload, session, run);
    case 'PostToolUse':
    case 'PostToolUseFailure':
    case 'UserPromptSubmit':
      return { context: newMail(session) };
    case 'Stop':
      confirmDelivered(session);
      return { goOn: newMail(session) || (run && reminder(root, run)) };
    case 'StopFailure':
      if (run)
        writeSignal(root, run.id, 'error', {
          text: [payload.error, payload.last_assistant_message].filter(Boolean).join(': '),
        });
      return {};
    case 'SessionEnd':
      await releaseClaims(
        session,
        ({ agent, note, task }) => agent === actor && note === EDIT_NOTE && task === undefined,
      );
      return {};
    default:
      return {};
  }
}

/** Waits behind an idle agent until it has mail. It gives up once a later call has taken its place. */
export async function awaitMail(session: Session): Promise<Answer> {
  const run = readRun(session.root, session.env.DROVER_RUN);
  if (!run) return {};

  const token = `${runFolder(session.root, run.id)}/.waiter`;
  writeCache(token, process.pid);
  // The pause comes first, to let the other Stop hook have what is there already.
  for (await sleep(500); readCache(token) === process.pid; await sleep(200)) {
    const goOn = newMail(session);
    if (goOn) return { goOn };
  }
  return {};
}

async function guard(
  { tool_name: tool, tool_input }: Payload,
  session: Session,
  run: Run | undefined,
): Promise<Answer> {
  const input: Record<string, unknown> = Object(tool_input);
  const patched =
    tool === 'apply_patch'
      ? String(input.command).matchAll(/^\*\*\* (?:(?:Add|Update|Delete) File|Move to): (.+)$/gm)
      : [];
  const named = EDIT_TOOLS.includes(tool ?? '')
    ? [input.file_path ?? input.notebook_path]
    : [...patched].map((match) => match[1]?.trim());
  const paths = named.filter((path) => typeof path === 'string');

  try {
    const limits = limitsOn(session);
    if (limits?.hides) guardRead(session, limits, input);
    if (paths.length === 0) return {};

    refuseIfReplaced(session.root, run?.task, run?.id);
    const warnings = await guardEdit(session, session.env, session.cwd, paths, limits);
    return { context: warnings.map((warning) => `Warning: ${warning}.`).join('\n') };
  } catch (thrown) {
    const { message, hint } = toDroverError(thrown);
    return { denial: `drover denied this ${paths.length > 0 ? 'edit' : 'call'}: ${message}. ${hint}` };
  }
}

function noteSession(root: string, { id: run }: Run, { session_id: id, transcript_path }: Payload): void {
  if (!id || statOf(`${runFolder(root, run)}/session.json`)) return;

  const transcript = transcript_path ?? undefined;
  writeSignal(root, run, 'session', {
    id,
    transcript,
    offset: transcript === undefined ? 0 : statOf(transcript)?.size,
  });
}

/** A headless run finishes by exiting. An interface would just sit there, so it is told once. */
function reminder(root: string, { id, task, pane }: Run): string | undefined {
  if (!pane || !task) return undefined;

  const { finish, handoff, reminded } = readSignals(root, id);
  if (finish || handoff || reminded || readTask(root, task)?.status !== 'in_progress') return undefined;
  writeSignal(root, id, 'reminded', {});
  return renderTemplate('finish.md', { task });
}

async function prime(session: Session): Promise<string> {
  const { buildPrompt } = await import('../../swarm/runs/launching/prompt.js');
  const config = readConfig(session.root);
  const budget = Math.min(config.prime.budget, CONTEXT_BUDGET);
  return buildPrompt(session, config, currentTask(session, session.env, 'latest'), { deliver: true, budget });
}

function newMail(session: Session): string {
  const mail = handOverNew(session, CONTEXT_BUDGET);
  return mail && renderTemplate('mail.md', { mail });
}
