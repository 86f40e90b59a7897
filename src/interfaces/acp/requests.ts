/** Answers what an agent asks of its client: permission for a tool call, and reading and writing a file. */

import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { type ClientApp, client, RequestError, type ToolCallUpdate } from '@agentclientprotocol/sdk';
import type { Order } from '../../engine/runtimes/acp.js';
import { isEdit, type Ruling, ruleOn } from '../../engine/runtimes/acp-rules.js';
import { readIfPresent } from '../../platform/disk/files.js';
import { callHook } from './hooks.js';
import { type Call, toolUseOf } from './tool-use.js';
import { log, type Transcript } from './transcript.js';

/** What the handlers and the conversation share. */
export interface Turn {
  /** False until the first prompt, since an agent replays the history of a session that it loads. */
  isOpen: boolean;
  /** A session is worth resuming, and so is logged, only once the model has said something in it. */
  unloggedSession?: string;
  /** What the model must hear as soon as its turn is over. */
  notices: string[];
  /** Checks of tool calls that are still under way. */
  checks: Promise<unknown>;
  cancel: () => void;
}

export function answering(order: Order, transcript: Transcript, turn: Turn): ClientApp {
  const asked = new Set<string>();

  const reasonAgainst = async (call: Call): Promise<string | undefined> => {
    const { reason, denial, warning } = await check(call, order);
    if (reason) log({ type: 'denied', reason, denial });
    if (warning) turn.notices.push(warning);
    return reason;
  };

  /** An agent need not ask. Its edit is then claimed afterwards, or the model is told to undo it. */
  const afterCall = async (call: ToolCallUpdate): Promise<void> => {
    const wasAsked = asked.delete(call.toolCallId);
    const reason = !wasAsked && isEdit(call) && call.status === 'completed' && (await reasonAgainst(call));
    if (reason) {
      turn.notices.push(`${reason} The edit was made all the same, so undo it.`);
      turn.cancel();
    }
    // `PostToolUse` would take the agent's mail, which cannot reach the model until the turn is over.
    await callHook('ToolEnded');
  };

  return client({ name: 'drover' })
    .onNotification('session/update', ({ params: { update } }) => {
      if (!turn.isOpen) return;
      if (turn.unloggedSession !== undefined && /^(agent_|tool_call)/.test(update.sessionUpdate)) {
        log({ type: 'session', id: turn.unloggedSession });
        turn.unloggedSession = undefined;
      }

      const ended = transcript.add(update);
      if (ended) turn.checks = turn.checks.then(() => afterCall(ended)).catch(() => {});
    })
    .onRequest('session/request_permission', async ({ params: { toolCall, options } }) => {
      asked.add(toolCall.toolCallId);
      const call = transcript.begin(toolCall);
      await turn.checks;
      // Qwen Code names an MCP tool only in an option, as in "Always Allow in project: done".
      const offered = options.flatMap(({ name }) => /: (\w+)$/.exec(name)?.[1] ?? [])[0];
      const reason = await reasonAgainst({ name: call.kind === 'other' ? offered : undefined, ...call });
      if (reason) {
        // A refusal has no field for its reason, so the turn is ended and the reason opens the next one.
        turn.notices.push(reason);
        setImmediate(turn.cancel);
      }

      const [once, always] = reason ? ['reject_once', 'reject_always'] : ['allow_once', 'allow_always'];
      const option = options.find(({ kind }) => kind === once) ?? options.find(({ kind }) => kind === always);
      return { outcome: option ? { outcome: 'selected', optionId: option.optionId } : { outcome: 'cancelled' } };
    })
    .onRequest('fs/write_text_file', async ({ params: { path, content } }) => {
      const reason = await reasonAgainst({ kind: 'edit', locations: [{ path }] });
      if (reason) throw new RequestError(-32603, reason);

      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, content);
      return {};
    })
    .onRequest('fs/read_text_file', async ({ params: { path, line, limit } }) => {
      const reason = await reasonAgainst({ kind: 'read', locations: [{ path }] });
      if (reason) throw new RequestError(-32603, reason);

      // Gemini CLI reads a file before it creates it, and gives up at any error.
      const text = readIfPresent(path) ?? (order.hides ? '' : undefined);
      if (text === undefined) throw RequestError.resourceNotFound(path);
      const first = Math.max(0, (line ?? 1) - 1);
      return {
        content: text
          .split(/(?<=\n)/)
          .slice(first, limit ? first + limit : undefined)
          .join(''),
      };
    });
}

async function check(call: Call, order: Order): Promise<Ruling> {
  try {
    return await ruleOn(toolUseOf(call), order, (tool_name, tool_input) =>
      callHook('PreToolUse', { tool_name, tool_input }),
    );
  } catch (error) {
    return { reason: `drover could not check this call: ${(error as Error).message}` };
  }
}
