/** Applies imported records, as a plan with no parent. `imports/<name>.json` remembers what became of each record. */

import { existsSync } from 'node:fs';
import { join, relative, resolve, sep } from 'node:path';
import * as v from 'valibot';
import { type Collection, type Remark, sectionsOf } from '../../bridges/importers/items/item.js';
import { refuseTooMany } from '../../bridges/importers/items/limits.js';
import { byOwnId, linkCollection } from '../../bridges/importers/link.js';
import { applyLocked } from '../../engine/lifecycle/apply.js';
import { readIfPresent, removeFile, writeAtomic } from '../../platform/disk/files.js';
import { listJson, readJson } from '../../platform/disk/json.js';
import { groupBy, unique } from '../../platform/text/lists.js';
import { plural, shortHash, slugify, toSafeName } from '../../platform/text/names.js';
import { oneLine } from '../../platform/text/terminal.js';
import { record } from '../../records/events/events.js';
import type { Applied } from '../../records/plans/apply.js';
import { type Comparing, compareSteps, type Definitions } from '../../records/plans/compare.js';
import type { Step } from '../../records/plans/plan.js';
import { type Context, plansPath } from '../../records/project.js';
import { readArchive } from '../../records/tasks/archive.js';
import { type Backlog, readBacklog } from '../../records/tasks/backlog.js';
import { hasCommands } from '../../records/tasks/consent.js';
import { type Batch, type OnProgress, writeBatch } from '../../records/tasks/stored/batch.js';
import { withTasksLock } from '../../records/tasks/stored/store.js';
import { readTaskFile, taskFileName } from '../../records/tasks/stored/task-file.js';
import { needsFirst } from '../../records/tasks/waves.js';

const LedgerSchema = v.object({
  format: v.string(),
  source: v.string(),
  /** For each of the source's ids: its task, and a hash of each key as it was last imported. */
  tasks: v.array(v.tuple([v.string(), v.string(), v.record(v.string(), v.string())])),
});
type Ledger = v.InferOutput<typeof LedgerSchema> & { path: string };

export interface Imported extends Omit<Applied, 'id' | 'notes'> {
  formats: string[];
  /** How many records were not work, by reason. */
  left_out: Record<string, number>;
  remarks: Remark[];
  /** Tasks with commands, which a person must approve. */
  awaiting_consent: string[];
}

export interface Importing {
  isDryRun?: boolean;
  /** A person vouches for any commands in the imported tasks. */
  isTrusted?: boolean;
  progress?: OnProgress;
}

export function importCollections(
  context: Context,
  collections: Collection[],
  { isDryRun, isTrusted, progress }: Importing,
): Promise<Imported> {
  const { root } = context;
  refuseTooMany(collections.reduce((count, { items }) => count + items.length, 0));

  return withTasksLock(root, async () => {
    const backlog = withArchive(root, readBacklog(root));
    const stored = readLedgers(root);
    const importedIds = stored.flatMap(({ tasks }) => tasks.map(([, id]) => id));
    const taken = new Set([...backlog.tasks.map(({ id }) => id), ...importedIds].map((id) => id.toLowerCase()));

    const unused = new Set(stored.filter((ledger) => !collections.some((each) => isSame(root, ledger, each))));
    // One brief can need another, by the name of its file.
    const briefNames = collections.filter(({ format }) => format === 'vBRIEF').map(({ qualifier }) => qualifier);
    const briefs = new Map(briefNames.map((name) => [name, toSafeName(name)]));
    const linked = collections.map((collection) => {
      const ledger =
        stored.find((each) => isSame(root, each, collection)) ?? movedLedger(root, collection, backlog, unused);
      const known = new Map(ledger.tasks.map(([own, id]) => [own, id]));
      const { alias = String } = collection;
      const earlier = new Map(ledger.tasks.flatMap(([own, id]) => (backlog.get(id) ? [[alias(own), id]] : [])));
      const outside = (id: string): string | undefined =>
        earlier.get(alias(id)) ??
        briefs.get(alias(id)) ??
        (/^[A-Za-z][\w-]*-\w/.test(id) && backlog.get(id) ? id : undefined);
      return { collection, ledger, ...linkCollection(collection, { known: (id) => known.get(id), outside, taken }) };
    });

    const before: Definitions = Object.fromEntries(
      linked.flatMap(({ ledger }) => ledger.tasks.map(([, id, hashes]) => [id, hashes])),
    );
    const steps = childrenFirst(linked.flatMap((each) => [...each.steps.values()]));
    const { batch, moved, definitions, ...applied } = compareSteps(context, backlog, steps, before, FOLLOWING);
    // A person approved a stranger's text as it was then, so later edits to it are not imported.
    const wasApproved = (id: string): boolean => !!backlog.get(id)?.untrusted && backlog.get(id)?.status !== 'draft';
    batch.updated = batch.updated.filter(({ id }) => !wasApproved(id) || moved.get(id)?.status === 'cancelled');
    const clashes = keepLocalText(root, batch, before);
    const written = [...batch.added, ...batch.updated.map(({ id, changes }) => ({ id, fields: changes }))];
    const awaiting = isTrusted ? [] : written.filter(({ fields }) => hasCommands(fields));
    for (const { fields } of awaiting) fields.awaits_consent = true;

    const save = (hashesOf: (id: string) => Definitions[string] | undefined): void => {
      for (const { collection, ledger, steps: own } of linked) {
        const tasks = new Map(ledger.tasks.map((row) => [row[0], row]));
        for (const [name, { id }] of own) tasks.set(name, [name, id, (hashesOf(id) ?? {}) as Record<string, string>]);
        const rows = [...tasks.values()].map((row) => JSON.stringify(row)).join(',\n');
        const content = `{"format":${JSON.stringify(ledger.format)},"source":${JSON.stringify(sourceOf(root, collection))},"tasks":[\n${rows}\n]}\n`;
        if (tasks.size > 0 && readIfPresent(ledger.path) !== content) writeAtomic(ledger.path, content);
      }
    };
    if (!isDryRun) {
      // The ids are stored first, so that the same import after a kill knows its own tasks.
      save((id) => (backlog.get(id) ? before[id] : definitions[id]));
      try {
        writeBatch(root, batch, progress);
      } catch (error) {
        for (const { ledger } of linked) if (!stored.includes(ledger)) removeFile(ledger.path);
        throw error;
      }
      for (const { id } of batch.updated)
        if (moved.has(id)) await applyLocked(context, id, { type: 'copy', changes: moved.get(id) });
      save((id) => definitions[id]);
    }

    const formats = unique(collections.map(({ format }) => format));
    const text = `imported ${formats.join(' and ')}: ${plural(applied.added.length, 'task')} added, ${applied.updated.length} updated`;
    if (!isDryRun && applied.added.length + applied.updated.length > 0)
      record(context, { type: 'plan.imported', text });

    const reasons = collections.flatMap(({ skipped = [] }) => skipped).map(({ reason }) => reason);
    return {
      formats,
      ...applied,
      left_out: Object.fromEntries([...groupBy(reasons, String)].map(([reason, all]) => [reason, all.length])),
      remarks: [...linked.flatMap(({ remarks }) => remarks), ...clashes],
      awaiting_consent: awaiting.map(({ id }) => id),
    };
  });
}

