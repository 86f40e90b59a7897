/** Carries actions out. An action that fails, or gets nowhere, is stalled for its task and for no other. */

import { join } from 'node:path';
import { type DroverError, toDroverError } from '../../platform/errors.js';
import { renderTemplate } from '../../platform/package.js';
import { listSome } from '../../platform/text/names.js';
import { isoTime, sleep } from '../../platform/time.js';
import { NUDGE_SUBJECT } from '../../records/mail/message.js';
import { notify } from '../../records/mail/send.js';
import { CLAIMS_FILE, HUMAN, plansPath } from '../../records/project.js';
import { withTasksLock } from '../../records/tasks/stored/store.js';
import { taskFileName, tasksFolder } from '../../records/tasks/stored/task-file.js';
import { entryPath } from '../../records/work/queue.js';
import { writeSignal } from '../../records/work/runs.js';
import { nextRetry, readStalls, setStall, stampsOf } from '../../records/work/stalls.js';
import { workPath } from '../../records/work/work.js';
import type { Engine } from '../engine.js';
import { checkTarget } from '../gates/preflight.js';
import { apply } from '../lifecycle/apply.js';
import { settleClaims } from '../lifecycle/claims.js';
import type { Transition } from '../lifecycle/table.js';
import { submitBranch } from '../queue/branches.js';
import { closeTask } from '../queue/close.js';
import { tellOfCrossing } from '../queue/crossing.js';
import { landBatch } from '../queue/land.js';
import { testStack } from '../queue/test-stack.js';
import type { Action } from '../rules/actions.js';
import { batchOf, nameOf, QUEUE, stallKeyOf } from '../rules/actions.js';
import { alertsOf } from '../rules/alerts.js';
import type { Reconciler } from '../rules/feature.js';
import { landingFor } from '../rules/feature.js';
import { MOST_REPEATS } from '../rules/repeats.js';
import type { Alert } from '../rules/snapshot.js';
import { settleRun } from '../runs/settle.js';
import { retire } from '../runs/standing.js';
import { startRun } from '../runs/start.js';
import { killRun, stopRun } from '../runs/stop.js';
import { submitWork } from '../runs/submitting/submit.js';
import { wakeForMail } from '../runs/wake.js';
import { cleanUp } from '../worktrees/clean.js';
import { raiseAlert, withdrawAlert } from './alerts.js';

/** An error that may pass by itself gets this many tries before a person is told, and a lost connection twice as many. */
const TRIES = 3;
const PASSING_CODES = ['git_failed', 'locked', 'failed'];
/** After that, the action is still tried now and then, taking no more than a tenth of the time. */
const FIRST_RETRY_MS = 2000;
const REST_FACTOR = 10;
const SAVE_MS = 200;

/** Gives the reason why the action changed nothing, where that is known. */
export async function act(reconciler: Reconciler, action: Action): Promise<string | undefined> {
  const began = performance.now();
  try {
    const result = (await perform(reconciler, action)) as Transition | undefined;
    if (result?.kind === 'refused') throw result.error;
    if (result?.kind === 'stale') return result.reason;

    setStall(reconciler, stallKeyOf(action), undefined);
    if (action.kind === 'start' && readStalls(reconciler.root)[`runtime:${action.runtime}`]?.retry)
      setStall(reconciler, `runtime:${action.runtime}`, undefined);
    return undefined;
  } catch (thrown) {
    const error = toDroverError(thrown);
    // A Ctrl-C reaches git too, and the next run does the action again. A Landing reports a lost remote by itself.
    const isNoFault = reconciler.signal.aborted || (error.code === 'unreachable' && action.kind === 'land');
    if (!isNoFault) stallOnError(reconciler, action, error, performance.now() - began);
    return error.message;
  }
}

