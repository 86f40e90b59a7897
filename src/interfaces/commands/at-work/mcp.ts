import { oneOf } from '../../../platform/text/values.js';
import { type Command, defineCommand } from '../../definition/define.js';
import { typed } from '../../definition/options.js';
import { serve } from '../../mcp/server.js';

/** The catalog passes in `loadCommands`, since importing the catalog here would make a cycle. */
export const mcpOver = (loadCommands: () => Promise<Command[]>): Command =>
  defineCommand({
    name: 'mcp',
    summary: "Serve drover's commands as MCP tools on standard input and output",
    example: 'drover mcp --as ada --role lead',
    isPassive: true,
    options: { role: typed(oneOf(['worker', 'lead']), "worker or lead; by default the agent's own role") },
    run: async ({ role }, call) => serve(await loadCommands(), role, call),
    render: () => '',
  });
