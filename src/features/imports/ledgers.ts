/** `imports/<name>.json` remembers which task each record of a source became. */

import { existsSync } from 'node:fs';
import { join, relative, resolve, sep } from 'node:path';
import * as v from 'valibot';
import type { Collection } from '../../bridges/importers/items/item.js';
import type { Linked } from '../../bridges/importers/link.js';
import { byOwnId, linkCollection } from '../../bridges/importers/link.js';
import { listJson, readJson } from '../../platform/disk/json.js';
import { shortHash, slugify, toSafeName } from '../../platform/text/names.js';
import { oneLine } from '../../platform/text/terminal.js';
import { plansPath } from '../../records/project.js';
import { readArchive } from '../../records/tasks/archive.js';
import { type Backlog, readBacklog } from '../../records/tasks/backlog.js';

const LedgerSchema = v.object({
  format: v.string(),
  source: v.string(),
  /** For each of the source's ids: its task, and a hash of each key as it was last imported. */
  tasks: v.array(v.tuple([v.string(), v.string(), v.record(v.string(), v.string())])),
});
type Ledger = v.InferOutput<typeof LedgerSchema> & { path: string };

export interface LinkedSources {
  /** With the archive. */
  backlog: Backlog;
  stored: Ledger[];
  linked: (Linked & { collection: Collection; ledger: Ledger })[];
}

/** Gives each item the task that it has become, or would become. Writes nothing. */
export function linkAll(root: string, collections: Collection[]): LinkedSources {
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

  return { backlog, stored, linked };
}

export function readLedgers(root: string): Ledger[] {
  const folder = plansPath(root, 'imports');
  return listJson(folder).flatMap((name) => {
    const ledger = readJson(join(folder, `${name}.json`), LedgerSchema);
    return ledger ? [{ ...ledger, path: join(folder, `${name}.json`) }] : [];
  });
}

export function sourceOf(root: string, { source }: Pick<Collection, 'source'>): string {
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
  const own = [...items].flatMap(([id, item]): Ledger['tasks'] =>
    item.keys && !collection.isPlan && backlog.get(id) ? [[id, id, {}]] : [],
  );
  const name = `${slugify(`${format} ${collection.qualifier}`, 60)}-${shortHash(source)}.json`;
  return { format, source, tasks: agrees(own, true) ? own : [], path: plansPath(root, 'imports', name) };
}

function withArchive(root: string, backlog: Backlog): Backlog {
  const archived = new Map(readArchive(root).map((task) => [task.id, task]));
  const get = (id: string) => backlog.get(id) ?? archived.get(id);
  return { ...backlog, get, tasks: [...backlog.tasks, ...archived.values()] };
}
