/** Answers Claude Code's hook events. It lets an edit through if a hook crashes, so a doubt must be a denial. */
import * as v from 'valibot';
import { toDroverError } from '../../platform/errors.js';
import { renderTemplate } from '../../platform/package.js';
import type { Environment } from '../../platform/process/shell.js';
import { noteActivity } from '../../records/agents/activity.js';
import { releaseClaims } from '../../records/claims/claims.js';
import { readConfig } from '../../records/config/config.js';
import { handOverNew } from '../../records/mail/handover.js';
import { confirmDelivered } from '../../records/mail/inbox.js';
import type { Context } from '../../records/project.js';
import { currentTask } from '../../records/tasks/holding.js';
import { EDIT_NOTE, guardEdit } from '../../swarm/guards/edit.js';

export const PayloadSchema = v.object({
  hook_event_name: v.string(),
  cwd: v.optional(v.string()),
  source: v.optional(v.string()),
  tool_name: v.optional(v.string()),
  tool_input: v.optional(v.record(v.string(), v.unknown())),
});

export type Payload = v.InferOutput<typeof PayloadSchema>;
export type Reply = Record<string, unknown> | undefined;

export interface Session extends Context {
  cwd: string;
  env: Environment;
}

const EDIT_TOOLS = ['Write', 'Edit', 'MultiEdit', 'NotebookEdit'];
/** Claude Code replaces context of more than 10,000 characters with a path and a preview. */
const CONTEXT_BUDGET = 6000;

/** `wasPrompted` says that the session's first message is the prompt, which need not be given twice. */
export async function answerClaude(payload: Payload, call: Session, wasPrompted: boolean): Promise<Reply> {
  const event = payload.hook_event_name;
  await noteActivity(call, event, call.env.DROVER_RUN);

  switch (event) {
    case 'SessionStart':
      return wasPrompted && payload.source === 'startup' ? undefined : withContext(event, await prime(call));
    case 'PreToolUse':
      return guard(payload, call);
    case 'PostToolUse':
    case 'PostToolUseFailure':
    case 'UserPromptSubmit':
      return withContext(event, newMail(call));
    case 'Stop': {
      confirmDelivered(call);
      const reason = newMail(call);
      return reason ? { decision: 'block', reason } : undefined;
    }
    case 'SessionEnd':
      await releaseClaims(
        call,
        ({ agent, note, task }) => agent === call.actor && note === EDIT_NOTE && task === undefined,
      );
      return undefined;
    default:
      return undefined;
  }
}

async function guard({ tool_name: tool = '', tool_input: input = {} }: Payload, call: Session): Promise<Reply> {
  const path = input.file_path ?? input.notebook_path;
  if (!EDIT_TOOLS.includes(tool) || typeof path !== 'string') return undefined;

  try {
    const warnings = await guardEdit(call, call.env, call.cwd, [path]);
    return withContext('PreToolUse', warnings.map((warning) => `Warning: ${warning}.`).join('\n'));
  } catch (thrown) {
    const { message, hint } = toDroverError(thrown);
    const permissionDecisionReason = `drover denied this edit: ${message}. ${hint}`;
    return {
      hookSpecificOutput: { hookEventName: 'PreToolUse', permissionDecision: 'deny', permissionDecisionReason },
    };
  }
}

async function prime(call: Session): Promise<string> {
  const { buildPrompt } = await import('../../swarm/runs/prompt.js');
  const config = readConfig(call.root);
  const budget = Math.min(config.prime.budget, CONTEXT_BUDGET);
  return buildPrompt(call, config, currentTask(call, call.env, 'latest'), { deliver: true, budget });
}

function newMail(call: Session): string {
  const mail = handOverNew(call, CONTEXT_BUDGET);
  return mail && renderTemplate('mail.md', { mail });
}

function withContext(hookEventName: string, additionalContext: string): Reply {
  return additionalContext ? { hookSpecificOutput: { hookEventName, additionalContext } } : undefined;
}