/** The stall ends as soon as a file that the action is about changes. */
export function stallRepeat(engine: Engine, action: Action, cause: string | undefined): void {
  const { root } = engine;
  const ids = action.task === QUEUE ? batchOf(action).map(({ entry }) => entry.task) : [action.task];
  const files = ids.flatMap((id) => [join(root, taskFileName(id)), workPath(root, id), entryPath(root, id)]);
  const what = `the step "${nameOf(action)}" on ${listSome(ids)} has changed nothing ${MOST_REPEATS} times in a row`;
  setStall(engine, stallKeyOf(action), {
    reason: cause === undefined ? what : `${what}: ${cause}`,
    hint: `See \`drover task show ${ids[0]}\`, and undo the last edit or move of its files.`,
    action: nameOf(action),
    count: MOST_REPEATS,
    stamps: stampsOf([tasksFolder(root), plansPath(root, 'queue'), join(root, CLAIMS_FILE), ...files]),
  });
}

function stallOnError(
  engine: Engine,
  action: Action,
  { code, message: reason, hint }: DroverError,
  spentMs: number,
): void {
  const isRuntimes = action.kind === 'start' && code === 'no_runtime';
  const key = isRuntimes ? (`runtime:${action.runtime}` as const) : stallKeyOf(action);
  const { count, retry } = nextRetry(engine.root, key, Math.max(FIRST_RETRY_MS, spentMs * REST_FACTOR));
  const isAway = code === 'unreachable' && count < 2 * TRIES;
  const mayPass = isAway || (count < TRIES && PASSING_CODES.includes(code));
  const next = mayPass ? { until: isoTime(Date.now() + (isAway ? 4 ** count : count) * 1000) } : { retry };
  setStall(engine, key, { reason, hint, action: isRuntimes ? undefined : nameOf(action), count, ...next });
}

async function perform(engine: Reconciler, action: Action): Promise<unknown> {
  const { root, config, features } = engine;
  const { task } = action;
  switch (action.kind) {
    case 'start':
      return startRun(engine, action);
    case 'finish':
      return writeSignal(root, action.run.id, 'finish', { by: HUMAN });
    case 'stop':
      return stopRun(root, action.run, action.why);
    case 'kill':
      return killRun(root, action.run);
    case 'nudge':
      return nudge(engine, action);
    case 'wake':
      return wakeForMail(root, config, action.state);
    case 'retire':
      killRun(root, action.state.run);
      return retire(engine, action.state, 'has left');
    case 'settle':
      return settleRun(engine, action.work, action.state);
    case 'submit':
      return submitWork(engine, { work: action.work }, { of: isoTime(), mustChange: false });
    case 'enqueue':
      return submitBranch(engine, action.seen);
    case 'land':
      return landBatch(engine, landingFor(features, config, action.target), action.target, action.batch);
    case 'test':
      return testStack(engine, action.target, action.batch);
    case 'check':
      return checkTarget(engine);
    case 'close':
      return closeTask(engine, action.landed);
    case 'clean':
      return cleanUp(engine, action.work);
    case 'move':
      return apply(engine, task, action.event);
    case 'release':
      return withTasksLock(root, () => settleClaims(engine, task));
    case 'tell':
      return tellOfCrossing(engine, action.entry, action.claims);
    case 'alert':
      return (await hasPassed(engine, action.alert)) || raiseAlert(engine, action.alert);
    case 'unalert':
      return withdrawAlert(engine, action.id);
    case 'unstall':
      return setStall(engine, stallKeyOf(action), undefined);
    case 'feature':
      return action.perform(engine);
  }
}

/** A file that is caught in the middle of a save is no news. */
async function hasPassed({ observe }: Reconciler, { kind, id }: Alert): Promise<boolean> {
  if (kind !== 'invalid') return false;
  await sleep(SAVE_MS);
  return !alertsOf(observe()).some((alert) => alert.id === id);
}

function nudge(engine: Engine, { task, run, quiet }: Extract<Action, { kind: 'nudge' }>): void {
  notify(engine, run.agent, { task, subject: NUDGE_SUBJECT, body: renderTemplate('nudge.md', { quiet }) });
  writeSignal(engine.root, run.id, 'nudge', {});
}
