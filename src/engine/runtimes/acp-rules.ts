/** Holds an ACP agent's tool call against claims, write scopes, hidden artifacts and the allowed commands. */

import { realPathOf } from '../../platform/disk/checkout.js';
import { isInside } from '../../platform/text/paths.js';
import type { Order } from './acp.js';
import type { Denial } from './runtime.js';

export interface ToolUse {
  id?: string | null;
  kind?: string | null;
  name?: string | null;
  title?: string | null;
  input: Record<string, unknown>;
  /** Absolute, with links resolved. */
  paths: string[];
  command?: string;
}

export interface Ruling {
  /** Why the call may not be made, for the model. */
  reason?: string;
  /** Set where a setting could allow the call. */
  denial?: Denial;
  warning?: string;
}

/** Asks the rules that every agent is held to, in the terms of Claude Code's tools. */
type Ask = (
  tool: 'Edit' | 'Read' | 'Bash',
  input: Record<string, unknown>,
) => Promise<{ denial?: string; isApproved?: boolean; context?: string }>;

/** How agents name a tool of the MCP server `drover`. */
const OUR_TOOL = /^(mcp_+)?drover[-_/.:]|\(drover MCP Server\)/i;

export function isEdit({ kind }: Pick<ToolUse, 'kind'>): boolean {
  return kind === 'edit' || kind === 'delete' || kind === 'move';
}

export async function ruleOn(use: ToolUse, { allowed, writable, readable }: Order, ask: Ask): Promise<Ruling> {
  const { kind, name, title, input, paths, command } = use;
  const isListed = allowed === true || [kind, name, title].some((each) => each && allowed.includes(each));

  const folders = isEdit(use) ? writable : [...writable, ...readable];
  const outside = paths.find((path) => !folders.some((folder) => isInside(path, realPathOf(folder))));
  if (outside !== undefined && command === undefined && !isListed)
    return {
      reason: `drover denied this call: ${outside} is outside your worktree.`,
      denial: { tool: kind ?? 'other' },
    };

  const answers = [];
  if (isEdit(use)) for (const file_path of paths) answers.push(await ask('Edit', { file_path }));
  else answers.push(await (command === undefined ? ask('Read', { ...input, paths }) : ask('Bash', { command })));
  const reason = answers.find(({ denial }) => denial)?.denial;
  if (reason) return { reason };

  const isHarmless = isEdit(use) || ['read', 'search', 'think', 'switch_mode'].includes(kind ?? '');
  if (isListed || isHarmless || answers[0]?.isApproved || (command === undefined && (await isOurTool(use, ask))))
    return { warning: answers.flatMap(({ context }) => context || []).join('\n') };

  const denial = command === undefined ? { tool: name ?? (kind === 'fetch' ? kind : (title ?? 'other')) } : { command };
  return {
    reason: `drover denied \`${Object.values(denial)}\`: it is not allowed here, or it names a path outside your worktree.`,
    denial,
  };
}

/** A tool that comes without its server's name is taken as ours if it is named after a command that is allowed. */
async function isOurTool({ name, title, id }: ToolUse, ask: Ask): Promise<boolean> {
  if ([name, title, id].some((each) => OUR_TOOL.test(each ?? ''))) return true;
  if (!name || !/^\w+$/.test(name)) return false;

  return (await ask('Bash', { command: `drover ${name.replaceAll('_', ' ')}` })).isApproved === true;
}
