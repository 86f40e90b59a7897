/** The Claude Code runtime. The CLI can report `subtype: success` for a failure, and exit 0 with every tool denied. */

import { homedir } from 'node:os';
import { join } from 'node:path';
import { writeCache } from '../../platform/disk/files.js';
import { writeJson } from '../../platform/disk/json.js';
import type { Environment } from '../../platform/process/shell.js';
import { oneLine } from '../../platform/text/terminal.js';
import { isoTime } from '../../platform/time.js';
import type { Usage } from '../../records/work/runs.js';
import { PERMIT_FILE } from '../../records/work/runs.js';
import { asPatterns, hookCommand } from './permissions.js';
import type { Account, Denial, Launch, Launched, Runtime, Trouble, Verdict } from './runtime.js';
import { jsonLines, judgeByExit, option, programOf, settingsText, sum } from './runtime.js';
import type { ApiError } from './trouble.js';
import { troubleIn } from './trouble.js';

type Tokens = Record<string, number | undefined>;

interface Line {
  type?: string;
  subtype?: string;
  session_id?: string;
  error_status?: number;
  is_error?: boolean;
  result?: string;
  errors?: string[];
  api_error_status?: number | null;
  permission_denials?: { tool_name: string; tool_use_id?: string; tool_input?: Block['input'] }[];
  total_cost_usd?: number;
  usage?: Tokens;
  rate_limit_info?: { status?: string; resetsAt?: number };
  /** On the reply that stands for an API error: its kind, such as `billing_error`. */
  error?: string;
  message?: { id?: string; model?: string; usage?: Tokens; content?: Block[] | string };
}

interface Block {
  id?: string;
  name?: string;
  input?: { command?: string; file_path?: string };
  tool_use_id?: string;
  is_error?: boolean;
  content?: unknown;
}

const HOOK_EVENTS = [
  'SessionStart',
  'UserPromptSubmit',
  'PreToolUse',
  'PostToolUse',
  'PostToolUseFailure',
  'Stop',
  'StopFailure',
];
const WEEK_SECONDS = 7 * 86_400;
const STATUS_OF_ERROR: Record<string, number> = {
  authentication_failed: 401,
  billing_error: 402,
  rate_limit: 429,
  server_error: 500,
};
const PROVIDER_VARIABLES: Record<string, string[]> = {
  CLAUDE_CODE_USE_BEDROCK: ['AWS_*'],
  CLAUDE_CODE_USE_VERTEX: ['GOOGLE_*', 'GCLOUD_*', 'CLOUD_ML_*', 'VERTEX_*'],
  CLAUDE_CODE_USE_FOUNDRY: ['AZURE_*'],
};

export const claude: Runtime = {
  isModel: true,
  needsDone: true,
  variables: (account) => [
    ...['ANTHROPIC_*', 'CLAUDE_*', 'DISABLE_*', 'MAX_*', 'BASH_*', 'MCP_*', 'OTEL_*', 'IS_SANDBOX', 'API_TIMEOUT_MS'],
    ...providerVariables(account),
  ],
  overridingKey,
  denials,
  ruleFor: (start) => `Bash(${start} *)`,
  launch,
  judge,
  explain: (text) => explain({ text }),
  foresee,
  usage,
  sessionOf: (log) => jsonLines<Line>(log).find((line) => line.session_id)?.session_id,
  waking: { by: 'hook' },
};

/** A cloud provider is switched on by a variable, in the environment or in a settings file. */
function providerVariables({ env, root }: Account): string[] {
  const ofProject = ['settings.json', 'settings.local.json'].map((name) => join(root, '.claude', name));
  const settings = settingsText([join(configFolder(env), 'settings.json'), ...ofProject]);
  return Object.entries(PROVIDER_VARIABLES).flatMap(([flag, names]) =>
    env[flag] || new RegExp(`"${flag}"\\s*:\\s*"?(1|true)`).test(settings) ? names : [],
  );
}

