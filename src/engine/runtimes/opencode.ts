/** OpenCode. All of a launch's settings go in one variable, and its hooks are a plugin. */
import { pathToFileURL } from 'node:url';
import { packagePath } from '../../platform/package.js';
import type { Environment } from '../../platform/process/shell.js';
import type { Usage } from '../../records/work/runs.js';
import { allowedCommands } from './permissions.js';
import type { Launch, Runtime, Trouble, Verdict } from './runtime.js';
import { jsonLines, judgeByExit, option, programOf, sum } from './runtime.js';
import { troubleIn } from './trouble.js';

interface Line {
  type?: string;
  sessionID?: string;
  error?: { name?: string; data?: { statusCode?: number; message?: string } };
  part?: {
    text?: string;
    cost?: number;
    tokens?: { input?: number; output?: number; reasoning?: number; cache?: { read?: number; write?: number } };
  };
}

export const opencode: Runtime = {
  isModel: true,
  variables: () => ['OPENCODE_*', 'ANTHROPIC_*', 'OPENAI_*', 'OPENROUTER_*', 'GEMINI_*', 'GOOGLE_GENERATIVE_AI_*'],
  launch,
  judge,
  explain,
  usage,
  sessionOf: (log) => jsonLines<Line>(log).find((line) => line.sessionID)?.sessionID,
  waking: { by: 'hook' },
};

function launch(request: Launch): { command: string[]; env: Environment } {
  const { settings, model, env, notesFolder, firstMessage, session } = request;
  const userConfig = JSON.parse(env.OPENCODE_CONFIG_CONTENT || '{}');
  const prefixes = [...allowedCommands(request), ...(settings.allow ?? [])];
  const commands = prefixes.flatMap((prefix) => [prefix, `${prefix} *`]);

  // A permission left at "ask" ends a headless run with exit 0, so everything not allowed is denied.
  const permission = {
    ...userConfig.permission,
    bash: { '*': 'deny', ...Object.fromEntries(commands.map((allowed) => [allowed, 'allow'])) },
    external_directory: { '*': 'deny', [`${notesFolder}/*`]: 'allow' },
    webfetch: userConfig.permission?.webfetch ?? 'deny',
  };
  const plugin = [...(userConfig.plugin ?? []), pathToFileURL(packagePath('templates', 'opencode-plugin.js')).href];
  const config = { ...userConfig, plugin, permission: settings.skip_permissions ? 'allow' : permission };

  const mode = firstMessage === undefined ? ['run', '--format=json'] : [`--prompt=${firstMessage}`];
  const command = [
    ...programOf(settings, 'opencode'),
    ...mode,
    ...option('--model', model),
    ...option('--session', session),
    ...(settings.args ?? []),
  ];
  return { command, env: { OPENCODE_CONFIG_CONTENT: JSON.stringify(config) } };
}

function judge(exit: number, log: string): Verdict {
  const lines = jsonLines<Line>(log);
  const { error } = lines.at(-1) ?? {};
  if (!error)
    return exit === 0
      ? { kind: 'finished', remark: lines.findLast((line) => line.type === 'text')?.part?.text }
      : judgeByExit(exit);

  const text = [error.data?.statusCode, error.data?.message ?? error.name].filter(Boolean).join(' ');
  return explain(text) ?? { kind: 'failed', summary: `OpenCode failed: ${text}`, output: '' };
}

function explain(text: string): Trouble | undefined {
  return troubleIn('OpenCode', 'Log in with `opencode auth login`.', text);
}

function usage(log: string): Usage {
  const steps = jsonLines<Line>(log).flatMap(({ type, part }) => (type === 'step_finish' && part ? [part] : []));
  if (steps.length === 0) return {};

  return {
    // OpenCode reports a cost of 0 for a model whose price it does not know.
    cost_usd: sum(steps.map(({ cost }) => cost)) || undefined,
    input_tokens: sum(steps.flatMap(({ tokens }) => [tokens?.input, tokens?.cache?.read, tokens?.cache?.write])),
    output_tokens: sum(steps.flatMap(({ tokens }) => [tokens?.output, tokens?.reasoning])),
  };
}
