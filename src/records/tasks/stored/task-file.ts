/** Owns the format of `tasks/<id>/task.md`. */

import { join } from 'node:path';
import * as v from 'valibot';
import { statOf } from '../../../platform/disk/files.js';
import { readText } from '../../../platform/disk/text-file.js';
import { DroverError, hasCode, toDroverError } from '../../../platform/errors.js';
import { parseMarkdown, renderMarkdown } from '../../../platform/text/front-matter.js';
import { unique } from '../../../platform/text/lists.js';
import { check } from '../../../platform/text/values.js';
import { plansPath } from '../../project.js';
import { DEFAULT_PRIORITY, type Fields, FieldsSchema, TASK_KEYS, type Task } from './schema.js';
import { readsAsOurs, STEP_KEYS, stepsNamedBy } from './step-keys.js';

export const TASK_FILE = 'task.md';
export const PROGRESS_FILE = 'progress.md';

export interface TaskFile {
  task: Task;
  body: string;
}

const MOST_RECENT = 200;
const recent = new Map<string, { text?: string; parsed: TaskFile }>();

export function tasksFolder(root: string): string {
  return plansPath(root, 'tasks');
}

export function taskFolder(root: string, id: string): string {
  return join(tasksFolder(root), id);
}

/** The task file's path from the root, as messages give it. */
export function taskFileName(id: string): string {
  return `.plans/tasks/${id}/${TASK_FILE}`;
}

export function archiveFolder(root: string, id: string): string {
  return plansPath(root, 'archive', id);
}

/** In the backlog or in the archive. */
export function taskExists(root: string, id: string): boolean {
  return findFolder(root, id) !== undefined;
}

export function findFolder(root: string, id: string): string | undefined {
  const folders = /^[^./\0][^/\0]{0,254}$/.test(id) ? [taskFolder(root, id), archiveFolder(root, id)] : [];
  return folders.find((folder) => statOf(folder)?.isDirectory());
}

/** A file that cannot be read gives a task whose status is `invalid`; only a missing folder gives nothing. */
export function readTaskFile(root: string, id: string): TaskFile | undefined {
  const folder = findFolder(root, id);
  if (folder === undefined) return undefined;

  let text: string | undefined;
  try {
    text = readText(join(folder, TASK_FILE))?.text;
    const { task, body } = parseTask(id, text);
    return { task: folder === archiveFolder(root, id) ? { ...task, archived: true } : task, body };
  } catch (error) {
    if (!(error instanceof DroverError || hasCode(error, 'EACCES', 'ELOOP'))) throw error;
    return { task: invalidTask(id, toDroverError(error), text ?? ''), body: '' };
  }
}

/** A task at work is read again and again, and seldom differs. What is given out must not be changed. */
export function parseTask(id: string, text: string | undefined): TaskFile {
  const known = recent.get(id);
  if (known && known.text === text) return known.parsed;

  const parsed = parseAfresh(id, text);
  if (recent.size >= MOST_RECENT) recent.clear();
  recent.set(id, { text, parsed });
  return parsed;
}

function parseAfresh(id: string, text: string | undefined): TaskFile {
  if (text === undefined || text.trim() === '') {
    const reason = text === undefined ? 'the file is missing' : 'the file is empty';
    throw new DroverError('invalid', reason, 'Write `# A title` in it, or delete its folder.', { line: 1 });
  }

  const { data, body, bodyLine, lineOf } = parseMarkdown(text, TASK_KEYS);
  const foreign = STEP_KEYS.filter((key) => key in data && !readsAsOurs(key, data[key]));
  const ours = foreign.length === 0 ? data : { ...data, ...Object.fromEntries(foreign.map((key) => [key, undefined])) };
  const task = toTask(id, check(FieldsSchema, ours, { lineOf }), body);

  const marker = body.includes('<<<<<<< ')
    ? /^<{7} .*\n[\s\S]*?^={7}$/m.exec(body.replace(/^```[\s\S]*?^```/gm, (code) => code.replace(/./g, ' ')))
    : null;
  if (marker) {
    const line = bodyLine + body.slice(0, marker.index).split('\n').length - 1;
    const hint = 'Keep one side and delete the marker lines.';
    task.warning = { file: taskFileName(id), line, message: 'its text has git conflict markers', hint };
  }
  for (const key of foreign) {
    const expected = v.safeParse(FieldsSchema.entries[key], data[key]).issues?.[0].message;
    const hint = `Change it to ${expected}, or rename the key.`;
    const message = `${key} is ignored, since it is not ${expected}`;
    task.extra = { ...task.extra, [key]: data[key] };
    task.warning ??= { file: taskFileName(id), line: lineOf([key]), message, hint };
  }
  return { task, body: body.replace(/^\n+/, '').trimEnd() };
}

export function renderTask(fields: Fields, body: string): string {
  const known = TASK_KEYS.map((key) => [key, fields[key]]);
  return renderMarkdown({ ...Object.fromEntries(known), ...fields }, body);
}

export function toTask(id: string, fields: Fields, body: string): Task {
  const entries = Object.entries(fields).filter(([, value]) => value !== undefined);
  const extra = entries.filter(([key]) => !TASK_KEYS.includes(key));
  const named = stepsNamedBy(fields);

  return {
    id,
    title: fields.title ?? /^#[ \t]+(\S.*)$/m.exec(body)?.[1]?.trim() ?? id,
    status: 'open',
    priority: DEFAULT_PRIORITY,
    needs: [],
    files: [],
    ...Object.fromEntries(entries.filter(([key]) => TASK_KEYS.includes(key))),
    ...(named.length > 0 ? { needs: unique([...(fields.needs ?? []), ...named]) } : {}),
    ...(fields.owner === undefined ? {} : { owner: fields.owner.replace(/^@/, '') }),
    ...(extra.length > 0 ? { extra: Object.fromEntries(extra) } : {}),
  };
}

/** The parent is salvaged, or a broken child would leave the parent looking finished, or like work of its own. */
function invalidTask(id: string, error: DroverError, text: string): Task {
  const salvage = (key: string): string | undefined =>
    new RegExp(`^${key}:[ \\t]*["']?([^\\r\\n"'#]+)`, 'im').exec(text)?.[1]?.trim();
  const planId = id.includes('.') ? id.slice(0, id.lastIndexOf('.')) : undefined;

  return {
    ...toTask(id, { title: salvage('title'), parent: salvage('parent') ?? planId }, ''),
    status: 'invalid',
    problem: { file: taskFileName(id), line: error.place.line, message: error.reason, hint: error.hint },
  };
}

/** For commands that would have to write the file, or rely on what it says. */
export function refuseInvalid({ id, problem, archived }: Task): void {
  const hint = 'To change it, move its folder from .plans/archive to .plans/tasks.';
  if (archived) throw new DroverError('not_ready', `${id} is archived`, hint);
  if (problem)
    throw new DroverError('invalid', problem.message, problem.hint, { file: problem.file, line: problem.line });
}
