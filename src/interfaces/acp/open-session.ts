/** Greets an agent, and begins or resumes its conversation. */

import type { ClientContext, McpServer, SessionConfigOption } from '@agentclientprotocol/sdk';
import { PROTOCOL_VERSION } from '@agentclientprotocol/sdk';
import type { Order } from '../../engine/runtimes/acp.js';
import { binaryPath, packageVersion } from '../../platform/package.js';

export interface Session {
  sessionId: string;
  isResumable: boolean;
  configOptions?: SessionConfigOption[] | null;
}

export async function openSession(agent: ClientContext, { session, writable, hides }: Order): Promise<Session> {
  const { protocolVersion, agentCapabilities: can } = await agent.request('initialize', {
    protocolVersion: PROTOCOL_VERSION,
    clientCapabilities: { fs: { readTextFile: hides, writeTextFile: true } },
    clientInfo: { name: 'drover', version: packageVersion() },
  });
  if (protocolVersion !== PROTOCOL_VERSION)
    throw new Error(`the agent speaks version ${protocolVersion} of ACP, and drover version ${PROTOCOL_VERSION}`);

  const { resume, additionalDirectories } = can?.sessionCapabilities ?? {};
  const isResumable = Boolean(resume || can?.loadSession);
  const open = async (mcpServers: McpServer[]): Promise<Session> => {
    const place = {
      cwd: process.cwd(),
      mcpServers,
      ...(additionalDirectories && { additionalDirectories: writable.slice(1) }),
    };
    if (session === undefined || !isResumable) return { ...(await agent.request('session/new', place)), isResumable };

    const earlier = { ...place, sessionId: session };
    // Some agents that announce both can only load.
    const loaded = await agent.request<Partial<Session> | null>(
      can?.loadSession ? 'session/load' : 'session/resume',
      earlier,
    );
    return { configOptions: loaded?.configOptions, sessionId: session, isResumable };
  };

  const env = Object.entries(process.env).flatMap(([name, value = '']) =>
    name.startsWith('DROVER_') ? { name, value } : [],
  );
  // An agent that takes no MCP servers still has the `drover` command.
  return open([{ name: 'drover', command: process.execPath, args: [binaryPath(), 'mcp'], env }]).catch((error) => {
    if (!/mcp/i.test(`${error.message} ${JSON.stringify(error.data)}`)) throw error;
    return open([]);
  });
}

export async function chooseModel(
  agent: ClientContext,
  { sessionId, configOptions }: Session,
  model: string,
): Promise<void> {
  const configId = configOptions?.find(({ category }) => category === 'model')?.id;
  // Agents from before the protocol had options know only a request of their own.
  const choosing = configId
    ? agent.request('session/set_config_option', { sessionId, configId, value: model })
    : agent.request('session/set_model', { sessionId, modelId: model });
  await choosing.catch(({ message }) => {
    throw new Error(
      `the agent does not take the model ${model} (${message}). Correct it, or give it in the runtime's args`,
    );
  });
}
