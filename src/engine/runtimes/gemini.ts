/** The Gemini CLI runtime. Gemini reads hooks only from the user's or root's settings, so a launch can pass none. */

import { dirname, join } from 'node:path';
import { writeAtomic } from '../../platform/disk/files.js';
import type { Usage } from '../../records/work/runs.js';
import { asExpression } from './permissions.js';
import type { Denial, Launch, Launched, Runtime, Trouble, Verdict } from './runtime.js';
import { jsonLines, judgeByExit, option, programOf } from './runtime.js';
import { troubleIn } from './trouble.js';

interface Line {
  type?: string;
  session_id?: string;
  model?: string;
  status?: string;
  role?: string;
  content?: string;
  tool_id?: string;
  parameters?: { command?: string };
  error?: { type?: string; message?: string };
  stats?: { input_tokens?: number; output_tokens?: number };
}

/** Exit status 41 is Gemini's own. The others are the low bytes of HTTP statuses. */
const EXIT_MEANINGS: Record<number, string> = { 41: 'not logged in', 145: '401', 147: '403', 173: '429' };

export const gemini: Runtime = {
  isModel: true,
  needsDone: true,
  variables: () => ['GEMINI_*', 'GOOGLE_*', 'CLOUDSDK_*'],
  denials,
  launch,
  judge,
  foresee,
  usage,
  sessionOf: (log) => jsonLines<Line>(log).find((line) => line.type === 'init')?.session_id,
  waking: { by: 'typing', emptyInput: /^[│\s]*[>*] +Type your message/m },
};

function launch(request: Launch): Launched {
  const { settings, model, notesFolder, scratchFolder, failureLog, runFolder, firstMessage, session, commands } =
    request;
  const policy = join(runFolder, 'policy.toml');
  // Gemini asks about `$(...)` in a command that a rule allows, even where it would allow any other command.
  const allowed = settings.skip_permissions ? [] : [...commands.allow, ...(settings.allow ?? [])];
  writeAtomic(policy, policyRule(allowed, 'allow', 100) + policyRule(commands.deny, 'deny', 200));
  const folders = [notesFolder, scratchFolder, ...(failureLog ? [dirname(failureLog)] : [])];

  const command = [
    ...programOf(settings, 'gemini'),
    `--approval-mode=${settings.skip_permissions ? 'yolo' : 'auto_edit'}`,
    `--policy=${policy}`,
    ...folders.map((folder) => `--include-directories=${folder}`),
    ...option('--model', model),
    ...option('--resume', session),
    ...(settings.args ?? []),
    // A headless Gemini cannot ask whether a new worktree is trusted, and would exit.
    ...(firstMessage === undefined
      ? ['--skip-trust', '--output-format=stream-json']
      : [`--prompt-interactive=${firstMessage}`]),
  ];
  return { command, env: request.isSandboxed ? { GEMINI_SANDBOX: 'false' } : {} };
}

/** Gemini matches an expression against the command as JSON, where a quote ends it. */
function policyRule(entries: string[], decision: 'allow' | 'deny', priority: number): string {
  const rule = (key: string, value: unknown): string =>
    `[[rule]]\ntoolName = "run_shell_command"\n${key} = ${JSON.stringify(value)}\n` +
    `decision = "${decision}"\npriority = ${priority}\nallowRedirection = true\n\n`;
  const prefixes = entries.filter((entry) => !entry.includes('*'));
  const patterns = entries.filter((entry) => entry.includes('*')).map((entry) => `${asExpression(entry)}[ "]`);
  return [
    prefixes.length > 0 ? rule('commandPrefix', prefixes) : '',
    ...patterns.map((pattern) => rule('commandRegex', pattern)),
  ].join('');
}

function denials(log: string): Denial[] {
  const lines = jsonLines<Line>(log);
  const denied = lines.flatMap(({ tool_id, error }) => (error?.type === 'policy_violation' ? [tool_id] : []));
  return lines.flatMap(({ tool_id, parameters }) =>
    parameters?.command !== undefined && denied.includes(tool_id) ? [{ command: parameters.command }] : [],
  );
}

function judge(exit: number, log: string): Verdict {
  const lines = jsonLines<Line>(log);
  const result = lines.findLast((line) => line.type === 'result');
  const failure = result?.status === 'error' ? (result.error?.message ?? 'an error') : undefined;
  const error = [EXIT_MEANINGS[exit], failure].filter(Boolean).join(' ');
  const lastTurn = lines.slice(lines.findLastIndex(({ type, role }) => type === 'tool_result' || role === 'user') + 1);
  if (!error)
    return exit === 0 ? { kind: 'finished', remark: lastTurn.map((line) => line.content).join('') } : judgeByExit(exit);
  return explain(error) ?? { kind: 'failed', summary: `Gemini CLI failed: ${error}`, output: '' };
}

/** Gemini retries a 429 for minutes, and reports that only as plain text. */
function foresee(output: string): Trouble | undefined {
  const tail = output.slice(output.lastIndexOf('\n{"type"') + 1);
  return explain(/^(?:Attempt [2-9] failed|✕ \[API Error).*/m.exec(tail)?.[0] ?? '');
}

function explain(text: string): Trouble | undefined {
  return troubleIn('Gemini CLI', 'Run `gemini` and log in, or set a valid GEMINI_API_KEY.', { text });
}

function usage(log: string): Usage {
  const lines = jsonLines<Line>(log);
  const stats = lines.findLast((line) => line.stats)?.stats;
  const model = lines.find((line) => line.model)?.model;
  return stats ? { model, input_tokens: stats.input_tokens, output_tokens: stats.output_tokens } : {};
}
