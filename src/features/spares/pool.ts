/**
 * The spares of one reconciler. There are never more than there are jobs, or tasks that have yet to start. A finished
 * task's worktree becomes a spare, and a new one is made only while there is none and none is about to come.
 * Whatever goes wrong with a spare, it is thrown away, and the task gets a fresh worktree.
 */

import { existsSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import type { Engine } from '../../engine/engine.js';
import { cachesIn, readTree } from '../../engine/gates/tree.js';
import type { Snapshot } from '../../engine/rules/snapshot.js';
import { removeSpare } from '../../engine/worktrees/spares.js';
import { setupMark, worktreesOf } from '../../engine/worktrees/worktree-paths.js';
import type { Checkout } from '../../platform/disk/checkout.js';

import { toDroverError } from '../../platform/errors.js';
import { SPARE_PREFIX } from '../../platform/git/worktrees.js';
import { randomSuffix } from '../../platform/text/names.js';
import { record } from '../../records/events/events.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import { needsAgent } from '../../records/tasks/suitability.js';
import { areMovable, type Caches } from './caches.js';
import { canMoveFiles, indexBytesOf, keepIndex, removeFiles, resetTo } from './files.js';
import { noteStart, SHELF_NAME, type Shelf, shelve, takeShelved } from './shelf.js';
import { addSpare, handOver, makeReady, type Spare } from './spare.js';

export interface Pool {
  slots: Slot[];
  /** The tasks' worktrees that this reconciler has filled, by their path. Only these are reused. */
  filled: Map<string, { checkout: Checkout; caches?: Caches; command?: string }>;
  room: number;
  /** What is worth keeping in this project, once a task's worktree has shown it. */
  keeps?: Promise<Keeps>;
  /** The settings for which `keeps` was found. */
  settings?: string;
  failures: number;
  underWay: Set<Promise<unknown>>;
  shelf: Shelf;
}

type Keeps = 'caches' | 'files' | 'nothing';

interface Slot {
  name: string;
  /** Never rejects. It gives nothing if the spare could not be made. */
  ready: Promise<Spare | undefined>;
  isReady?: boolean;
  stopping: AbortController;
}

/** About 2,000 files. A smaller checkout is written as quickly as a spare is cleaned. */
const LARGE_INDEX_BYTES = 160_000;
const MOST_FAILURES = 3;

export function createPool(): Pool {
  const shelf: Shelf = { starts: new Map(), items: [], room: 0 };
  return { slots: [], filled: new Map(), room: 0, failures: 0, underWay: new Set(), shelf };
}

/** Throws away the spares that no task will need, and prepares one where that is due. */
export function resize(pool: Pool, engine: Engine, snapshot: Snapshot): void {
  const { backlog, scope, config, runs } = snapshot;
  const settings = JSON.stringify(config.worktree);
  if (settings !== pool.settings) Object.assign(pool, { settings, keeps: undefined, failures: 0 });
  // A batch of tasks ends at once, while their successors start one by one.
  const isWanted = pool.failures < MOST_FAILURES && backlog.tasks.some(({ status }) => status === 'open');
  pool.shelf.room = isWanted ? 2 * config.jobs : 0;
  if (pool.filled.size + pool.slots.length === 0) return;

  // A task that has been taken asks for its spare only once git has added its worktree.
  const isWaiting = ({ id, status }: Task): boolean => {
    if (backlog.children(id).length > 0) return false;
    const path = backlog.work.get(id)?.worktree;
    return path === undefined ? status === 'open' : status === 'in_progress' && !runs.has(id);
  };
  const waiting = backlog.tasks.filter(
    (task) => (scope?.has(task.id) ?? true) && isWaiting(task) && needsAgent(backlog, task),
  );
  pool.room = pool.failures < MOST_FAILURES ? Math.min(config.jobs, waiting.length) : 0;
  for (const slot of pool.slots.splice(pool.room)) discard(pool, engine, slot);

  const isEnding = (id: string): boolean => ['landing', 'done', 'cancelled'].includes(backlog.get(id)?.status ?? '');
  if (pool.room === 0 || pool.slots.length > 0 || snapshot.isPaused) return;
  if ([...backlog.work].some(([id, { worktree = '' }]) => pool.filled.has(worktree) && isEnding(id))) return;

  const model = [...pool.filled.values()].find(({ checkout }) => isSetUp(engine, checkout));
  if (model && runs.size > 0)
    inBackground(pool, engine, async () => {
      // A reconciler that ends after this look has emptied the pool by then.
      await new Promise(setImmediate);
      if (pool.room === 0) return;
      if ((await keepsOf(pool, engine, model.checkout)) !== 'nothing' && pool.slots.length === 0 && pool.room > 0)
        await addSlot(pool, engine);
    });
}

/** Writes the files of a task's new worktree, from a spare if there is one. One that is being prepared is waited for. */
export async function fill(pool: Pool, engine: Engine, empty: Checkout): Promise<boolean> {
  const firstReady = pool.slots.findIndex(({ isReady }) => isReady);
  const [slot] = pool.slots.splice(Math.max(firstReady, 0), 1);
  const spare = await slot?.ready;
  let caches: Caches | undefined;
  try {
    if (spare && canMoveFiles(spare.checkout)) caches = await handOver(engine, spare, empty);
    else if (!(await takeShelved(pool.shelf, empty))) await resetTo(empty, 'HEAD');
  } catch (error) {
    if (!spare && !pool.shelf.place) throw error;
    noteFailure(pool, engine, error);
    removeFiles(empty);
    return false;
  } finally {
    if (slot) discard(pool, engine, slot);
  }

  const mayBeReused = engine.config.worktree.setup !== undefined || isLarge(empty);
  if (!mayBeReused) await noteStart(pool.shelf, empty);
  else if (keepIndex(empty)) pool.filled.set(empty.top, { checkout: empty, caches, command: caches?.command });
  return true;
}

/** Makes a spare of the files of a finished task's worktree, if one is wanted. */
export async function reuse(pool: Pool, engine: Engine, rescued: Checkout): Promise<void> {
  await shelve(pool.shelf, engine, rescued).catch((error: unknown) => noteFailure(pool, engine, error));

  const known = pool.filled.get(rescued.top);
  pool.filled.delete(rescued.top);
  const hasRoom = (): boolean => pool.slots.length < pool.room && !engine.signal.aborted;
  if (!known || !hasRoom() || dirname(rescued.top) !== worktreesOf(engine.root).folder) return;
  if (!isSetUp(engine, rescued) || (await keepsOf(pool, engine, rescued)) === 'nothing') return;
  if (hasRoom() && canMoveFiles(rescued)) await addSlot(pool, engine, rescued, known.caches);
}

export async function emptyPool(pool: Pool, engine: Engine): Promise<void> {
  pool.room = 0;
  for (const slot of pool.slots.splice(0)) discard(pool, engine, slot);
  if (pool.shelf.place) inBackground(pool, engine, () => removeSpare(engine.root, SHELF_NAME));
  while (pool.underWay.size > 0) await Promise.all(pool.underWay);
}

/** Resolves once the spare has its files. The rest of its preparation goes on in the background. */
async function addSlot(pool: Pool, engine: Engine, rescued?: Checkout, old?: Caches): Promise<void> {
  const [name, stopping] = [SPARE_PREFIX + randomSuffix(), new AbortController()];
  const own = { ...engine, signal: AbortSignal.any([engine.signal, stopping.signal]) };
  const adding = addSpare(engine, name, rescued);

  const prepare = async (): Promise<Spare | undefined> => {
    try {
      const checkout = await adding;
      own.signal.throwIfAborted();
      const setup = (await pool.keeps) === 'caches' ? engine.config.worktree.setup : undefined;
      const spare = await makeReady(own, checkout, old, setup);
      if (setup !== undefined && !spare.caches) pool.keeps = Promise.resolve(isLarge(checkout) ? 'files' : 'nothing');

      slot.isReady = true;
      const text = `prepared a spare worktree${rescued ? ` from that of ${basename(rescued.top)}` : ''}`;
      record(engine, { type: 'spare.ready', text });
      return spare;
    } catch (error) {
      if (!own.signal.aborted) noteFailure(pool, engine, error);
      if (pool.slots.includes(slot)) discard(pool, engine, slot);
      pool.slots = pool.slots.filter((each) => each !== slot);
      return undefined;
    }
  };
  const slot: Slot = { name, stopping, ready: prepare() };
  pool.slots.push(slot);
  await Promise.allSettled([adding]);
}

/** A setup with a teardown starts something for its own worktree, so it never runs in a spare. */
function keepsOf(pool: Pool, engine: Engine, model: Checkout): Promise<Keeps> {
  const find = async (): Promise<Keeps> => {
    if (existsSync(join(model.top, '.gitmodules'))) return 'nothing';
    const { setup, teardown } = engine.config.worktree;
    const otherwise = isLarge(model) ? 'files' : 'nothing';
    if (setup === undefined || teardown !== undefined) return otherwise;
    const paths = await cachesIn(engine, await readTree(model, 'HEAD'));
    return (await areMovable(engine, model, paths)) ? 'caches' : otherwise;
  };
  pool.keeps ??= find().catch(() => 'nothing');
  return pool.keeps;
}

function discard(pool: Pool, engine: Engine, { name, ready, stopping }: Slot): void {
  stopping.abort();
  inBackground(pool, engine, () => ready.then(() => removeSpare(engine.root, name)));
}

function inBackground(pool: Pool, engine: Engine, work: () => Promise<unknown>): void {
  const working: Promise<unknown> = work()
    .catch((error: unknown) => noteFailure(pool, engine, error))
    .finally(() => pool.underWay.delete(working));
  pool.underWay.add(working);
}

export function noteFailure(pool: Pool, engine: Engine, error: unknown): void {
  pool.failures++;
  record(engine, { type: 'spare.failed', text: `goes on without a spare worktree: ${toDroverError(error).message}` });
}

function isSetUp({ config: { worktree } }: Engine, checkout: Checkout): boolean {
  return existsSync(worktree.setup === undefined ? checkout.top : setupMark(checkout, worktree.setup));
}

function isLarge(checkout: Checkout): boolean {
  return indexBytesOf(checkout) > LARGE_INDEX_BYTES;
}
