/** OpenCode. All of a launch's settings go in one variable, and its hooks are a plugin. */

import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { packagePath } from '../../platform/package.js';
import type { Environment } from '../../platform/process/shell.js';
import type { Usage } from '../../records/work/runs.js';
import { asPatterns } from './permissions.js';
import type { Account, Denial, Launch, Runtime, Trouble, Verdict } from './runtime.js';
import { jsonLines, judgeByExit, option, programOf, settingsText, sum } from './runtime.js';
import type { ApiError } from './trouble.js';
import { troubleIn } from './trouble.js';

interface Line {
  type?: string;
  sessionID?: string;
  error?: { name?: string; data?: { statusCode?: number; message?: string } };
  part?: {
    text?: string;
    state?: { input?: { command?: string }; error?: string };
    cost?: number;
    tokens?: { input?: number; output?: number; reasoning?: number; cache?: { read?: number; write?: number } };
  };
}

/** OpenCode offers each provider whose key it finds. Cloud credentials open more than a model, so have their own rule. */
const KEY_VARIABLES =
  `OPENCODE_* ANTHROPIC_* OPENAI_* OPENROUTER_* GEMINI_* GOOGLE_GENERATIVE_AI_* AZURE_API_KEY AZURE_RESOURCE_NAME
  AZURE_OPENAI_* AZURE_COGNITIVE_SERVICES_* GROQ_* XAI_* DEEPSEEK_* MISTRAL_* CEREBRAS_* TOGETHER_* FIREWORKS_* DEEPINFRA_*
  MOONSHOT_* MINIMAX_* ZHIPU_* DASHSCOPE_* COHERE_* PERPLEXITY_* NVIDIA_API_KEY AI_GATEWAY_* OLLAMA_*`.split(/\s+/);
const CLOUD_VARIABLES = { 'amazon-bedrock': ['AWS_*'], 'google-vertex': ['GOOGLE_*', 'VERTEX_*'] };

export const opencode: Runtime = {
  isModel: true,
  needsDone: true,
  variables,
  denials,
  launch,
  judge,
  explain: (text) => explain({ text }),
  usage,
  sessionOf: (log) => jsonLines<Line>(log).find((line) => line.sessionID)?.sessionID,
  waking: { by: 'hook' },
};

/** A cloud's credentials are left out where the model is known to be another provider's. */
function variables({ env, settings, root }: Account): string[] {
  const folders = [root, join(env.XDG_CONFIG_HOME ?? join(homedir(), '.config'), 'opencode')];
  const files = folders.flatMap((folder) => ['opencode.json', 'opencode.jsonc'].map((name) => join(folder, name)));
  const config = [env.OPENCODE_CONFIG_CONTENT, settingsText([env.OPENCODE_CONFIG ?? '', ...files])].join('\n');
  const model = settings.model ?? /"model"\s*:\s*"([^"]+)/.exec(config)?.[1];
  const ofClouds = Object.entries(CLOUD_VARIABLES).flatMap(([provider, names]) =>
    model === undefined || (model + config).includes(provider) ? names : [],
  );
  return [...KEY_VARIABLES, ...ofClouds, ...[...config.matchAll(/\{env:(\w+)\}/g)].map(([, name = '']) => name)];
}

function denials(log: string): Denial[] {
  return jsonLines<Line>(log).flatMap(({ part }) => {
    const command = part?.state?.input?.command;
    return command !== undefined && part?.state?.error?.includes('rule which prevents') ? [{ command }] : [];
  });
}

function launch(request: Launch): { command: string[]; env: Environment } {
  const { settings, model, env, notesFolder, scratchFolder, failureLog, firstMessage, session, commands } = request;
  const userConfig = JSON.parse(env.OPENCODE_CONFIG_CONTENT || '{}');
  const rules = (patterns: string[], decision: string): object =>
    Object.fromEntries(patterns.map((pattern) => [pattern, decision]));
  const allowed = asPatterns([...commands.allow, ...(settings.allow ?? [])]);
  const folders = [notesFolder, scratchFolder, ...(failureLog ? [dirname(failureLog)] : [])].map((each) => `${each}/*`);

  // A permission left at "ask" ends a headless run with exit 0, so everything not allowed is denied.
  const permission = {
    ...userConfig.permission,
    bash: { '*': 'deny', ...rules(allowed, 'allow'), ...rules(asPatterns(commands.deny), 'deny') },
    external_directory: { '*': 'deny', ...rules(folders, 'allow') },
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
  const trouble = explain({ text, status: error.data?.statusCode });
  return trouble ?? { kind: 'failed', summary: `OpenCode failed: ${text}`, output: '' };
}

function explain(error: ApiError): Trouble | undefined {
  return troubleIn('OpenCode', 'Log in with `opencode auth login`.', error);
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
