/** Starting a watcher in the background, and ending everything. */

import { writeFileSync } from 'node:fs';
import { endOrphanGate } from '../../engine/gates/run.js';
import { reconcile, stopMark } from '../../engine/reconciler/loop.js';
import { observe } from '../../engine/reconciler/observe.js';
import { findPanes } from '../../engine/runs/panes.js';
import { endStanding } from '../../engine/runs/standing.js';
import { hasEnded } from '../../engine/runs/state.js';
import { stopProxy } from '../../features/proxy/proxy.js';
import { readIfPresent, writeAtomic } from '../../platform/disk/files.js';
import { lockOwner } from '../../platform/disk/lock.js';
import { DroverError } from '../../platform/errors.js';
import { livenessOf } from '../../platform/liveness.js';
import { binaryPath } from '../../platform/package.js';
import { startDetached } from '../../platform/process/detached.js';
import { killPane } from '../../platform/process/tmux.js';
import { isoTime, sleep } from '../../platform/time.js';
import { record } from '../../records/events/events.js';
import { type Context, livePath, lockPath } from '../../records/project.js';
import { FEATURES } from '../plugged-in.js';

/** Enough for a reconciler to end its agents, which takes it up to five seconds. */
const STOP_WAIT_MS = 20_000;

export async function detachWatcher(root: string, args: string[]): Promise<{ pid: number; log: string }> {
  const lock = lockPath(root, 'reconciler');
  const log = livePath(root, 'watch.log');
  const running = lockOwner(lock);
  if (running) {
    const reason = `drover is running here already, as process ${running.pid}`;
    throw new DroverError('held', reason, '`drover stop` ends it.');
  }

  writeFileSync(log, '');
  const command = [process.execPath, binaryPath(), 'watch', ...args];
  const child = startDetached('/bin/sh', ['-c', 'exec "$@" >>"$0" 2>&1', log, ...command], root);

  while (child.isAlive()) {
    const owner = lockOwner(lock);
    // Another watcher may have started first, and one is enough.
    if (owner && owner.pid !== child.pid) child.kill();
    if (owner) return { pid: owner.pid, log };
    await sleep(20);
  }
  const reason = `the watcher did not start: ${readIfPresent(log)?.trim()}`;
  throw new DroverError('failed', reason, 'Run `drover watch` to see more.');
}

/** Ends the reconciler, every agent and gate, and our tmux windows. All work is kept. */
export async function stopEverything(context: Context): Promise<{ reconciler: number | null; agents: string[] }> {
  const { root } = context;
  const { runs, standing } = observe(root, []);
  const lock = lockPath(root, 'reconciler');
  const reconciler = lockOwner(lock)?.pid ?? null;

  writeAtomic(stopMark(root), isoTime(), { durable: false });
  for (let owner = lockOwner(lock); owner; owner = lockOwner(lock)) {
    if (livenessOf(owner) === 'unknown') {
      const reason = `drover is running as process ${owner.pid} on ${owner.host}, out of reach from here`;
      throw new DroverError('held', reason, 'Stop it there.');
    }

    process.kill(owner.pid, 'SIGTERM');
    for (const deadline = Date.now() + STOP_WAIT_MS; lockOwner(lock)?.pid === owner.pid; await sleep(50))
      if (Date.now() > deadline) process.kill(owner.pid, 'SIGKILL');
  }

  endOrphanGate(root);
  stopProxy(root);
  const silent = { onEvent: () => {}, onStart: () => {} };
  await Promise.all([
    reconcile(root, { mode: 'once', features: FEATURES, signal: AbortSignal.abort(), ...silent }),
    ...standing.map(({ run }) => endStanding(root, run, 'drover was stopped')),
  ]);
  for (const pane of await findPanes(root)) await killPane(pane);

  const agents = [...runs.values(), ...standing].filter((state) => !hasEnded(state)).map(({ run }) => run.agent);
  if (reconciler || agents.length > 0) record(context, { type: 'stopped', text: 'stopped drover' });
  return { reconciler, agents };
}