/** On macOS the login is in the keychain, and only `.claude.json` tells of it. */
function overridingKey(account: Account): string | undefined {
  const { env } = account;
  if (!env.ANTHROPIC_API_KEY || providerVariables(account).length > 0) return undefined;

  const files = [
    join(configFolder(env), '.credentials.json'),
    join(env.CLAUDE_CONFIG_DIR ?? homedir(), '.claude.json'),
  ];
  const isSubscriber =
    env.CLAUDE_CODE_OAUTH_TOKEN || /"(claudeAiOauth|oauthAccount)"\s*:\s*\{/.test(settingsText(files));
  return isSubscriber ? 'ANTHROPIC_API_KEY' : undefined;
}

function configFolder(env: Environment): string {
  return env.CLAUDE_CONFIG_DIR ?? join(homedir(), '.claude');
}

function launch(request: Launch): Launched {
  const { settings, model, notesFolder, scratchFolder, runFolder, firstMessage, session, dollarsLeft, commands } =
    request;
  const asRules = (entries: string[]): string[] => asPatterns(entries).map((pattern) => `Bash(${pattern})`);
  const settingsFile = join(runFolder, 'settings.json');
  const allow = [
    'Edit(./**)',
    ...[notesFolder, scratchFolder].map((folder) => `Edit(${asRule(folder)}/**)`),
    ...[...request.readable, request.failureLog ?? []].flat().map((path) => `Read(${asRule(path)})`),
    ...asRules(commands.allow),
    ...(settings.allow ?? []),
  ];
  writeJson(settingsFile, {
    permissions: { allow, deny: asRules(commands.deny) },
    hooks: hooks(firstMessage !== undefined),
    ...(request.isSandboxed && { sandbox: { enabled: false }, skipDangerousModePermissionPrompt: true }),
  });

  const folders = [request.worktree, notesFolder, scratchFolder, ...request.readable, request.failureLog ?? []].flat();
  if (request.approves) writeCache(join(runFolder, PERMIT_FILE), { ...commands, folders });

  const headless = ['--print', '--output-format=stream-json', '--verbose', ...option('--max-budget-usd', dollarsLeft)];
  const command = [
    ...programOf(settings, 'claude'),
    ...['--permission-mode', settings.skip_permissions ? 'bypassPermissions' : 'dontAsk'],
    ...['--add-dir', notesFolder, '--add-dir', scratchFolder, '--settings', settingsFile],
    ...option('--model', model),
    ...option('--resume', session),
    ...(settings.args ?? []),
    ...(firstMessage === undefined ? headless : ['--', firstMessage]),
  ];
  // Without this variable, Claude Code does not let root skip its permissions.
  return { command, env: request.isSandboxed ? { IS_SANDBOX: '1' } : {} };
}

/** An absolute path in the syntax of a permission rule. */
function asRule(path: string): string {
  return `/${path.replace(/[*?[\]\\]/g, '\\$&')}`;
}

function hooks(isInteractive: boolean): Record<string, unknown> {
  const answer = { type: 'command', command: hookCommand('claude --prompted') };
  // This hook waits in the background. When it exits, Claude Code starts a turn without a key being pressed.
  const awaitMail = { ...answer, command: hookCommand('claude --await'), asyncRewake: true, timeout: WEEK_SECONDS };
  const onStop = isInteractive ? [answer, awaitMail] : [answer];
  return Object.fromEntries(HOOK_EVENTS.map((event) => [event, [{ hooks: event === 'Stop' ? onStop : [answer] }]]));
}

function judge(exit: number, log: string): Verdict {
  const lines = jsonLines<Line>(log);
  const result = lines.findLast((line) => line.type === 'result');
  if (!result)
    return foresee(log) ?? (exit === 0 ? { kind: 'failed', summary: 'ended without a result' } : judgeByExit(exit));
  if (!result.is_error && exit === 0) return { kind: 'finished', remark: result.result };

  const words = oneLine(result.result ?? result.errors?.join('; ') ?? result.subtype ?? '', 300);
  const given = result.api_error_status ?? undefined;
  const text = given && !words.includes(String(given)) ? `${words} (${given})` : words;
  const status = STATUS_OF_ERROR[lines.findLast(({ type }) => type === 'assistant')?.error ?? ''] ?? given;
  const limit = lines.findLast((line) => line.rate_limit_info)?.rate_limit_info;
  const isLimited = limit?.status === 'rejected' && result.subtype === 'success' && (status ?? 429) === 429;
  const reset = isLimited && limit.resetsAt ? isoTime(limit.resetsAt * 1000) : undefined;
  return explain({ text, status, reset }) ?? { kind: 'failed', summary: `Claude Code failed: ${words}`, output: '' };
}

function explain(error: ApiError): Trouble | undefined {
  return troubleIn('Claude Code', 'Log in with `claude /login`, or set a valid ANTHROPIC_API_KEY.', error);
}

/** Claude Code retries a refused login for minutes. One refusal may be a token that it can refresh; two are not. */
function foresee(log: string): Trouble | undefined {
  const last = jsonLines<Line>(log).slice(-2);
  const isRefused =
    last.length === 2 && last.every((line) => line.subtype === 'api_retry' && line.error_status === 401);
  return isRefused ? explain({ text: 'the API answered 401' }) : undefined;
}

/** A result lists its denials, with those of drover's own guard among them. A transcript has only the tools' errors. */
function denials(log: string): Denial[] {
  const lines = jsonLines<Line>(log);
  const blocks = lines.flatMap(({ message }) => (Array.isArray(message?.content) ? message.content : []));
  const errors = new Map(
    blocks.flatMap((block) => (block.is_error ? [[block.tool_use_id, JSON.stringify(block.content)] as const] : [])),
  );
  const listed = lines.findLast((line) => line.type === 'result')?.permission_denials;
  const calls: Block[] =
    listed?.map((each) => ({ id: each.tool_use_id, name: each.tool_name, input: each.tool_input })) ??
    blocks.filter(({ id }) => id && /Permission to use .* denied/.test(errors.get(id) ?? ''));

  return calls
    .filter(({ id }) => !errors.get(id)?.includes('drover denied'))
    .map(({ name = '', input: { command, file_path: path } = {} }) => {
      if (command !== undefined) return { command };
      return { tool: path === undefined ? name : `${name === 'Read' ? name : 'Edit'}(${asRule(path)})` };
    });
}

/** Only the result has a cost, which is the whole session's. Until there is one, each message has its own tokens. */
function usage(log: string, earlier: Usage): Usage {
  const lines = jsonLines<Line>(log);
  const result = lines.findLast((line) => line.type === 'result');
  const replies = lines.flatMap(({ type, message }) => (type === 'assistant' && message ? [message] : []));
  const messages = [...new Map(replies.map((message) => [message.id, message])).values()];
  const counts = result?.usage ? [result.usage] : messages.flatMap((message) => (message.usage ? [message.usage] : []));
  if (counts.length === 0) return {};

  const total = (...keys: string[]): number => sum(counts.flatMap((tokens) => keys.map((key) => tokens[key])));
  return {
    model: messages.find(({ model }) => model && !model.startsWith('<'))?.model,
    cost_usd:
      result?.total_cost_usd === undefined ? undefined : Math.max(0, result.total_cost_usd - (earlier.cost_usd ?? 0)),
    input_tokens: total('input_tokens', 'cache_creation_input_tokens', 'cache_read_input_tokens'),
    output_tokens: total('output_tokens'),
  };
}
