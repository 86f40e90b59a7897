/** Backlog.md: a folder of Markdown files. `BACK-24.02`, `task-24.2` and `back-024.2` are one task. */

import { basename, dirname, join, relative } from 'node:path';
import { DroverError } from '../../../platform/errors.js';
import type { Markdown } from '../../../platform/text/front-matter.js';
import { parseMarkdown } from '../../../platform/text/front-matter.js';
import { groupBy, omit } from '../../../platform/text/lists.js';
import type { Collection, Item, Remark, Skipped, SourceFile } from '../items/item.js';
import { folderName, textOf, textsOf } from '../items/item.js';
import { refuseTooMany } from '../items/limits.js';

const HOME = /^(.*)\/(tasks|completed|drafts|archive|docs|decisions|milestones)\//;
const NAMED = /^([A-Za-z][A-Za-z_]*-\d+(?:\.\d+)*)(?: ?-+ ?(.*))?\.md$/;
const KEYS = [
  'id',
  'title',
  'status',
  'priority',
  'assignee',
  'labels',
  'dependencies',
  'parent_task_id',
  'created_date',
  'blocked_by',
];
const DROPPED_KEYS = ['updated_date', 'ordinal'];

export function isBacklogTask({ path, text }: SourceFile): boolean {
  const head = /^\s*---[\s\S]{0,20000}?[\r\n]---/.exec(text)?.[0] ?? '';
  return (
    /^id:\s*['"]?[A-Za-z_]+-\d/im.test(head) &&
    (/^(status|created_date):/im.test(head) || NAMED.test(basename(path))) &&
    !/^(doc|decision|m)-/.test(basename(path))
  );
}

/** The project's folder, for a file in one of its subfolders. */
export function backlogHomeOf(path: string): string {
  const marked = /^(.*\/\.?backlog)\/(tasks|completed|drafts|archive|docs|decisions|milestones)\//.exec(path);
  return (marked ?? HOME.exec(path))?.[1] ?? dirname(path);
}

export function readBacklogFolder(home: string, files: SourceFile[]): Collection {
  const collection = { items: [] as Item[], skipped: [] as Skipped[], remarks: [] as Remark[] };
  for (const source of files) {
    const [subfolder = ''] = relative(home, source.path).split('/');
    const [, id] = NAMED.exec(basename(source.path)) ?? [];

    if (['docs', 'decisions', 'milestones'].includes(subfolder))
      collection.skipped.push({ reason: `in ${subfolder}/` });
    else if (subfolder === 'archive') collection.skipped.push({ id, reason: 'archived' });
    else if (id === undefined && !isBacklogTask(source)) collection.skipped.push({ reason: 'not a task' });
    else collection.items.push(toItem(source, subfolder, collection.remarks));
    refuseTooMany(collection.items.length, source.file);
  }

  collection.items.sort((a, b) => (a.id ?? '').localeCompare(b.id ?? '', 'en', { numeric: true }));
  collection.remarks.push(...respelledIds(collection.items));
  return { format: 'Backlog.md', source: home, qualifier: folderName(join(home, 'tasks')), alias, ...collection };
}

function alias(id: string): string {
  return (/^draft/i.test(id) ? id.toLowerCase() : id.replace(/^[A-Za-z_]+-/, '')).replace(/(^|[.-])0+(?=\d)/g, '$1');
}

/** Reports each id that is another spelling of an earlier one. Both tasks are kept. */
function respelledIds(items: Item[]): Remark[] {
  return [...groupBy(items, ({ id = '' }) => alias(id)).values()].flatMap(([first, ...others]) =>
    others
      .filter(({ id }) => id !== first?.id)
      .map(({ id, place }): Remark => {
        const message = `${id} and ${first?.id} are one id in Backlog.md; both tasks are kept`;
        return { kind: 'duplicate', task: id, message, ...place };
      }),
  );
}

function toItem({ path, file, text }: SourceFile, subfolder: string, remarks: Remark[]): Item {
  const [, namedId, namedTitle = ''] = NAMED.exec(basename(path)) ?? [];
  let parsed: Pick<Markdown, 'data' | 'body'> = { data: {}, body: text };
  try {
    parsed = parseMarkdown(text, KEYS);
  } catch (error) {
    if (!(error instanceof DroverError)) throw error;
    const message = `${error.reason}; its whole text is kept as the body`;
    remarks.push({ kind: 'unreadable', file, line: error.place.line, message });
  }

  const { id, title, status, priority, assignee, labels, created_date, ...others } = omit(parsed.data, DROPPED_KEYS);
  const { dependencies, parent_task_id, parent, ...rest } = others;
  const stated = status ?? /^[\s>*-]{0,8}Status\W{1,6}(\w.*)$/im.exec(parsed.body)?.[1];
  const byFolder = subfolder === 'completed' ? 'done' : id === undefined ? 'draft' : 'open';
  return {
    id: textOf(id) ?? namedId,
    title: textOf(title) ?? /^# +(.*)/m.exec(parsed.body)?.[1] ?? namedTitle.replaceAll('-', ' '),
    status: subfolder === 'drafts' ? 'draft' : (stated ?? byFolder),
    priority,
    labels,
    rest,
    owner: assignee,
    created: created_date,
    place: { file, line: 1 },
    parent: textOf(parent_task_id ?? parent),
    needs: textsOf(dependencies),
    after: textsOf(rest.blocked_by),
    body: parsed.body.replace(/^<!-- [A-Z_:]+:(BEGIN|END) -->\n?/gm, '').trim(),
  };
}
