/** Applies the records of other tools, as a plan with no parent. */

import { type Collection, type Remark, sectionsOf } from '../../bridges/importers/items/item.js';
import { refuseTooMany } from '../../bridges/importers/items/limits.js';
import { applyLocked } from '../../engine/lifecycle/apply.js';
import { readIfPresent, removeFile, writeAtomic } from '../../platform/disk/files.js';
import { groupBy, unique } from '../../platform/text/lists.js';
import { plural, shortHash } from '../../platform/text/names.js';
import { record } from '../../records/events/events.js';
import type { Applied } from '../../records/plans/apply.js';
import { type Comparing, compareSteps, type Definitions } from '../../records/plans/compare.js';
import type { Step } from '../../records/plans/plan.js';
import type { Context } from '../../records/project.js';
import { hasCommands } from '../../records/tasks/consent.js';
import { type Batch, type OnProgress, writeBatch } from '../../records/tasks/stored/batch.js';
import { withTasksLock } from '../../records/tasks/stored/store.js';
import { readTaskFile, taskFileName } from '../../records/tasks/stored/task-file.js';
import { needsFirst } from '../../records/tasks/waves.js';
import { linkAll, sourceOf } from './ledgers.js';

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
    const { backlog, stored, linked } = linkAll(root, collections);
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
