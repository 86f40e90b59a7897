// Passes OpenCode's events to `drover hook opencode`, in the form that Claude Code gives them.
import { spawn } from 'node:child_process';

const EDIT_TOOLS = ['write', 'edit', 'multiedit'];

function hook(payload, ...flags) {
  return new Promise((resolve) => {
    const child = spawn('drover', ['hook', 'opencode', ...flags], { stdio: ['pipe', 'pipe', 'ignore'] });
    let output = '';
    child.stdout.on('data', (chunk) => {
      output += chunk;
    });
    child.on('error', () => resolve({}));
    child.on('close', () => resolve(output.startsWith('{') ? JSON.parse(output) : {}));
    child.stdin.on('error', () => {}).end(JSON.stringify(payload));
  });
}

export const drover = async ({ client, directory: cwd }) => ({
  'tool.execute.before': async ({ tool, sessionID }, { args }) => {
    const input = { file_path: args.filePath, path: args.path, command: args.patchText ?? args.command };
    const name = EDIT_TOOLS.includes(tool) ? 'Edit' : tool;
    const reply = await hook({
      hook_event_name: 'PreToolUse',
      cwd,
      session_id: sessionID,
      tool_name: name,
      tool_input: input,
    });

    const reason = reply.hookSpecificOutput?.permissionDecisionReason;
    if (reason) throw new Error(reason);
  },

  'tool.execute.after': async (_, result) => {
    const mail = (await hook({ hook_event_name: 'PostToolUse', cwd })).hookSpecificOutput?.additionalContext;
    if (mail) result.output += `\n\n${mail}`;
  },

  event: async ({ event: { type, properties } }) => {
    if (type === 'session.status' && properties.status.type === 'retry' && properties.status.attempt > 1) {
      await hook({ hook_event_name: 'StopFailure', cwd, last_assistant_message: properties.status.message });
    }
    if (type !== 'session.idle' || !process.env.TMUX_PANE) return;

    const stop = { hook_event_name: 'Stop', cwd };
    const text = (await hook(stop)).reason ?? (await hook(stop, '--await')).reason;
    if (text)
      await client.session.promptAsync({
        path: { id: properties.sessionID },
        body: { parts: [{ type: 'text', text }] },
      });
  },
});
