/** The Claude Code runtime. The CLI can report `subtype: success` for a failure, and exit 0 with every tool denied. */
import { join } from 'node:path';
import { writeJson } from '../../platform/disk/json.js';
import { listSome } from '../../platform/text/names.js';
import { oneLine } from '../../platform/text/terminal.js';
import type { Usage } from '../../records/work/runs.js';
import { allowedCommands, hookCommand } from './permissions.js';
import type { Launch, Runtime, Trouble, Verdict } from './runtime.js';
import { jsonLines, judgeByExit, option, programOf, sum } from './runtime.js';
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
  permission_denials?: { tool_name: string; tool_input?: { command?: string; file_path?: string } }[];
  total_cost_usd?: number;
  usage?: Tokens;
  message?: { id?: string; model?: string; usage?: Tokens };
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

export const claude: Runtime = {
  isModel: true,
  variables: (env) => [
    ...['ANTHROPIC_*', 'CLAUDE_*', 'DISABLE_*', 'MAX_*', 'BASH_*', 'MCP_*', 'OTEL_*', 'IS_SANDBOX'],
    ...(env.CLAUDE_CODE_USE_BEDROCK ? ['AWS_*'] : []),
    ...(env.CLAUDE_CODE_USE_VERTEX ? ['GOOGLE_*', 'GCLOUD_*', 'CLOUD_ML_*', 'VERTEX_*'] : []),
    ...(env.CLAUDE_CODE_USE_FOUNDRY ? ['AZURE_*'] : []),
  ],
  launch,
  judge,
  explain,
  foresee,
  usage,
  sessionOf: (log) => jsonLines<Line>(log).find((line) => line.session_id)?.session_id,
  waking: { by: 'hook' },
};

function launch(request: Launch): { command: string[] } {
  const { settings, model, notesFolder, runFolder, firstMessage, session, dollarsLeft } = request;
  const settingsFile = join(runFolder, 'settings.json');
  const allow = [
    'Edit(./**)',
    `Edit(${asRule(notesFolder)}/**)`,
    ...request.readable.map((path) => `Read(${asRule(path)})`),
    ...allowedCommands(request).flatMap((allowed) => [`Bash(${allowed})`, `Bash(${allowed} *)`]),
    ...(settings.allow ?? []),
  ];
  writeJson(settingsFile, { permissions: { allow }, hooks: hooks(firstMessage !== undefined) });

  const headless = ['--print', '--output-format=stream-json', '--verbose', ...option('--max-budget-usd', dollarsLeft)];
  const command = [
    ...programOf(settings, 'claude'),
    ...['--permission-mode', settings.skip_permissions ? 'bypassPermissions' : 'dontAsk'],
    ...['--add-dir', notesFolder, '--settings', settingsFile],
    ...option('--model', model),
    ...option('--resume', session),
    ...(settings.args ?? []),
    ...(firstMessage === undefined ? headless : ['--', firstMessage]),
  ];
  return { command };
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
  const result = jsonLines<Line>(log).findLast((line) => line.type === 'result');
  if (!result)
    return foresee(log) ?? (exit === 0 ? { kind: 'failed', summary: 'ended without a result' } : judgeByExit(exit));
  if (!result.is_error && exit === 0) return { kind: 'finished', remark: remarkOn(result) };

  const text = oneLine(result.result ?? result.errors?.join('; ') ?? result.subtype ?? '', 300);
  const status =
    result.api_error_status && !text.includes(String(result.api_error_status)) ? ` (${result.api_error_status})` : '';
  return explain(text + status) ?? { kind: 'failed', summary: `Claude Code failed: ${text}`, output: '' };
}

function explain(text: string): Trouble | undefined {
  return troubleIn('Claude Code', 'Log in with `claude /login`, or set a valid ANTHROPIC_API_KEY.', text);
}

/** Claude Code retries a refused login for minutes. One refusal may be a token that it can refresh; two are not. */
function foresee(log: string): Trouble | undefined {
  const last = jsonLines<Line>(log).slice(-2);
  const isRefused =
    last.length === 2 && last.every((line) => line.subtype === 'api_retry' && line.error_status === 401);
  return isRefused ? explain('the API answered 401') : undefined;
}

function remarkOn({ result = '', permission_denials: denials = [] }: Line): string {
  const denied = denials.map(
    ({ tool_name, tool_input }) => `${tool_name}(${oneLine(tool_input?.command ?? tool_input?.file_path ?? '', 80)})`,
  );
  const advice = `Denied: ${listSome(denied)}. A person can allow more under runtimes.claude.allow.`;
  return [result, denied.length > 0 ? advice : ''].filter(Boolean).join('\n');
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
