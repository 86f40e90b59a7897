/** Lets `run` and the `plan` commands take what `import` reads, and gives the same tasks as `import` would. */

import type { Choices } from '../../bridges/importers/detect.js';
import { readCollections } from '../../bridges/importers/detect.js';
import type { Collection } from '../../bridges/importers/items/item.js';
import { WHOLE_FILE } from '../../bridges/importers/plans/markdown-formats.js';
import { realPathOf } from '../../platform/disk/checkout.js';
import { DroverError } from '../../platform/errors.js';
import { groupBy, unique } from '../../platform/text/lists.js';
import { idFor } from '../../records/plans/plan.js';
import { linkAll, readLedgers, sourceOf } from '../imports/ledgers.js';
import type { Loaded, Located, Request } from './loaded.js';

const MOST_REMARKS = 20;

/** Undefined for a plan of ours, and for what is not known. */
export function loadCollections({ path, file }: Located, request: Request): Loaded | undefined {
  const { root, id, read, values } = request;
  const collections =
    root === undefined ? [] : collectionsAt(root, path, file, { id, read: read === 'whole' ? read : undefined });
  const [first] = collections;
  if (!first || root === undefined) return undefined;

  const formats = unique(collections.map(({ format }) => format)).join(' and ');
  const isOnePlan = collections.length === 1 && first.isPlan;
  if (Object.keys(values).length > 0 || (id !== undefined && !isOnePlan))
    throw new DroverError(
      'usage',
      `${file} is read as ${formats}, which takes no ${id === undefined ? 'variables' : '--id'}`,
      'Leave that out.',
    );

  const { linked, backlog } = linkAll(root, collections);
  const steps = linked.flatMap((each) => [...each.steps.values()]);
  const own = new Set(steps.map((step) => step.id));
  const elsewhere = unique(steps.flatMap(({ fields }) => fields.needs ?? [])).filter((need) => !own.has(need));
  const reasons = collections.flatMap(({ skipped = [] }) => skipped.map(({ reason }) => reason));
  const notes = [
    `${file} is read as ${formats}.`,
    ...elsewhere.flatMap((need) =>
      backlog.get(need) ? [] : `It waits for the plan ${need}, which is not here. Run that first, or run their folder.`,
    ),
    ...[...groupBy(reasons, String)].map(([reason, all]) => `Skipped, as not work: ${all.length} ${reason}`),
    ...linked.flatMap(({ remarks }) => remarks.map(({ message }) => message)).slice(0, MOST_REMARKS),
  ];

  // A backlog has no parent of its own. This one is only for checking it, and is never written.
  const standIn = { id: idFor('', first.qualifier), fields: { title: file }, body: '', placeOf: () => ({ file }) };
  const hasParent = isOnePlan && steps.length > 1;
  const parent = (hasParent && steps.shift()) || standIn;
  return {
    parent,
    steps,
    notes,
    elsewhere,
    collections,
    tops: hasParent ? undefined : steps.filter(({ fields }) => !fields.parent).map((step) => step.id),
  };
}

/** A file that was once imported as one task, or as a plain checklist, is read so again, or each of its tasks would be there twice. */
export function collectionsAt(root: string, path: string, shown: string, choices: Choices): Collection[] {
  const source = sourceOf(root, { source: realPathOf(path) });
  const formats = readLedgers(root).flatMap((ledger) => (ledger.source === source ? ledger.format : []));
  const before = formats.includes(WHOLE_FILE.name) ? 'whole' : formats.includes('checklist') ? 'boxes' : undefined;
  return readCollections(path, shown, { ...choices, read: choices.read ?? before });
}
