/** The Codex runtime. Codex runs commands in its own sandbox, so its permissions are a list of writable folders. */

import { createHash } from 'node:crypto';
import { mkdirSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import type { Environment } from '../../platform/process/shell.js';
import { plansPath } from '../../records/project.js';
import type { Usage } from '../../records/work/runs.js';
import { hookCommand } from './permissions.js';
import type { Account, Launch, Runtime, Trouble, Verdict } from './runtime.js';
import { jsonLines, judgeByExit, option, programOf, settingsText } from './runtime.js';
import { troubleIn } from './trouble.js';

interface Tokens {
  input_tokens?: number;
  output_tokens?: number;
}

interface Line {
  type?: string;
  thread_id?: string;
  usage?: Tokens;
  error?: { message?: string };
  item?: { type?: string; text?: string };
  /** Only a transcript's lines have a payload. */
  payload?: { info?: { total_token_usage?: Tokens } };
}

const HOOK_EVENTS = {
  SessionStart: 'session_start',
  UserPromptSubmit: 'user_prompt_submit',
  PreToolUse: 'pre_tool_use',
  PostToolUse: 'post_tool_use',
  Stop: 'stop',
};
const HOOK_SECONDS = 60;
/** The folders that an agent's `drover` commands write. The config and `.claude/` can run commands, so are left out. */
const PLANS_FOLDERS = [
  'tasks',
  'drafts',
  'agents',
  'events',
  'inboxes',
  'memory',
  'state',
  'live/locks',
  'live/heartbeats',
  'live/delivered',
];

export const codex: Runtime = {
  isModel: true,
  needsDone: true,
  hasSandbox: true,
  variables,
  overridingKey,
  launch,
  judge,
  foresee,
  usage,
  sessionOf: (log) => jsonLines<Line>(log).find((line) => line.thread_id)?.thread_id,
  waking: { by: 'command', args: (session, text) => ['queue', '--thread', session, '--message', text] },
};

/** Each provider in Codex's config may name the environment variable that holds its key. */
function variables({ env, settings }: Account): string[] {
  const config = [settingsText([join(homeOf(env), 'config.toml')]), ...(settings.args ?? [])].join('\n');
  const headers = [...config.matchAll(/env_http_headers\s*(?:=\s*\{([^}]*)|\]([^[]*))/g)].join('\n');
  const named = [...config.matchAll(/env_(?:key|var)\s*=\s*["'](\w+)/g), ...headers.matchAll(/=\s*["'](\w+)/g)];
  const usesBedrock = /bedrock/i.test(config) || env.AWS_BEARER_TOKEN_BEDROCK;
  return ['OPENAI_*', 'CODEX_*', ...named.map(([, name = '']) => name), ...(usesBedrock ? ['AWS_*'] : [])];
}

function overridingKey({ env }: Account): string | undefined {
  const isSubscriber = (): boolean => /"tokens"\s*:\s*\{/.test(settingsText([join(homeOf(env), 'auth.json')]));
  return env.CODEX_API_KEY && isSubscriber() ? 'CODEX_API_KEY' : undefined;
}

function homeOf(env: Environment): string {
  return env.CODEX_HOME ?? join(homedir(), '.codex');
}

function launch(request: Launch): { command: string[] } {
  const { root, settings, model, runFolder, gitFolders, firstMessage, session } = request;
  const writable = [...PLANS_FOLDERS.map((name) => plansPath(root, name)), runFolder, ...gitFolders];
  for (const folder of writable) mkdirSync(folder, { recursive: true });

  const sandbox = ['--sandbox=workspace-write', ...writable.flatMap((folder) => ['--add-dir', folder])];
  const shared = [
    ...(settings.skip_permissions ? ['--dangerously-bypass-approvals-and-sandbox'] : sandbox),
    ...option('--model', model),
    ...hooks(),
    ...(settings.args ?? []),
  ];
  const program = programOf(settings, 'codex');
  if (firstMessage === undefined)
    return { command: [...program, 'exec', '--json', ...shared, ...(session ? ['resume', session] : []), '-'] };

  // Without `--no-daemon`, every Codex session would get the environment of the first one.
  const interactive = ['--no-daemon', ...(settings.skip_permissions ? [] : ['--ask-for-approval=never']), ...shared];
  return {
    command: [...program, ...(session ? ['resume', ...interactive, session] : interactive), '--', firstMessage],
  };
}

/** Codex skips a hook unless it is given the hook's hash. The launch gives the hashes of our hooks only. */
function hooks(): string[] {
  const command = hookCommand('codex --prompted');
  const handler = `[{hooks=[{type="command",command=${JSON.stringify(command)},timeout=${HOOK_SECONDS}}]}]`;

  const trust = Object.values(HOOK_EVENTS).map((label) => {
    const identity = { event_name: label, hooks: [{ async: false, command, timeout: HOOK_SECONDS, type: 'command' }] };
    return `"/<session-flags>/config.toml:${label}:0:0"={trusted_hash="sha256:${createHash('sha256').update(JSON.stringify(identity)).digest('hex')}"}`;
  });
  return [
    ...Object.keys(HOOK_EVENTS).map((event) => `hooks.${event}=${handler}`),
    `hooks.state={${trust.join(',')}}`,
  ].flatMap((setting) => ['-c', setting]);
}

function judge(exit: number, log: string): Verdict {
  const lines = jsonLines<Line>(log);
  const error = lines.findLast((line) => line.type === 'turn.failed')?.error?.message;
  if (error !== undefined) return explain(error) ?? { kind: 'failed', summary: `Codex failed: ${error}`, output: '' };
  return exit === 0
    ? { kind: 'finished', remark: lines.findLast(({ item }) => item?.type === 'agent_message')?.item?.text }
    : judgeByExit(exit);
}

/** Codex's interface marks an error with a square. */
function foresee(screen: string): Trouble | undefined {
  const lastLines = screen.split('\n').filter(Boolean).slice(-8);
  return explain(lastLines.findLast((line) => line.startsWith('■')) ?? '');
}

function explain(text: string): Trouble | undefined {
  const status = Number(/(?:unexpected|last) status:? (\d{3})\b/.exec(text)?.[1]) || undefined;
  return troubleIn('Codex', 'Log in with `codex login`.', { text, status });
}

/** Codex counts tokens for the whole session, and reports no cost. */
function usage(log: string, earlier: Usage): Usage {
  const tokens = jsonLines<Line>(log)
    .map((line) => line.usage ?? line.payload?.info?.total_token_usage)
    .findLast(Boolean);
  const since = (key: keyof Tokens): number => Math.max(0, (tokens?.[key] ?? 0) - (earlier[key] ?? 0));
  return tokens ? { input_tokens: since('input_tokens'), output_tokens: since('output_tokens') } : {};
}
