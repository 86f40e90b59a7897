/** Claude Code, headless. It can report `subtype: success` for a failure, and exit 0 with every tool denied. */

import { join } from 'node:path';
import { writeJson } from '../../platform/disk/json.js';
import { binaryPath } from '../../platform/package.js';
import { quote } from '../../platform/process/shell.js';
import { listSome } from '../../platform/text/names.js';
import { oneLine } from '../../platform/text/terminal.js';
import { jsonLines, judgeByExit, type Launch, type Runtime, type Usage, type Verdict } from './runtime.js';

interface Line {
  type?: string;
  subtype?: string;
  error_status?: number;
  is_error?: boolean;
  result?: string;
  errors?: string[];
  api_error_status?: number | null;
  permission_denials?: { tool_name: string; tool_input?: { command?: string; file_path?: string } }[];
  total_cost_usd?: number;
  usage?: Record<string, number>;
}

const GIT_VERBS = ['status', 'diff', 'log', 'show', 'add', 'commit', 'merge', 'mv', 'rm', 'restore'];
/** Not `task add`, `task set` or `config`: through those a model could have any command run for it. */
const DROVER_VERBS = [
  ...['prime', 'done', 'ask', 'say', 'status', 'log', 'claim', 'mail', 'memory', 'state'],
  ...['agent list', 'task show', 'task list', 'task note'],
];
const HOOK_EVENTS = ['SessionStart', 'PreToolUse', 'PostToolUse', 'PostToolUseFailure', 'Stop'];

export const claude: Runtime = { isModel: true, command, judge, foresee, usage };

function command(launch: Launch): string[] {
  const { settings, task, taskFolder, runFolder } = launch;
  const settingsFile = join(runFolder, 'settings.json');
  writeJson(settingsFile, { permissions: { allow: allowedTools(launch) }, hooks: hooks() });

  const program = typeof settings.command === 'string' ? [settings.command] : (settings.command ?? ['claude']);
  const model = task.model ?? settings.model;
  return [
    ...program,
    ...['--print', '--output-format', 'stream-json', '--verbose'],
    ...['--permission-mode', settings.skip_permissions ? 'bypassPermissions' : 'dontAsk'],
    ...['--add-dir', taskFolder, '--settings', settingsFile],
    ...(model ? [`--model=${model}`] : []),
    ...(settings.args ?? []),
  ];
}

function hooks(): Record<string, unknown> {
  const command = `${quote(process.execPath)} ${quote(binaryPath())} hook claude --prompted`;
  const matcherOf = (event: string): string | undefined =>
    event === 'PreToolUse' ? 'Write|Edit|MultiEdit|NotebookEdit' : undefined;
  return Object.fromEntries(
    HOOK_EVENTS.map((event) => [event, [{ matcher: matcherOf(event), hooks: [{ type: 'command', command }] }]]),
  );
}

function allowedTools({ settings, gates, taskFolder }: Launch): string[] {
  // Claude Code checks each part of a compound command by itself. A star in a rule would widen it.
  const gateParts = gates.flatMap((gate) => gate.split(/&&|\|\||[;|\n]/)).map((part) => part.trim());
  const commands = [
    ...GIT_VERBS.map((verb) => `git ${verb}`),
    ...DROVER_VERBS.map((verb) => `drover ${verb}`),
    ...gateParts.filter((part) => part !== '' && !part.includes('*')),
  ];

  return [
    'Edit(./**)',
    `Edit(/${taskFolder.replace(/[*?[\]\\]/g, '\\$&')}/**)`,
    ...commands.flatMap((allowed) => [`Bash(${allowed})`, `Bash(${allowed} *)`]),
    ...(settings.allow ?? []),
  ];
}

function judge(exit: number, log: string): Verdict {
  const result = resultOf(log);
  if (!result)
    return foresee(log) ?? (exit === 0 ? { kind: 'failed', summary: 'ended without a result' } : judgeByExit(exit));
  if (!result.is_error && exit === 0) return { kind: 'finished', remark: remarkOn(result) };

  const text = oneLine(result.result ?? result.errors?.join('; ') ?? result.subtype ?? '', 300);
  return (
    unavailable(result.api_error_status ?? undefined, text) ?? {
      kind: 'failed',
      summary: `Claude Code failed: ${text}`,
      output: '',
    }
  );
}

/** Claude Code retries a refused login for minutes. One refusal may be a token that it can refresh; two are not. */
function foresee(log: string): Verdict | undefined {
  const last = jsonLines<Line>(log).slice(-2);
  const isRefused =
    last.length === 2 && last.every((line) => line.subtype === 'api_retry' && line.error_status === 401);
  return isRefused ? unavailable(401, 'the API answered 401') : undefined;
}

function unavailable(status: number | undefined, text: string): Verdict | undefined {
  const verdict = (problem: string, hint: string): Verdict => ({
    kind: 'unavailable',
    summary: `Claude Code ${problem}: ${text}`,
    hint,
  });

  if (status === 401 || status === 403 || /not logged in|\/login/i.test(text)) {
    return verdict('has a login problem', 'Log in with `claude /login`, or set a valid ANTHROPIC_API_KEY.');
  }
  if (/credit balance/i.test(text)) return verdict('is out of credit', 'Add credit to the account.');
  if (status === 429 || status === 529 || /usage limit/i.test(text))
    return verdict('is rate limited', 'Wait for the limit to reset.');
  return undefined;
}

function remarkOn({ result = '', permission_denials: denials = [] }: Line): string {
  const denied = denials.map(
    ({ tool_name, tool_input }) => `${tool_name}(${oneLine(tool_input?.command ?? tool_input?.file_path ?? '', 80)})`,
  );
  const advice = `Denied: ${listSome(denied)}. A person can allow more under runtimes.claude.allow.`;
  return [result, denied.length > 0 ? advice : ''].filter(Boolean).join('\n');
}

function usage(log: string): Usage {
  const result = resultOf(log);
  if (!result?.usage) return {};

  const {
    input_tokens = 0,
    cache_creation_input_tokens = 0,
    cache_read_input_tokens = 0,
    output_tokens,
  } = result.usage;
  return {
    cost_usd: result.total_cost_usd,
    input_tokens: input_tokens + cache_creation_input_tokens + cache_read_input_tokens,
    output_tokens,
  };
}

function resultOf(log: string): Line | undefined {
  return jsonLines<Line>(log).findLast((line) => line.type === 'result');
}
