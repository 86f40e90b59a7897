import { removeFile } from '../../platform/disk/files.js';
import { toDroverError } from '../../platform/errors.js';
import { renderTemplate } from '../../platform/package.js';
import { isoTime } from '../../platform/time.js';
import { acquireClaims, releaseClaims, rulesOf } from '../../records/claims/claims.js';
import { record } from '../../records/events/events.js';
import { resume } from '../../records/mail/questions.js';
import { readTask } from '../../records/tasks/backlog.js';
import { releaseIfIdle } from '../../records/tasks/holding.js';
import { updateTask, withTasksLock } from '../../records/tasks/store.js';
import { removeEntry } from '../../records/work/queue.js';
import { readSignals, writeSignal } from '../../records/work/runs.js';
import { readStalls, setStall } from '../../records/work/stalls.js';
import { hasLanded, readWork, writeWork } from '../../records/work/work.js';
import { wakeForMail } from '../agents/wake.js';
import type { Engine } from '../engine.js';
import { submitBranch } from '../queue/branches.js';
import { closeTask } from '../queue/close.js';
import { land } from '../queue/land.js';
import { notify, tellOfCrossing } from '../queue/notices.js';
import { scout } from '../queue/scout.js';
import { submit } from '../queue/submit.js';
import { cleanUp } from '../runs/clean.js';
import { recordEnd, settleRun } from '../runs/settle.js';
import { startRun } from '../runs/start.js';
import { killRun, stopRun } from '../runs/stop.js';
import { alertMark, raiseAlert } from './alerts.js';
import { type Action, stallKeyOf } from './snapshot.js';

/** Errors that may pass by themselves get this many tries. Any other waits for a person at once. */
const TRIES = 3;
const PASSING_CODES = ['git_failed', 'locked', 'failed'];

/** Carries an action out. If it fails, that kind of action is stalled for its task and for no other. */
export async function act(engine: Engine, action: Action): Promise<void> {
  const key = stallKeyOf(action);
  try {
    await perform(engine, action);
    setStall(engine, key, undefined);
  } catch (thrown) {
    // A Ctrl-C reaches git too. The next run does the action again.
    if (engine.signal.aborted && ['land', 'start', 'clean'].includes(action.kind)) return;

    const { code, message: reason, hint } = toDroverError(thrown);
    if (action.kind === 'start' && code === 'no_runtime')
      return setStall(engine, `runtime:${action.runtime}`, { reason, hint, count: 1 });

    const count = (readStalls(engine.root)[key]?.count ?? 0) + 1;
    const until = count < TRIES && PASSING_CODES.includes(code) ? isoTime(Date.now() + count * 1000) : undefined;
    setStall(engine, key, { reason, hint, action: action.kind, count, until });
  }
}

async function perform(engine: Engine, action: Action): Promise<void> {
  const { root, config } = engine;
  const { task } = action;

  switch (action.kind) {
    case 'start':
      return void (await startRun(engine, action));
    case 'finish':
      return writeSignal(root, action.run.id, 'finish', {});
    case 'stop':
      return stopRun(root, action.run, action.why);
    case 'kill':
      return killRun(root, action.run);
    case 'nudge':
      return nudge(engine, action);
    case 'wake':
      return void (await wakeForMail(root, config, action.state));
    case 'reclaim':
      return withTasksLock(root, () => reclaim(engine, action));
    case 'retire':
      killRun(root, action.state.run);
      return recordEnd(root, action.state, 'stopped', 'has left');
    case 'alert':
      return raiseAlert(engine, action.alert);
    case 'unalert':
      return removeFile(alertMark(root, action.id));
    case 'settle':
      return settleRun(engine, action.work, action.state);
    case 'submit':
      return submit(engine, action.work, { of: isoTime(), mustChange: false });
    case 'land':
      return land(engine, action.batch);
    case 'enqueue':
      return submitBranch(engine, action.seen);
    case 'scout':
      return scout(engine, action.works);
    case 'close': {
      const { base, landed } = action.work?.closed ?? {};
      return closeTask(engine, action.entry, base && landed ? { base, landed } : undefined);
    }
    case 'tell':
      return withTasksLock(root, () => tellOfCrossing(engine, action.entry, action.claims));
    case 'resume':
      return resume(engine, task, action.answer);
    case 'withdraw':
      return withTasksLock(root, () => withdraw(engine, task));
    case 'move':
      return withTasksLock(root, () => move(engine, action));
    case 'release':
      return withTasksLock(root, () => releaseIfIdle(engine, task));
    case 'clean':
      return cleanUp(engine, action.work);
  }
}

function nudge(engine: Engine, { task, run, quiet }: Extract<Action, { kind: 'nudge' }>): void {
  notify(engine, run.agent, { task, subject: 'Are you still there?', body: renderTemplate('nudge.md', { quiet }) });
  writeSignal(engine.root, run.id, 'nudge', {});
}

async function reclaim({ root, config }: Engine, { task, files }: Extract<Action, { kind: 'reclaim' }>): Promise<void> {
  const work = readWork(root, task);
  if (!work) return;

  const asAgent = { root, actor: work.agent };
  const { locate } = rulesOf(root, config);
  const dropped = (work.files ?? []).map(locate).filter((path) => !files.map(locate).includes(path));
  await acquireClaims(asAgent, { task, paths: files, lasting: true }, config);
  await releaseClaims(asAgent, (claim) => claim.task === task && dropped.includes(claim.path));
  writeWork(root, { ...work, files });
}

function withdraw(engine: Engine, task: string): void {
  if (['in_progress', 'review', 'landing'].includes(readTask(engine.root, task)?.status ?? '')) return;

  removeEntry(engine.root, task);
  record(engine, { type: 'task.withdrawn', task, text: `took ${task} out of the queue` });
}

/** Does nothing if the status has changed since the decision. */
function move(engine: Engine, action: Extract<Action, { kind: 'move' }>): void {
  const { task, from } = action;
  const isStaleCopy = action.to === 'open' && from !== 'done' && hasLanded(engine.root, task);
  const { to, reason } = isStaleCopy ? ({ to: 'done', reason: 'it has landed already' } as const) : action;
  const current = readTask(engine.root, task);
  if (current?.status !== from || (from === to && current.written !== 'open')) return;

  // The question may have been answered since the decision.
  const { question } = action;
  if (question !== undefined && !readSignals(engine.root, readWork(engine.root, task)?.run ?? '').question) return;

  updateTask(engine.root, task, {
    ...(question === undefined ? {} : { question }),
    status: to,
    owner: to === 'open' && from !== 'done' ? undefined : current.owner,
  });
  record(engine, { type: 'task.moved', task, text: `set ${task} to ${to}: ${reason}`, status: to });
}
