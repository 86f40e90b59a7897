/** vBRIEF: a plan with items, or with none when the file itself is the work. An edge's `from` blocks its `to`. */

import { basename, dirname, join } from 'node:path';
import type { Place } from '../../../platform/errors.js';
import { omit } from '../../../platform/text/lists.js';
import { paragraphs } from '../../../platform/text/terminal.js';
import { isRecord } from '../../../platform/text/values.js';
import { stepName } from '../../../records/plans/plan.js';
import type { Collection, Item, Remark, Skipped, SourceFile } from '../items/item.js';
import { fieldsOf, folderName, recordsOf, sectionsOf, textOf, textsOf } from '../items/item.js';
import { refuseTooMany } from '../items/limits.js';
import { meansFinished, readStatus } from '../items/vocabulary.js';

const LIFECYCLE = /\/(proposed|pending|active|completed|cancelled)\/[^/]*$/;
const CRITERION_KIND = /^acceptance([ _-]?criteri(on|a))?$/i;
const CRITERION_ID = /(^|[._-])ac[._-]?\d+$/i;
const CRITERION_TITLE = /^(AC[ -]?\d+\b|acceptance criteri(on|a)( \d+)?(:|$))/i;

type Fields = Record<string, unknown>;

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

/** A completed or cancelled plan settles its items. Otherwise its status follows from them, if it has any. */
export function readBrief({ path, file }: SourceFile, data: unknown): Collection {
  const { items: typed, edges, id: planId, ...plan } = fieldsOf(fieldsOf(data).plan);
  const name = briefName(path);
  const top: Item = { ...toItem(plan, { file }), id: name };

  // A project's definition lists the other briefs, which are the work.
  const isEntry = (record: Fields): boolean => /\.[vx]brief\.json$/.test(String(fieldsOf(record.metadata).source_path));
  const records = recordsOf(typed);
  const skipped: Skipped[] = records.filter(isEntry).map(() => ({ reason: 'an entry of an index' }));
  const work = records.filter((record) => !isEntry(record));
  if (work.length === 0 && name === 'PROJECT-DEFINITION' && skipped.length === 0)
    skipped.push({ reason: "a project's definition" });
  if (work.length === 0 && skipped.length > 0)
    return { format: 'vBRIEF', source: path, qualifier: name, items: [], skipped };

  // A story lists its acceptance criteria as items that have a title and a status, and nothing else.
  const isBare = (record: Fields): boolean => Object.keys(record).every((key) => key === 'title' || key === 'status');
  const { kind } = fieldsOf(plan.metadata);
  const hasOnlyCriteria = (LIFECYCLE.test(path) || kind === 'story') && work.every(isBare);

  /** For each id, the item that it means. A criterion's id means the item that it belongs to. */
  const byId = new Map<string | undefined, Item>();
  const flatten = (children: Fields[], parent: Item): Item[] => {
    refuseTooMany(children.length, file);
    const criteria = children.filter((child) => hasOnlyCriteria || isCriterion(child)).flatMap(withNested);
    parent.body = paragraphs(parent.body, sectionsOf({ 'Acceptance criteria': criteria.map(describeCriterion) }));
    for (const criterion of criteria) {
      byId.set(textOf(criterion.id), parent);
      skipped.push({ id: textOf(criterion.id), reason: "an acceptance criterion, kept in its task's text" });
    }

    return (hasOnlyCriteria ? [] : children.filter((child) => !isCriterion(child))).flatMap((child) => {
      const item: Item = { ...toItem(omit(child, ['items', 'subItems']), { file }), parent: parent.id };
      if (nestedIn(child).length > 0) item.id ??= stepName(item.title);
      byId.set(item.id, item);
      return [item, ...flatten(nestedIn(child), item)];
    });
  };
  const items = flatten(work, top);
  byId.delete(undefined);

  const remarks: Remark[] = [];
  for (const { from, to, type = 'blocks' } of recordsOf(edges)) {
    const [blocker, item] = [from, to].map((id) => byId.get(textOf(id)));
    if (!item)
      remarks.push({ kind: 'dangling', file, message: `an edge leads from ${from} to ${to}, which is not there` });
    else if (type !== 'blocks') item.rest = { ...item.rest, links: [...textsOf(item.rest?.links), `${type} ${from}`] };
    else if (blocker !== item || from === to) item.needs?.push(blocker?.id ?? String(from));
  }

  const own = top.status ?? LIFECYCLE.exec(path)?.[1];
  const stated = readStatus(textOf(own) ?? '');
  // People complete a plan without updating its items.
  for (const item of stated === 'done' ? items : [])
    if (!meansFinished(textOf(item.status)))
      Object.assign(item, { status: 'done', rest: { ...item.rest, status: item.status } });

  const parts = items.length > 0 ? items : work;
  const isFinished = parts.length > 0 && parts.every((part) => meansFinished(textOf(part.status)));
  // A story is set to `running` before an agent is given it, so that status means that it can start.
  const canStart = stated === 'in_progress' && kind !== 'epic';
  const derived = isFinished ? 'done' : items.length > 0 || canStart ? 'open' : own;
  const status = stated === 'cancelled' ? own : derived;
  top.rest = { ...top.rest, plan_id: planId, plan_status: status === own ? undefined : own };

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

function nestedIn({ items, subItems }: Fields): Fields[] {
  return [...recordsOf(items), ...recordsOf(subItems)];
}

function withNested(record: Fields): Fields[] {
  return [record, ...nestedIn(record).flatMap(withNested)];
}

function isCriterion({ id, title, kind, type, metadata }: Fields): boolean {
  const kinds = textsOf([kind, type, fieldsOf(metadata).kind, fieldsOf(metadata).type]);
  if (kinds.some((each) => CRITERION_KIND.test(each))) return true;
  return CRITERION_ID.test(textOf(id) ?? '') || CRITERION_TITLE.test(textOf(title) ?? '');
}

function describeCriterion(record: Fields): string {
  const { title, status, body } = toItem(record, {});
  return paragraphs(`[${meansFinished(textOf(status)) ? 'x' : ' '}] ${title}`, body?.replace(/^## (.*)\n\n/gm, '$1: '));
}

function toItem(record: Fields, place: Place): Item {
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
