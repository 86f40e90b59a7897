import { scout } from '../../features/forecast/conflict-forecast.js';
import { actOnStep } from '../../features/steps/act.js';
import { removeFile } from '../../platform/disk/files.js';
import { toDroverError } from '../../platform/errors.js';
import { renderTemplate } from '../../platform/package.js';
import { isoTime, sleep } from '../../platform/time.js';
import { acquireClaims, releaseClaims, rulesOf } from '../../records/claims/claims.js';
import { record } from '../../records/events/events.js';
import { notify } from '../../records/mail/send.js';
import { readTask } from '../../records/tasks/backlog.js';
import { releaseIfIdle } from '../../records/tasks/holding.js';
import { outcomeOf } from '../../records/tasks/stored/outcome.js';
import { updateTask, withTasksLock } from '../../records/tasks/stored/store.js';
import { removeEntry } from '../../records/work/queue.js';
import { readSignals, writeSignal } from '../../records/work/runs.js';
import { readStalls, setStall } from '../../records/work/stalls.js';
import { readWork, writeWork } from '../../records/work/work.js';
import type { Engine } from '../engine.js';
import { resume } from '../lifecycle/questions.js';
import { submitBranch } from '../queue/branches.js';
import { closeTask } from '../queue/close.js';
import { tellOfCrossing } from '../queue/crossing.js';
import { land } from '../queue/land.js';
import { alertMark, alertsOf, raiseAlert } from '../rules/alerts.js';
import { type Action, type Alert, stallKeyOf } from '../rules/snapshot.js';
import { settleRun } from '../runs/settle.js';
import { retire } from '../runs/standing.js';
import { startRun } from '../runs/start.js';
import { killRun, stopRun } from '../runs/stop.js';
import { submit } from '../runs/submitting/submit.js';
import { wakeForMail } from '../runs/wake.js';
import { cleanUp } from '../worktrees/clean.js';
import { engineOn } from '../worktrees/plan-branch.js';
import { observe } from './observe.js';

/** Errors that may pass by themselves get this many tries. Any other waits for a person at once. */
const TRIES = 3;
const SAVE_MS = 200;
const PASSING_CODES = ['git_failed', 'locked', 'failed'];

/** Carries an action out. If it fails, that kind of action is stalled for its task and for no other. */
export async function act(engine: Engine, action: Exclude<Action, { kind: 'exchange' }>): Promise<void> {
  const key = stallKeyOf(action);
  try {
    await perform(aimed(engine, action), action);
    setStall(engine, key, undefined);
  } catch (thrown) {
    // A Ctrl-C reaches git too. The next run does the action again.
    if (engine.signal.aborted && ['land', 'start', 'clean', 'github'].includes(action.kind)) return;

    const { code, message: reason, hint } = toDroverError(thrown);
    // Nothing is decided that needs the remote until an exchange has reached it again.
    if (code === 'unreachable' && action.kind === 'land') return;
    if (action.kind === 'start' && code === 'no_runtime')
      return setStall(engine, `runtime:${action.runtime}`, { reason, hint, count: 1 });

    const count = (readStalls(engine.root)[key]?.count ?? 0) + 1;
    const isAway = (code === 'unreachable' || (action.kind === 'github' && code === 'not_ready')) && count < 2 * TRIES;
    const until =
      isAway || (count < TRIES && PASSING_CODES.includes(code))
        ? isoTime(Date.now() + (isAway ? 4 ** count : count) * 1000)
        : undefined;
    setStall(engine, key, { reason, hint, action: action.kind, count, until });
  }
}

/** The engine with the target that the action's task lands on. */
function aimed(engine: Engine, action: Action): Engine {
  if (action.kind === 'land') return engineOn(engine, action.batch[0]?.entry.task ?? '');
  return ['start', 'settle', 'submit', 'enqueue', 'close', 'clean'].includes(action.kind)
    ? engineOn(engine, action.task)
    : engine;
}

async function perform(engine: Engine, action: Exclude<Action, { kind: 'exchange' }>): Promise<void> {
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
      return retire(engine, action.state, 'has left');
    case 'alert':
      return (await hasPassed(root, action.alert)) ? undefined : raiseAlert(engine, action.alert);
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
      await resume(engine, task, action.answer);
      return;
    case 'withdraw':
      return withTasksLock(root, () => withdraw(engine, task));
    case 'move':
      return withTasksLock(root, () => move(engine, action));
    case 'step':
      return actOnStep(engine, task, action.step);
    case 'github':
      return (await import('../../features/github/act.js')).actOnGitHub(engine, task, action.job);
    case 'release':
      return withTasksLock(root, () => releaseIfIdle(engine, task));
    case 'clean':
      return cleanUp(engine, action.work);
  }
}

/** A file that is caught in the middle of a save is no news. */
async function hasPassed(root: string, { kind, id }: Alert): Promise<boolean> {
  if (kind !== 'invalid') return false;
  await sleep(SAVE_MS);
  return !alertsOf(observe(root)).some((alert) => alert.id === id);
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
  const current = readTask(engine.root, task);
  if (current?.status !== from || (from === action.to && current.written !== 'open')) return;

  // A file that names an agent who is not running may be a copy from before the task ended.
  const outcome =
    action.to === 'open' && from !== 'done' && !current.written ? outcomeOf(engine.root, current) : undefined;
  const to = outcome?.status ?? action.to;
  const reason = outcome ? 'a stale copy was saved over it' : action.reason;

  // The question may have been answered since the decision.
  const { question } = action;
  if (question !== undefined && !readSignals(engine.root, readWork(engine.root, task)?.run ?? '').question) return;

  updateTask(engine.root, task, {
    ...(question === undefined ? {} : { question }),
    status: to,
    owner: to === 'open' && from !== 'done' ? undefined : current.owner,
    ...outcome,
  });
  record(engine, { type: 'task.moved', task, text: `set ${task} to ${to}: ${reason}`, status: to });
  if (to === 'done' && current.parent === undefined && action.to === 'done')
    record(engine, { type: 'plan.done', task, text: `finished the plan ${task}: ${current.title}` });
}
