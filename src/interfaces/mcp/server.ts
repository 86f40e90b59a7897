import { once } from 'node:events';
import { type CallToolResult, Server, type Tool } from '@modelcontextprotocol/server';
import { serveStdio } from '@modelcontextprotocol/server/stdio';
import { DroverError, toDroverError } from '../../platform/errors.js';
import { packageVersion } from '../../platform/package.js';
import { LEAD, readAgent } from '../../records/agents/agents.js';
import { findRoot } from '../../records/project.js';
import { type Audience, type Call, type Command, invoke } from '../definition/define.js';
import type { Option } from '../definition/options.js';

const JSON_TYPES: Record<Option['kind'], Record<string, unknown>> = {
  word: { type: 'string' },
  prose: { type: 'string' },
  number: { type: 'integer' },
  flag: { type: 'boolean' },
  list: { type: 'array', items: { type: 'string' } },
  pairs: { type: 'object' },
  json: {},
};

/** Serves until standard input closes. A worker gets few tools, since each takes room in a model's context. */
export async function serve(commands: Command[], role: Audience | undefined, call: Call): Promise<void> {
  const root = findRoot(call.cwd, call.env);
  const isLead = (role ?? (root && readAgent(root, call.actor)?.role)) === LEAD;
  const offered = new Map(
    commands
      .filter(({ audience }) => audience === 'worker' || (audience && isLead))
      .map((command) => [command.name.replaceAll(' ', '_'), command]),
  );
  const underWay = new Set<Promise<unknown>>();

  // The low-level server, because the commands check their own input and give better errors than a JSON Schema would.
  serveStdio(() => {
    const server = new Server({ name: 'drover', version: packageVersion() }, { capabilities: { tools: {} } });
    server.setRequestHandler('tools/list', () => ({ tools: [...offered].map(toTool) }));
    server.setRequestHandler('tools/call', ({ params }, { mcpReq }) => {
      const answer = callTool(offered.get(params.name), params.name, params.arguments ?? {}, call, mcpReq.signal);
      underWay.add(answer);
      return answer.finally(() => underWay.delete(answer));
    });
    return server;
  });

  await Promise.race([once(process.stdin, 'end'), once(process.stdin, 'close')]);
  await Promise.all(underWay);
  await new Promise((flushed) => process.stdout.write('', flushed));
}

function toTool([name, { summary, options, isPassive = false }]: [string, Command]): Tool {
  const entries = Object.entries(options);
  const properties = Object.fromEntries(
    entries.map(([key, { kind, help }]) => [key, { ...JSON_TYPES[kind], description: help }]),
  );
  const required = entries.filter(([, option]) => option.isRequired).map(([key]) => key);
  const inputSchema = { type: 'object', properties, required } as const;
  return { name, description: summary, inputSchema, annotations: { readOnlyHint: isPassive } };
}

async function callTool(
  command: Command | undefined,
  name: string,
  input: Record<string, unknown>,
  { cwd, env, actor }: Call,
  signal: AbortSignal,
): Promise<CallToolResult> {
  const warnings: string[] = [];
  const toContent = (value: unknown): CallToolResult['content'] =>
    [JSON.stringify(value ?? null), ...warnings].map((text) => ({ type: 'text', text }));

  try {
    if (!command)
      throw new DroverError('usage', `there is no tool ${name}`, 'List the tools; a lead has more of them.');
    const result = await invoke(command, input, {
      cwd,
      env,
      as: actor,
      signal,
      narrate: (line) => warnings.push(line),
    });
    return { content: toContent(result) };
  } catch (thrown) {
    const { code, message, hint } = toDroverError(thrown);
    return { content: toContent({ error: { code, message, hint } }), isError: true };
  }
}
