/** beads: one JSON record a line. An edge says that `issue_id` waits for, or is a child of, `depends_on_id`. */

import { basename, dirname, join } from 'node:path';
import { parseJson } from '../../../platform/disk/json.js';
import { readText } from '../../../platform/disk/text-file.js';
import type { Place } from '../../../platform/errors.js';
import { atLine, DroverError, inFile } from '../../../platform/errors.js';
import { refuseConflictMarkers } from '../../../platform/text/encoding.js';
import { groupBy, omit } from '../../../platform/text/lists.js';
import { isRecord } from '../../../platform/text/values.js';
import type { Status } from '../../../records/tasks/stored/schema.js';
import type { Collection, Item, Skipped, SourceFile } from '../items/item.js';
import { fieldsOf, folderName, MAX_IMPORT_BYTES, recordsOf, sectionsOf, textOf } from '../items/item.js';
import { refuseLargeJson, refuseTooMany } from '../items/limits.js';

const BLOCKING = ['blocks', 'conditional-blocks', 'waits-for'];
const NOT_WORK = ['agent', 'message', 'merge-request', 'role', 'rig', 'event'];
const DROPPED_KEYS = ['_type', 'updated_at', 'dependency_count', 'dependent_count', 'comment_count', 'content_hash'];

/** beads has fewer statuses. Our exact status goes in the metadata, and is used while the beads status matches it. */
export const BEADS_STATUS: Record<Status, string> = {
  open: 'open',
  draft: 'deferred',
  done: 'closed',
  cancelled: 'closed',
  held: 'blocked',
  failed: 'blocked',
  in_progress: 'in_progress',
  review: 'in_progress',
  landing: 'in_progress',
};

type Row = Record<string, unknown>;

export function isBeads(text: string): boolean {
  const first = /^\s*(\{.*\})[ \t]*(\r|\n|$)/.exec(text)?.[1] ?? '';
  return (
    /"(issue_type|_type|depends_on_id)" ?:/.test(first) ||
    (/"id" ?:/.test(first) && /"title" ?:/.test(first) && !/"(tasks|plan|userStories)" ?:/.test(first))
  );
}

export function readBeads({ path, file, text }: SourceFile): Collection {
  // A table dump keeps dependencies, labels and comments in separate files.
  const beside = (name: string): Map<unknown, Row[]> => {
    const dump = basename(path) === 'issues.jsonl' ? readText(join(dirname(path), name), MAX_IMPORT_BYTES) : undefined;
    const dumped = Array.from(jsonRows(dump?.text ?? '', join(dirname(file), name)), ({ row }) => row);
    return groupBy(dumped, (row) => row.issue_id);
  };
  const [edges, labels, comments] = ['dependencies.jsonl', 'labels.jsonl', 'comments.jsonl'].map(beside);

  const items: Item[] = [];
  const skipped: Skipped[] = [];
  for (const { row, line } of jsonRows(text, file)) {
    const reason = reasonToLeaveOut(row);
    if (reason) skipped.push({ id: textOf(row.id), reason });
    else {
      const whole = {
        dependencies: edges?.get(row.id),
        labels: labels?.get(row.id)?.map(({ label }) => label),
        comments: comments?.get(row.id),
        ...row,
      };
      refuseTooMany(items.push(toItem(whole, { file, line })), file);
    }
  }
  return { format: 'beads', source: path, qualifier: folderName(path), items, skipped };
}

/** Parses each line only when it is asked for. */
function* jsonRows(text: string, file: string): Generator<{ row: Row; line: number }> {
  inFile(file, () => refuseConflictMarkers(text));
  let line = 0;
  for (const [source] of text.matchAll(/[^\r\n]*(?:\r\n?|\n|$)/g)) {
    line++;
    if (source.trim() === '') continue;

    refuseLargeJson(source, file);
    const row = inFile(file, () => atLine(line, () => parseJson(source.trimEnd())));
    if (!isRecord(row))
      throw new DroverError('invalid', 'expected a JSON object', 'Put one record on each line.', { file, line });
    yield { row, line };
  }
}

function reasonToLeaveOut(row: Row): string | undefined {
  const kind = textOf(row._type) ?? 'issue';
  const type = textOf(row.issue_type) ?? '';
  if (kind !== 'issue') return kind;
  if (row.status === 'tombstone' || row.deleted_at) return 'tombstone';
  if (row.ephemeral || row.wisp) return 'ephemeral';
  if (NOT_WORK.includes(type)) return type;
  // A pinned record is context that stays open for good, and blocks nothing.
  if (row.status === 'pinned' || row.pinned) return 'pinned';
  return textOf(row.id) === undefined && textOf(row.title) === undefined ? 'without an id or a title' : undefined;
}

function toItem(row: Row, place: Place): Item {
  const { id, title, status, priority, assignee, owner, labels, created_at, created_by, ...others } = row;
  const { description, design, acceptance_criteria, notes, close_reason, comments, ...more } = others;
  const { parent, dependencies, issue_type, metadata, ...rest } = omit(more, DROPPED_KEYS);

  const edges = recordsOf(dependencies)
    .map((edge) => ({
      type: textOf(edge.type ?? edge.dependency_type) ?? 'blocks',
      to: textOf(edge.depends_on_id ?? edge.id) ?? '',
    }))
    .filter(({ to }) => to);
  const mainParent = textOf(parent) ?? edges.find(({ type }) => type === 'parent-child')?.to;
  const links = edges.filter(
    ({ type, to }) => !BLOCKING.includes(type) && !(type === 'parent-child' && to === mainParent),
  );

  const { drover, ...theirs } = fieldsOf(metadata);
  const { status: exact, ...keys } = fieldsOf(drover);
  const isWaiting =
    status === 'open' && (issue_type === 'molecule' || Date.parse(textOf(rest.defer_until) ?? '') > Date.now());
  const current = status === 'open' && issue_type === 'gate' ? 'held' : isWaiting ? 'draft' : status;
  const commentLines = recordsOf(comments).map(({ author, text }) => `${author}: ${text}`);

  return {
    id: textOf(id),
    title: textOf(title) ?? '',
    priority,
    labels,
    owner: assignee,
    created: created_at,
    parent: mainParent,
    place,
    status: BEADS_STATUS[exact as Status] === status ? exact : current,
    needs: edges.filter(({ type }) => BLOCKING.includes(type)).map(({ to }) => to),
    body: sectionsOf({
      '': description,
      Design: design,
      'Acceptance criteria': acceptance_criteria,
      Notes: drover ? '' : notes,
      Comments: commentLines,
      'Why it was closed': close_reason,
    }),
    notes: drover ? textOf(notes) : undefined,
    keys: { created_by: textOf(created_by), ...keys },
    rest: {
      ...Object.fromEntries(Object.entries(rest).filter(([, value]) => value !== 0 && value !== false)),
      responsible: owner,
      metadata: theirs,
      links: links.map(({ type, to }) => `${type} ${to}`),
      // beads requires `closed_at` on a closed issue, so our export invents one. Drop it again here.
      ...(drover && rest.closed_at === created_at ? { closed_at: undefined } : {}),
      type: drover && issue_type === 'task' ? undefined : issue_type,
    },
  };
}
