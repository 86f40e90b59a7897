/** Looking at one agent, and stepping in. */

import { join } from 'node:path';
import { applyLocked } from '../../engine/lifecycle/apply.js';
import { findPanes } from '../../engine/runs/panes.js';
import { endStanding } from '../../engine/runs/standing.js';
import { hasEnded, observeRun, type RunState, readLog, WHOLE_LOG_BYTES } from '../../engine/runs/state.js';
import { endRun } from '../../engine/runs/stop.js';
import { wakeForMail } from '../../engine/runs/wake.js';
import { DroverError } from '../../platform/errors.js';
import { attach, capturePane } from '../../platform/process/tmux.js';
import { groupBy, unique } from '../../platform/text/lists.js';
import { redact } from '../../platform/text/secrets.js';
import { didYouMean } from '../../platform/text/suggest.js';
import { oneLine, stripEscapes } from '../../platform/text/terminal.js';
import { isRecord } from '../../platform/text/values.js';
import { agentNames, readAgent } from '../../records/agents/agents.js';
import { readConfig } from '../../records/config/config.js';
import { type Sent, sendMail } from '../../records/mail/send.js';
import type { Context } from '../../records/project.js';
import { withTasksLock } from '../../records/tasks/stored/store.js';
import { runFolder } from '../../records/work/runs.js';
import { readWork } from '../../records/work/work.js';

/** The keys under which the CLIs' JSON logs have something that a person would want to read. */
const READABLE_KEYS = ['text', 'command', 'file_path', 'filePath', 'result', 'message', 'content'];

/** An agent's screen, or the end of its log in readable form. */
export function peekAt(root: string, name: string, lines: number): { agent: string; run: string; text: string } {
  const { run } = lastRunOf(root, name);
  const text =
    (run.pane && capturePane(run.pane)?.screen) ||
    stripEscapes(readLog(root, run.id)).split('\n').flatMap(readable).join('\n');
  return { agent: name, run: run.id, text: redact(text).trimEnd().split('\n').slice(-lines).join('\n') };
}

export function logOf(root: string, name: string): { agent: string; run: string; file: string; text: string } {
  const { run } = lastRunOf(root, name);
  const text = redact(stripEscapes(readLog(root, run.id, WHOLE_LOG_BYTES))).trimEnd();
  return { agent: name, run: run.id, file: join(runFolder(root, run.id), 'log'), text };
}

export async function attachTo(root: string, name: string | undefined): Promise<string[]> {
  const panes = (await findPanes(root)).filter(({ agent }) => (name ?? agent) === agent);
  if (panes.length === 0) {
    const hint = 'Start agents with `drover run --tmux`; `drover agent peek NAME` shows a headless one.';
    throw new DroverError('not_found', `${name ?? 'no agent'} has ${name ? 'no' : 'a'} window`, hint);
  }
  // tmux cannot tile panes of different servers together.
  for (const onOneServer of groupBy(panes, ({ socket }) => socket).values()) await attach(onOneServer);
  return panes.map(({ agent }) => agent);
}

/** The nudge is mail. `woken` says whether an idle interface was also told of it from outside. */
export async function nudge(context: Context, name: string, text: string): Promise<Sent & { woken: boolean }> {
  const { root } = context;
  const sent = sendMail(context, { to: name, body: text, priority: 1, ephemeral: false });
  const run = readAgent(root, name)?.run;
  const state = run === undefined ? undefined : observeRun(root, run);
  return { ...sent, woken: state !== undefined && !state.dialog && (await wakeForMail(root, readConfig(root), state)) };
}

/** Stops an agent and holds its task, which a watcher would otherwise start again. */
export async function stopAgent(context: Context, name: string): Promise<{ agent: string; task?: string }> {
  const { root, actor } = context;
  const state = lastRunOf(root, name);
  const { run } = state;
  const reason = `${actor} stopped it`;
  if (hasEnded(state))
    throw new DroverError('not_ready', `${name} is not running`, '`drover agent list` shows who is.');
  if (!run.task) return endStanding(root, run, reason).then(() => ({ agent: name }));

  const hold = { type: 'hold', seen: 'in_progress', text: `stopped ${name}, and holds ${run.task}` } as const;
  await withTasksLock(root, async () => {
    if (readWork(root, run.task)?.run === run.id) await applyLocked(context, run.task, hold);
  });
  await endRun(root, run, reason);
  return { agent: name, task: run.task };
}

function lastRunOf(root: string, name: string): RunState {
  const agent = readAgent(root, name);
  const state = agent?.run === undefined ? undefined : observeRun(root, agent.run);
  if (state) return state;

  const noRun = agent?.run ? `there is no log of the last run of ${name}` : `drover has not launched ${name}`;
  const reason = agent ? noRun : `there is no agent ${name}`;
  const suggestion = agent ? '' : didYouMean(name, agentNames(root));
  throw new DroverError('not_found', reason, `${suggestion}\`drover agent list\` shows them all.`);
}

function readable(line: string): string[] {
  const textsIn = (value: unknown, key: string): string[] => {
    if (typeof value === 'string') return READABLE_KEYS.includes(key) && value.trim() ? [oneLine(value, 200)] : [];
    if (Array.isArray(value)) return value.flatMap((item) => textsIn(item, ''));
    return isRecord(value) ? Object.entries(value).flatMap(([name, inner]) => textsIn(inner, name)) : [];
  };

  try {
    return line.startsWith('{') ? unique(textsIn(JSON.parse(line), '')) : [line];
  } catch {
    return [line];
  }
}
