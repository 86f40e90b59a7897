/**
 * Answers a runtime's hook events, in Claude Code's terms. Runtimes let an edit through if a hook crashes,
 * so every error in the guard becomes a denial.
 */

import * as v from 'valibot';
import {
  approvesCommand,
  endSession,
  endTurn,
  guardTool,
  newMail,
  noteSession,
  primeSession,
  type Session,
} from '../../features/agents/session.js';
import { toDroverError } from '../../platform/errors.js';
import { noteActivity } from '../../records/agents/activity.js';
import { type Run, readRun, writeSignal } from '../../records/work/runs.js';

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
  /** Gemini CLI's name for the last message. */
  prompt_response: text,
});

export type Payload = v.InferOutput<typeof PayloadSchema>;

/** What to tell the runtime. A denial stops a tool, and `goOn` keeps the model from ending its turn. */
export interface Answer {
  context?: string;
  denial?: string;
  isApproved?: boolean;
  goOn?: string;
}

const EDIT_TOOLS = ['Write', 'Edit', 'MultiEdit', 'NotebookEdit', 'write_file', 'replace'];

/** `wasPrompted` says that the session's first message is the prompt, which need not be given twice. */
export async function answerEvent(payload: Payload, session: Session, wasPrompted: boolean): Promise<Answer> {
  const { root, env } = session;
  const event = payload.hook_event_name;
  const run = readRun(root, env.DROVER_RUN);
  await noteActivity(session, event, env.DROVER_RUN);
  if (run && payload.session_id) noteSession(root, run, payload.session_id, payload.transcript_path ?? undefined);

  switch (event) {
    case 'SessionStart':
      if (wasPrompted && payload.source !== 'compact' && payload.source !== 'clear') return {};
      return { context: await primeSession(session) };
    case 'PreToolUse':
      return guard(payload, session, run);
    case 'PostToolUse':
    case 'PostToolUseFailure':
    case 'UserPromptSubmit':
      return { context: newMail(session) };
    case 'Stop':
      return { goOn: endTurn(session, run, payload.last_assistant_message ?? payload.prompt_response ?? undefined) };
    case 'StopFailure':
      if (run)
        writeSignal(root, run.id, 'error', {
          text: [payload.error, payload.last_assistant_message].filter(Boolean).join(': '),
        });
      return {};
    case 'SessionEnd':
      await endSession(session);
      return {};
    default:
      return {};
  }
}

async function guard(payload: Payload, session: Session, run: Run | undefined): Promise<Answer> {
  const { tool_name: tool, tool_input } = payload;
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
    const warnings = await guardTool(session, run, input, paths);
    if (run && tool === 'Bash') return { isApproved: await approvesCommand(session, run, String(input.command)) };
    return paths.length === 0 ? {} : { context: warnings.map((warning) => `Warning: ${warning}.`).join('\n') };
  } catch (thrown) {
    const { message, hint } = toDroverError(thrown);
    return { denial: `drover denied this ${paths.length > 0 ? 'edit' : 'call'}: ${message}. ${hint}` };
  }
}
