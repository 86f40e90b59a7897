/** Handles expired leases: recording a dead machine's landing, and giving up tasks that this machine has lost. */

import type { Engine } from '../../engine/engine.js';
import { apply, applyLocked } from '../../engine/lifecycle/apply.js';
import { endRun } from '../../engine/runs/stop.js';
import { removeTaskWorktree } from '../../engine/worktrees/clean.js';
import { placeOf } from '../../engine/worktrees/worktree-paths.js';
import { skipping } from '../../platform/errors.js';
import { tryGit } from '../../platform/git/git.js';
import { parseMarkdown } from '../../platform/text/front-matter.js';
import { unique } from '../../platform/text/lists.js';
import { releaseClaims } from '../../records/claims/claims.js';
import { isRemote } from '../../records/claims/rules.js';
import { historyRef } from '../../records/config/places.js';
import { record } from '../../records/events/events.js';
import { type Ledger, leasedTo, leaseOn } from '../../records/hosts/ledger.js';
import type { View } from '../../records/hosts/view.js';
import { notify } from '../../records/mail/send.js';
import { readTask } from '../../records/tasks/backlog.js';
import { type Fields, TASK_KEYS } from '../../records/tasks/stored/schema.js';
import { withTasksLock } from '../../records/tasks/stored/store.js';
import { taskFileName } from '../../records/tasks/stored/task-file.js';
import { readQueue } from '../../records/work/queue.js';
import { readRun } from '../../records/work/runs.js';
import { readAllWork, readWork } from '../../records/work/work.js';

/** The keys that say how far the work is, of which a machine that has lost the task knows nothing. */
const PROGRESS_KEYS = ['status', 'owner', 'question', 'verdict', 'landed', 'landed_on'];

/** The tasks whose lease this machine has lost, and those begun here while another machine holds them. */
export function lostIn(root: string, view: View, ledger: Ledger, gone: string[]): string[] {
  const begun = [...[...readAllWork(root).values()].filter(({ closed }) => !closed), ...readQueue(root, skipping)];
  const holderOf = (id: string): string | undefined => leaseOn(ledger, id)?.host;
  const taken = begun.map(({ task }) => task).filter((id) => ![undefined, view.name, ...gone].includes(holderOf(id)));
  const lapsed = leasedTo(view.ledger, view.name).filter((id) => holderOf(id) !== view.name);
  return unique([...view.lost, ...lapsed, ...taken]);
}

/** Ends the task's run, rescues its work, and takes back what was written of its progress since the two sides parted. */
export async function giveUp(engine: Engine, id: string, theirs: string | undefined): Promise<void> {
  const { root } = engine;
  const work = readWork(root, id);
  const run = readRun(root, work?.run);
  if (run) await endRun(root, run, 'another machine has taken its task over');

  const shared = await lastShared(root, id, theirs);
  const task = readTask(root, id);
  // A worktree that cannot be removed is left for `doctor`, and must not stop all exchange.
  if (work?.worktree) await removeTaskWorktree(engine, placeOf(root, id), id).catch(() => {});

  await withTasksLock(root, async () => {
    const current = readTask(root, id);
    const isOurs = current && shared && !['cancelled', 'draft'].includes(current.status);
    const changes = isOurs ? Object.fromEntries(PROGRESS_KEYS.map((key) => [key, shared[key]])) : undefined;
    await releaseClaims(engine, (claim) => claim.task === id && !isRemote(claim));
    await applyLocked(engine, id, { type: 'copy', changes, dropsWork: true });
  });

  if (work ? work.closed : task?.status !== 'in_progress') return;
  record(engine, { type: 'task.lost', task: id, text: `gave up ${id}: another machine has taken it over` });
  const holder = work?.agent ?? task?.owner;
  const body = 'Another machine has taken it over. Your branch is as you left it.';
  if (holder !== undefined && !work?.worktree)
    notify(engine, holder, { task: id, subject: `${id} is no longer yours`, body });
}

/** A machine that died just after a landing has recorded that landing only in the ledger. */
export async function closeOrphans(engine: Engine, { ledger, gone }: View): Promise<void> {
  const { root } = engine;
  for (const [id, { host, landed: layer }] of Object.entries(ledger.leases)) {
    if (!layer || !gone.includes(host)) continue;

    const task = readTask(root, id);
    if (task?.landed === layer.landed) continue;
    const landing = layer.base === layer.landed ? {} : { landed: layer.landed, landed_on: layer.base };
    await apply(engine, id, { type: 'copy', changes: { status: 'done', ...landing }, reason: `${host} had landed it` });
  }
}

/** The task's keys in the last commit that both histories share. */
async function lastShared(root: string, id: string, theirs = historyRef(root)): Promise<Fields | undefined> {
  const base = await tryGit(root, ['merge-base', historyRef(root), theirs]);
  const file = await tryGit(root, ['cat-file', 'blob', `${base.output || theirs}:${taskFileName(id)}`]);
  try {
    return file.status === 0 ? parseMarkdown(file.output, TASK_KEYS).data : undefined;
  } catch {
    return undefined;
  }
}
