/** Reads the paths and the command out of a tool call, wherever its agent has put them. */

import { resolve } from 'node:path';
import type { ToolCallUpdate } from '@agentclientprotocol/sdk';
import type { ToolUse } from '../../engine/runtimes/acp-rules.js';
import { realPathOf } from '../../platform/disk/checkout.js';
import { quote } from '../../platform/process/shell.js';
import { unique } from '../../platform/text/lists.js';

export type Call = Partial<ToolCallUpdate>;

const PATH_KEYS = ['file_path', 'filePath', 'filepath', 'fileName', 'absolute_path', 'path'];

export function toolUseOf(call: Call): ToolUse {
  const { toolCallId: id, kind, name, title } = call;
  const input: Record<string, unknown> = Object(call.rawInput);
  const command = kind === 'execute' ? commandOf(call, input) : undefined;
  return { id, kind, name, title, input, paths: pathsOf(call, input), command };
}

function pathsOf({ locations, content }: Call, input: Record<string, unknown>): string[] {
  const named = [
    ...(locations ?? []).map(({ path }) => path),
    ...(content ?? []).flatMap((part) => (part.type === 'diff' ? part.path : [])),
    ...PATH_KEYS.map((key) => input[key]),
  ];
  return unique(named.filter((path) => typeof path === 'string').map((path) => realPathOf(resolve(path))));
}

/** The protocol has no field for a command. Agents put it in their own input, or else in the title. */
function commandOf({ title }: Call, { command, cmd }: Record<string, unknown>): string {
  const given = command ?? cmd;
  if (!Array.isArray(given))
    return typeof given === 'string' ? given : (title ?? '').replace(/ \[(current working directory|in) .*/s, '');

  const words = given.map(String);
  return words.length === 3 && /^-l?c$/.test(words[1] ?? '') ? (words[2] ?? '') : words.map(quote).join(' ');
}
