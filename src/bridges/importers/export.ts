/** Every task, archived ones too, in a form that `import` reads back as the same graph. */

import { omit } from '../../platform/text/lists.js';
import { oneLine, toEscape } from '../../platform/text/terminal.js';
import { isoTime, parseTime } from '../../platform/time.js';
import { readArchive } from '../../records/tasks/archive.js';
import { readBacklog } from '../../records/tasks/backlog.js';
import { graphOf, isFinished, statusOf } from '../../records/tasks/graph.js';
import { readTaskText } from '../../records/tasks/notes.js';
import type { Fields, Status } from '../../records/tasks/stored/schema.js';
import { readTaskFile, refuseInvalid, toTask } from '../../records/tasks/stored/task-file.js';
import { BEADS_STATUS } from './formats/beads.js';
import { FORMULA_START } from './formats/csv-rows.js';

export const EXPORT_FORMATS = ['beads', 'json', 'csv', 'markdown'] as const;
export type ExportFormat = (typeof EXPORT_FORMATS)[number];

export interface Exported extends Fields {
  id: string;
  title: string;
  status: Status;
  body: string;
  notes?: string;
}

const CSV_COLUMNS = [
  'id',
  'title',
  'status',
  'priority',
  'parent',
  'needs',
  'labels',
  'owner',
  'created',
  'body',
  'notes',
];

/** A task that cannot be read stops the export, which would otherwise lose it unnoticed. */
export function tasksToExport(root: string): Exported[] {
  const backlog = readBacklog(root);
  return [...backlog.tasks, ...readArchive(root)].map((stored) => {
    const { archived, written, extra, warning, problem, question, awaits_consent, ...keys } = stored;
    refuseInvalid({ ...stored, archived: undefined });

    const filled = Object.entries({ ...extra, ...keys }).filter(
      ([, value]) => !(Array.isArray(value) && value.length === 0),
    );
    const text = { body: readTaskFile(root, keys.id)?.body ?? '', notes: readTaskText(root, keys.id) || undefined };
    return {
      ...Object.fromEntries(filled),
      id: keys.id,
      title: keys.title,
      status: statusOf(backlog, stored) as Status,
      ...text,
    };
  });
}

export function renderExport(tasks: Exported[], format: ExportFormat): string {
  const lines = {
    json: () => [JSON.stringify(tasks, null, 2)],
    beads: () => tasks.map(toBead),
    csv: () => toCsv(tasks),
    markdown: () => toChecklist(tasks),
  }[format]();
  return lines.map((line) => `${line}\n`).join('');
}

function toBead(task: Exported): string {
  const { id, title, status, priority, parent, needs = [], labels, owner, ...others } = task;
  const { created = isoTime(0), created_by, body, notes, type, ...keys } = others;
  const time = isoTime(parseTime(created) || 0);
  const edges = [...needs.map((to) => [to, 'blocks']), ...(parent === undefined ? [] : [[parent, 'parent-child']])];
  const isKnownType = ['bug', 'feature', 'epic', 'chore'].includes(String(type));
  return JSON.stringify({
    id,
    title,
    description: body || undefined,
    notes,
    status: BEADS_STATUS[status],
    priority,
    issue_type: isKnownType ? type : 'task',
    assignee: owner,
    labels,
    created_at: time,
    created_by,
    updated_at: time,
    closed_at: isFinished(status) ? time : undefined,
    dependencies: edges.map(([depends_on_id, kind]) => ({ issue_id: id, depends_on_id, type: kind, created_at: time })),
    metadata: { drover: { status, ...keys, type: isKnownType ? undefined : type } },
  });
}

function toCsv(tasks: Exported[]): string[] {
  const rows = tasks.map((task) => {
    const others = omit(task, CSV_COLUMNS);
    const values = [...CSV_COLUMNS.map((column) => task[column]), Object.keys(others).length > 0 ? others : undefined];
    return values.map(toCell).join(',');
  });
  return [[...CSV_COLUMNS, 'keys'].join(','), ...rows];
}

function toCell(value: unknown): string {
  const plain = Array.isArray(value) && !value.some((item) => /^\[|[,;\n]/.test(item)) ? value.join(', ') : value;
  const text = typeof plain === 'object' ? JSON.stringify(plain) : String(plain ?? '');
  const escaped = FORMULA_START.test(text) ? `'${text}` : text;
  return /[",;\s]/.test(escaped) ? `"${escaped.replaceAll('"', '""')}"` : escaped;
}

function toChecklist(tasks: Exported[]): string[] {
  const graph = graphOf(tasks.map((task) => toTask(task.id, { parent: task.parent }, '')));
  const byId = new Map(tasks.map((task) => [task.id, task]));
  const escaped = (text: string): string => text.replaceAll('&', '&amp;').replaceAll('<', '&lt;');
  const lines = ['# Tasks', ''];

  const write = (name: string, margin: string): void => {
    const task = byId.get(name);
    if (!task || !byId.delete(name)) return;

    const { title, body, ...keys } = task;
    const shown = [
      `\`${task.id}\``,
      task.status.replace('_', ' '),
      ...(task.needs ? [`needs ${task.needs.join(', ')}`] : []),
    ].join(', ');
    const packed = JSON.stringify(keys).replace(/[<>·\u00a0\u2028\u2029]|-(?=-)/g, toEscape);
    lines.push(
      `${margin}- [${task.status === 'done' ? 'x' : ' '}] ${escaped(oneLine(title))} · ${escaped(shown).replaceAll('·', '.')} <!-- drover ${packed} -->`,
    );
    for (const line of body ? escaped(body).split('\n') : []) lines.push(`${margin}  >${line && ' '}${line}`);
    for (const child of graph.children(name)) write(child.id, `${margin}  `);
  };
  for (const { id } of [...tasks.filter(({ parent }) => !byId.has(parent ?? '')), ...tasks]) write(id, '');
  return lines;
}
