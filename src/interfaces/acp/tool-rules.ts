/** Holds an agent's tool call against claims, write scopes, hidden artifacts and the allowed commands. */

import { resolve } from 'node:path';
import type { ToolCallUpdate } from '@agentclientprotocol/sdk';
import type { Order } from '../../engine/runtimes/acp.js';
import type { Denial } from '../../engine/runtimes/runtime.js';
import { realPathOf } from '../../platform/disk/checkout.js';
import { quote } from '../../platform/process/shell.js';
import { unique } from '../../platform/text/lists.js';
import { isInside } from '../../platform/text/paths.js';
import { callHook } from './hooks.js';

export interface Ruling {
  /** Why the call may not be made, for the model. */
  reason?: string;
  /** Set where a setting could allow the call. */
  denial?: Denial;
  warning?: string;
}

export type Call = Partial<ToolCallUpdate>;

const PATH_KEYS = ['file_path', 'filePath', 'filepath', 'fileName', 'absolute_path', 'path'];
/** How agents name a tool of the MCP server `drover`. */
const OUR_TOOL = /^(mcp_+)?drover[-_/.:]|\(drover MCP Server\)/i;

export function isEdit({ kind }: Call): boolean {
  return kind === 'edit' || kind === 'delete' || kind === 'move';
}

export async function ruleOn(call: Call, order: Order): Promise<Ruling> {
  const { allowed, writable, readable } = order;
  const { kind, name, title } = call;
  const input: Record<string, unknown> = Object(call.rawInput);
  const paths = pathsOf(call, input);
  const command = kind === 'execute' ? commandOf(call, input) : undefined;
  const isListed = allowed === true || [kind, name, title].some((each) => each && allowed.includes(each));

  const folders = isEdit(call) ? writable : [...writable, ...readable];
  const outside = paths.find((path) => !folders.some((folder) => isInside(path, realPathOf(folder))));
  if (outside !== undefined && command === undefined && !isListed)
    return {
      reason: `drover denied this call: ${outside} is outside your worktree.`,
      denial: { tool: kind ?? 'other' },
    };

  const answers = [];
  if (isEdit(call))
    for (const file_path of paths)
      answers.push(await callHook('PreToolUse', { tool_name: 'Edit', tool_input: { file_path } }));
  else {
    const tool_input = command === undefined ? { ...input, paths } : { command };
    answers.push(await callHook('PreToolUse', { tool_name: command === undefined ? 'Read' : 'Bash', tool_input }));
  }
  const reason = answers.find(({ denial }) => denial)?.denial;
  if (reason) return { reason };

  const isHarmless = isEdit(call) || ['read', 'search', 'think', 'switch_mode'].includes(kind ?? '');
  if (isListed || isHarmless || answers[0]?.isApproved || (command === undefined && (await isOurTool(call))))
    return { warning: answers.flatMap(({ context }) => context || []).join('\n') };

  const denial = command === undefined ? { tool: name ?? (kind === 'fetch' ? kind : (title ?? 'other')) } : { command };
  return {
    reason: `drover denied \`${Object.values(denial)}\`: it is not allowed here, or it names a path outside your worktree.`,
    denial,
  };
}

/** A tool that comes without its server's name is taken as ours if it is named after a command that is allowed. */
async function isOurTool({ name, title, toolCallId }: Call): Promise<boolean> {
  if ([name, title, toolCallId].some((each) => OUR_TOOL.test(each ?? ''))) return true;
  if (!name || !/^\w+$/.test(name)) return false;

  const tool_input = { command: `drover ${name.replaceAll('_', ' ')}` };
  return (await callHook('PreToolUse', { tool_name: 'Bash', tool_input })).isApproved === true;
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
