/** Writes what an agent says, does and uses to the run's log, one JSON object a line. */

import type { SessionUpdate, ToolCallUpdate } from '@agentclientprotocol/sdk';
import type { LogLine } from '../../engine/runtimes/acp.js';
import { clip } from '../../platform/text/terminal.js';
import type { Usage } from '../../records/work/runs.js';
import { startMeter } from './usage.js';

export interface Transcript {
  /** Gives the tool call that has just ended, if one has. */
  add: (update: SessionUpdate) => ToolCallUpdate | undefined;
  /** Logs a call that is about to be made, and gives all that has been said of it. An update has only what has changed. */
  begin: (call: ToolCallUpdate) => ToolCallUpdate;
  /** Logs the turn's usage. Gives what the agent said last, and its last piece if that reports an error. */
  endTurn: (response: unknown) => { words: string; error?: string };
}

/** The log is a sign of life, so a long answer is logged in parts. */
const FLUSH_MS = 1000;
const MOST_CHARACTERS = 4000;

export function log(line: LogLine): void {
  process.stdout.write(`${JSON.stringify(line)}\n`);
}

export function startTranscript(usedBefore: Usage = {}): Transcript {
  const meter = startMeter(usedBefore);
  const calls = new Map<string, ToolCallUpdate>();
  const begun = new Set<string>();
  let unlogged: { type: 'message' | 'thought'; text: string; since: number } | undefined;
  let lastWords: string[] = [];

  const flush = (): void => {
    if (unlogged?.text) log({ type: unlogged.type, text: unlogged.text });
    unlogged = undefined;
  };
  const logUsage = (usage: Usage | undefined): void => usage && log({ type: 'usage', ...usage });

  const merge = (update: ToolCallUpdate): ToolCallUpdate => {
    const { toolCallId } = update;
    const given = Object.entries(update).filter(([, value]) => value !== null && value !== undefined);
    const call = { ...calls.get(toolCallId), ...Object.fromEntries(given), toolCallId };
    calls.set(toolCallId, call);
    return call;
  };

  const begin = (update: ToolCallUpdate): ToolCallUpdate => {
    const call = merge(update);
    const { toolCallId: id, title, kind, rawInput: input } = call;
    if (begun.has(id)) return call;

    begun.add(id);
    flush();
    lastWords = [];
    log({ type: 'tool_call', id, title: title ?? undefined, kind: kind ?? undefined, input });
    return call;
  };

  const add = (update: SessionUpdate): ToolCallUpdate | undefined => {
    const kind = update.sessionUpdate;
    logUsage(meter.ofUpdate(update));
    if ((kind === 'agent_message_chunk' || kind === 'agent_thought_chunk') && update.content.type === 'text') {
      const type = kind === 'agent_message_chunk' ? 'message' : 'thought';
      if (unlogged?.type !== type || Date.now() - unlogged.since > FLUSH_MS) flush();
      unlogged ??= { type, text: '', since: Date.now() };
      unlogged.text += update.content.text;
      if (type === 'message') lastWords.push(update.content.text);
    }
    if (kind !== 'tool_call' && kind !== 'tool_call_update') return undefined;

    const call = (update.status ?? 'pending') === 'pending' ? merge(update) : begin(update);
    const { toolCallId: id, status, content } = call;
    if (status !== 'completed' && status !== 'failed') return undefined;

    const texts = content?.map((part) =>
      part.type === 'content' && part.content.type === 'text' ? part.content.text : '',
    );
    log({ type: 'tool_result', id, status, output: clip(texts?.join('') ?? '', MOST_CHARACTERS) });
    calls.delete(id);
    begun.delete(id);
    return call;
  };

  const endTurn: Transcript['endTurn'] = (response) => {
    flush();
    logUsage(meter.ofTurn(response));
    const pieces = lastWords.splice(0);
    return { words: pieces.join(''), error: /^\s*Error: .*/s.exec(pieces.at(-1) ?? '')?.[0] };
  };
  return { add, begin, endTurn };
}
