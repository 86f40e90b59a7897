/** The client reaches drover as the agent CLIs do, through `drover hook`, so the same rules answer it. */

import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { binaryPath } from '../../platform/package.js';
import type { Answer, Payload } from '../hooks/events.js';

interface Reply {
  reason?: string;
  hookSpecificOutput?: { permissionDecision?: string; permissionDecisionReason?: string; additionalContext?: string };
}

export async function callHook(event: string, payload: Partial<Payload> = {}): Promise<Answer> {
  const call = promisify(execFile)(process.execPath, [binaryPath(), 'hook', 'claude', '--prompted']);
  call.child.stdin?.on('error', () => {}).end(JSON.stringify({ hook_event_name: event, ...payload }));

  const { reason, hookSpecificOutput: output }: Reply = JSON.parse((await call).stdout || '{}');
  return {
    goOn: reason,
    denial: output?.permissionDecisionReason,
    isApproved: output?.permissionDecision === 'allow',
    context: output?.additionalContext,
  };
}
