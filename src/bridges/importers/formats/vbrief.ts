/** vBRIEF: a plan with items, or with none when the file itself is the work. An edge's `from` blocks its `to`. */

import { basename, dirname, join } from 'node:path';
import type { Place } from '../../../platform/errors.js';
import { paragraphs } from '../../../platform/text/terminal.js';
import { isRecord } from '../../../platform/text/values.js';
import { stepName } from '../../../records/plans/plan.js';
import type { Collection, Item, Remark, SourceFile } from '../items/item.js';
import { fieldsOf, folderName, recordsOf, sectionsOf, textOf, textsOf } from '../items/item.js';
import { meansFinished, readStatus } from '../items/vocabulary.js';

const LIFECYCLE = /\/(proposed|pending|active|completed|cancelled)\/[^/]*$/;

export function isBrief(data: unknown): boolean {
  return (
    Object.keys(fieldsOf(data)).some((key) => /^[vx]BRIEFInfo$/i.test(key)) ||
    Array.isArray(fieldsOf(fieldsOf(data).plan).items)
  );
}

function briefName(path: string): string {
  const stem = basename(path).replace(/(\.[vx]brief)?\.json$/i, '');
  return /^(tasks|plan|specification)$/.test(stem) ? `${folderName(path)}-${stem}` : stem;
}

/** The plan's status follows from its items. Its stated status counts only if it has none, or is cancelled. */
export function readBrief({ path, file }: SourceFile, data: unknown): Collection {
  const { items: typed, edges, id: planId, ...plan } = fieldsOf(fieldsOf(data).plan);
  const name = briefName(path);
  const top = { ...toItem(plan, { file }), id: name };

  const flatten = (records: unknown, parent: string): Item[] =>
    recordsOf(records).flatMap(({ items, subItems, ...own }) => {
      const item = { ...toItem(own, { file }), parent };
      const nested = [...recordsOf(items), ...recordsOf(subItems)];
      if (nested.length > 0) item.id ??= stepName(item.title);
      return [item, ...flatten(nested, item.id ?? parent)];
    });
  // A project's definition lists the other briefs, which are the work.
  const isEntry = (record: Record<string, unknown>): boolean =>
    /\.[vx]brief\.json$/.test(String(fieldsOf(record.metadata).source_path));
  const records = recordsOf(typed);
  const skipped = records.filter(isEntry).map(() => ({ reason: 'an entry of an index' }));
  const work = records.filter((record) => !isEntry(record));
  const items = flatten(work, name);
  if (items.length === 0 && skipped.length > 0)
    return { format: 'vBRIEF', source: path, qualifier: name, items, skipped };

  const byId = new Map(items.map((item) => [item.id, item]));
  const remarks: Remark[] = [];
  for (const { from, to, type = 'blocks' } of recordsOf(edges)) {
    const item = byId.get(textOf(to));
    if (!item)
      remarks.push({ kind: 'dangling', file, message: `an edge leads from ${from} to ${to}, which is not there` });
    else if (type === 'blocks') item.needs?.push(String(from));
    else item.rest = { ...item.rest, links: [...textsOf(item.rest?.links), `${type} ${from}`] };
  }

  const derived = items.every((item) => meansFinished(textOf(item.status))) ? 'done' : 'open';
  const own = top.status ?? LIFECYCLE.exec(path)?.[1];
  const status = items.length === 0 || readStatus(textOf(own) ?? '') === 'cancelled' ? own : derived;
  top.rest = { ...top.rest, plan_id: planId, plan_status: status === own ? undefined : own };

  if (status === 'open' && readStatus(textOf(own) ?? '') === 'done')
    remarks.push({
      kind: 'changed',
      file,
      message: `${name} is ${own} there and open here, since some of its items are`,
    });

  // A brief moves from folder to folder as its work goes on, and stays the same source.
  const source = LIFECYCLE.test(path) ? join(dirname(dirname(path)), basename(path)) : path;
  return {
    format: 'vBRIEF',
    source,
    qualifier: name,
    items: [{ ...top, status }, ...items],
    skipped,
    remarks,
    alias: (id) => id.replace(/^.*\/|\.[vx]brief\.json$/g, ''),
  };
}

function toItem(record: Record<string, unknown>, place: Place): Item {
  const { id, title, status, priority, tags, created, updated, assignee, ...others } = record;
  const { narrative, narratives, description, references, metadata, ...rest } = others;
  const { dependencies, ...more } = fieldsOf(metadata);
  const narration = narratives ?? narrative;
  const cited = recordsOf(references).map((each) =>
    [each.title, each.uri ?? each.url ?? each.id].filter(Boolean).join(': '),
  );
  return {
    id: textOf(id),
    title: textOf(title) ?? '',
    status,
    priority,
    created,
    labels: tags,
    owner: assignee,
    place,
    needs: textsOf(dependencies),
    body: sectionsOf({
      '': paragraphs(description, isRecord(narration) ? '' : narration),
      ...fieldsOf(narration),
      References: cited,
    }),
    rest: { ...rest, metadata: more },
  };
}
