/** What the end of a run means. */

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { readIfPresent } from '../../platform/disk/files.js';
import type { Letter } from '../../records/mail/inbox.js';
import { isDelivered, pushableMail, unseenCorrections } from '../../records/mail/inbox.js';
import { HUMAN } from '../../records/project.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import { runFolder, unmetMark } from '../../records/work/runs.js';
import { isUnderWay, overwrittenStatus } from '../lifecycle/writes/situation.js';
import { runtimeOfRun } from '../runtimes/registry.js';
import type { Verdict } from '../runtimes/runtime.js';
import { judgeByExit } from '../runtimes/runtime.js';
import { FAILURE_FILE } from '../sandbox/blocked.js';
import type { RunState } from './state.js';
import { readLog, usageOf, WITHOUT_DONE } from './state.js';

/** An `unfinished` agent has stopped without `done`, and its `remark` is what it said last. */
export type Ending =
  | Verdict
  | { kind: 'stopped' | 'silent' | 'handoff' | 'unprepared' | 'unmet'; summary: string }
  | { kind: 'unfinished'; summary: string; remark?: string };

export function endingOf(root: string, state: RunState, task: Task | undefined): Ending {
  const { run, progress, finish, handoff, stop, question, unfinished } = state;
  const runtime = runtimeOfRun(run);
  const stopped = { kind: 'stopped', summary: stop?.reason ?? 'the task was held or changed' } as const;
  const unlessCorrected = (ending: Ending): Ending =>
    hasMissedMail(root, state) ? { kind: 'stopped', summary: 'it has mail that it must see first' } : ending;

  if (!isUnderWay(task) || overwrittenStatus({ task, run: state })) return stopped;
  if (existsSync(unmetMark(root, run.id))) return { kind: 'unmet', summary: 'its condition is not met' };
  if (task.written === 'done' || task.status === 'landing') return { kind: 'finished' };
  if (finish) return finish.by === HUMAN ? { kind: 'finished' } : unlessCorrected({ kind: 'finished' });
  if (handoff) return { kind: 'handoff', summary: 'it handed off to a fresh context' };
  if (stop?.kind === 'silent') return { kind: 'silent', summary: stop.reason };
  if (stop?.kind === 'timeout') return { kind: 'failed', summary: stop.reason };
  if (stop?.kind === 'unfinished') return { kind: 'unfinished', summary: stop.reason, remark: unfinished?.words };
  if (stop?.kind) return { kind: stop.kind, summary: stop.reason, hint: stop.hint ?? '', reset: stop.reset };
  if (stop || question) return stopped;
  if (progress.state !== 'exited')
    return { kind: 'failed', summary: 'was killed, or its terminal or machine went down' };
  const noSandbox = run.sandbox && readIfPresent(join(runFolder(root, run.id), FAILURE_FILE));
  if (noSandbox)
    return { kind: 'unavailable', summary: noSandbox, hint: '`drover doctor` checks what the sandbox needs.' };
  if (run.setup_mark !== undefined && !existsSync(run.setup_mark))
    return { kind: 'unprepared', summary: 'its worktree could not be set up' };

  const log = readLog(root, run.id);
  const verdict = run.pane && runtime.waking ? judgeByExit(progress.exit) : runtime.judge(progress.exit, log);
  const isOverBudget = (): boolean =>
    (usageOf(root, state).cost_usd ?? 0) >= (run.dollars_left ?? Number.POSITIVE_INFINITY);
  if (verdict.kind === 'failed' && isOverBudget()) return { kind: 'stopped', summary: 'its budget ran out' };
  if (verdict.kind !== 'finished') return verdict;

  const remark = verdict.remark ?? unfinished?.words;
  return unlessCorrected(runtime.needsDone ? { kind: 'unfinished', summary: WITHOUT_DONE, remark } : verdict);
}

/** An answer, or a person's correction, may come just before an agent stops. Its work is then not finished. */
function hasMissedMail(root: string, { run, finish }: RunState): boolean {
  const agent = { root, actor: run.agent };
  const isAnswer = ({ message }: Letter): boolean =>
    message.task === run.task && message.reply_to !== undefined && !isDelivered(agent, message.id);
  if (!finish && pushableMail(agent).some(isAnswer)) return true;
  return runtimeOfRun(run).isModel && unseenCorrections(agent).length > 0;
}
