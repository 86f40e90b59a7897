/** Any agent that speaks the Agent Client Protocol. A client of ours starts it, and writes the log that is read here. */

import { join } from 'node:path';
import { writeCache } from '../../platform/disk/files.js';
import { packagePath } from '../../platform/package.js';
import { oneLine } from '../../platform/text/terminal.js';
import { PERMIT_FILE, type Usage } from '../../records/work/runs.js';
import { custom } from './command.js';
import type { Denial, Launch, Launched, Runtime, Verdict } from './runtime.js';
import { jsonLines, judgeByExit } from './runtime.js';
import { troubleIn } from './trouble.js';

/** What the client is told of its run. */
export interface Order {
  model?: string;
  session?: string;
  usedBefore?: Usage;
  /** Some files are hidden from the task, so the agent is asked to read through the client. */
  hides: boolean;
  /** Where the agent may write, the worktree first, and what else it may read. */
  writable: string[];
  readable: string[];
  /** The names and kinds of tools that the user allows, or `true` for every tool and command. */
  allowed: string[] | true;
  /** Exists once the run has been told to end. */
  stopFile: string;
}

export type LogLine =
  | { type: 'message' | 'thought' | 'prompt' | 'warning'; text: string }
  | { type: 'tool_call'; id: string; title?: string; kind?: string; input?: unknown }
  | { type: 'tool_result'; id: string; status: string; output: string }
  | { type: 'denied'; reason: string; denial?: Denial }
  | { type: 'session'; id: string }
  | ({ type: 'usage' } & Usage)
  | { type: 'result'; stop_reason: string; text: string }
  /** An error that `isAtStart` came before the agent had a conversation, so every task would meet it. */
  | { type: 'error'; text: string; status?: number; isAtStart: boolean };

const STOP_REASONS: Record<string, string> = {
  max_tokens: 'the model ran out of tokens',
  max_turn_requests: 'the agent reached its limit of model requests in one turn',
  refusal: 'the model refused to go on',
};
const HOW_TO_LOG_IN = "Log in with the agent's own command, or list its key in the runtime's `env`.";

export const acp: Runtime = {
  isModel: true,
  needsDone: true,
  launch,
  judge,
  usage: custom.usage,
  denials: (log) => jsonLines<LogLine>(log).flatMap((line) => (line.type === 'denied' && line.denial) || []),
  sessionOf: (log) => jsonLines<LogLine>(log).findLast((line) => line.type === 'session')?.id,
};

function launch(request: Launch): Launched {
  const { settings, commands, runFolder, model, session, usedBefore, hides } = request;
  const writable = [request.worktree, request.notesFolder, request.scratchFolder];
  const readable = [...request.readable, request.failureLog ?? []].flat();
  const own = settings.allow ?? [];
  const allowed = settings.skip_permissions ? true : own;
  const order: Order = {
    model,
    session,
    usedBefore,
    hides,
    writable,
    readable,
    allowed,
    stopFile: join(runFolder, 'stop.json'),
  };

  const orderFile = join(runFolder, 'acp.json');
  writeCache(orderFile, order);
  writeCache(join(runFolder, PERMIT_FILE), {
    allow: [...commands.allow, ...own],
    deny: commands.deny,
    folders: [...writable, ...readable],
  });
  return {
    via: [process.execPath, packagePath('dist', 'acp.cjs'), orderFile],
    command: [...(settings.acp ?? []), ...(settings.args ?? [])],
  };
}

function judge(exit: number, log: string): Verdict {
  const last = jsonLines<LogLine>(log).findLast((line) => line.type === 'result' || line.type === 'error');
  if (!last) return exit === 0 ? { kind: 'failed', summary: 'ended without a result' } : judgeByExit(exit);
  if (last.type === 'result') {
    if (last.stop_reason === 'end_turn') return { kind: 'finished', remark: last.text };
    const summary = STOP_REASONS[last.stop_reason] ?? `the agent ended its turn as ${last.stop_reason}`;
    return { kind: 'failed', summary, output: last.text };
  }

  const trouble = troubleIn('The agent', HOW_TO_LOG_IN, last);
  const summary = oneLine(last.text, 400);
  const hint = "Check the runtime's `acp`, which must start the agent in its ACP mode.";
  return trouble ?? (last.isAtStart ? { kind: 'unavailable', summary, hint } : { kind: 'failed', summary });
}