/** The source may change a task's status, as long as nobody has changed it here. */
const FOLLOWING: Comparing = { fingerprint: (value) => shortHash(JSON.stringify(value)), followsProgress: true };

function readLedgers(root: string): Ledger[] {
  const folder = plansPath(root, 'imports');
  return listJson(folder).flatMap((name) => {
    const ledger = readJson(join(folder, `${name}.json`), LedgerSchema);
    return ledger ? [{ ...ledger, path: join(folder, `${name}.json`) }] : [];
  });
}

function sourceOf(root: string, { source }: Collection): string {
  return source.startsWith(root + sep) ? relative(root, source) : source;
}

function isSame(root: string, ledger: Ledger, collection: Collection): boolean {
  return ledger.format === collection.format && ledger.source === sourceOf(root, collection);
}

/**
 * A source under a new path, or an export of this very project, is known by its ids having the same titles. Two lists
 * from one template agree on most, so that is enough only where ids are unique to a project, or the old path is gone.
 */
function movedLedger(root: string, collection: Collection, backlog: Backlog, unused: Set<Ledger>): Ledger {
  const { format } = collection;
  const items = byOwnId(collection.items);
  const agrees = (rows: Ledger['tasks'], isLenient: boolean): boolean => {
    const shared = rows.filter(([own, id]) => items.has(own) && backlog.get(id));
    const alike = shared.filter(([own, id]) => oneLine(items.get(own)?.title ?? '') === backlog.get(id)?.title).length;
    if (format === 'GitHub') return false;
    if (format === 'beads') return alike > shared.length / 2;
    return alike > Math.max(items.size, rows.length) / 2 && (isLenient || alike === shared.length);
  };

  const isGone = ({ source }: Ledger): boolean => !existsSync(resolve(root, source.replace(/\.json#[^/]*$/, '.json')));
  const moved = [...unused].find((ledger) => ledger.format === format && agrees(ledger.tasks, isGone(ledger)));
  if (moved && unused.delete(moved)) return moved;

  const source = sourceOf(root, collection);
  const own = [...items].flatMap(([id, item]): Ledger['tasks'] => (item.keys && backlog.get(id) ? [[id, id, {}]] : []));
  const name = `${slugify(`${format} ${collection.qualifier}`, 60)}-${shortHash(source)}.json`;
  return { format, source, tasks: agrees(own, true) ? own : [], path: plansPath(root, 'imports', name) };
}

/** Where both sides have changed a task's text, it gets both. */
function keepLocalText(root: string, { updated }: Batch, before: Definitions): Remark[] {
  return updated.flatMap((update) => {
    const { id, body } = update;
    const local = body === undefined ? '' : (readTaskFile(root, id)?.body ?? '');
    if (local === '' || local === body || FOLLOWING.fingerprint(local) === before[id]?.body) return [];

    update.body = sectionsOf({ '': body, 'As it had been edited here': local });
    const message = `the text of ${id} has changed on both sides, and it now has both`;
    return [{ kind: 'changed', task: id, file: taskFileName(id), message }];
  });
}

function withArchive(root: string, backlog: Backlog): Backlog {
  const archived = new Map(readArchive(root).map((task) => [task.id, task]));
  const get = (id: string) => backlog.get(id) ?? archived.get(id);
  return { ...backlog, get, tasks: [...backlog.tasks, ...archived.values()] };
}

/** Until a parent is there its children are blocked, whereas a parent without its children would look like work. */
function childrenFirst(steps: Step[]): Step[] {
  const parents = new Set(steps.map(({ fields }) => fields.parent));
  const byId = new Map(steps.map((step) => [step.id, step]));
  const leaves = steps.filter(({ id }) => !parents.has(id));
  const inner = steps.filter(({ id }) => parents.has(id));
  const above = new Map(inner.map(({ id, fields: { parent } }) => [id, parent === undefined ? [] : [parent]]));
  const innermostFirst = needsFirst(above).reverse();
  return [...leaves, ...innermostFirst.flatMap((id) => byId.get(id) ?? [])];
}
