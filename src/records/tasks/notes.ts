import { join } from 'node:path';
import { readText, rewriteText } from '../../platform/disk/text-file.js';
import { DroverError, inFile } from '../../platform/errors.js';
import { lineEndOf, withLineEnds } from '../../platform/text/encoding.js';
import { redact } from '../../platform/text/secrets.js';
import { indent, oneLine } from '../../platform/text/terminal.js';
import { isoTime } from '../../platform/time.js';
import { record } from '../events/events.js';
import type { Context } from '../project.js';
import { DROVER } from '../project.js';
import { withTasksLock } from './stored/store.js';
import { findFolder, PROGRESS_FILE, TASK_FILE, taskFolder } from './stored/task-file.js';

export const FINDINGS_FILE = 'findings.md';
export const HANDOFF_FILE = 'handoff.md';
/** What the task's agent said of its work in its last `done`. */
export const SUMMARY_FILE = 'done-summary.md';
/** Why a reviewer has reopened the task. The file is removed when the task is done again. */
export const REOPENED_FILE = 'reopened.md';
/** Begins the note for a step that was not rejected itself, but stands on one that was. */
export const RECHECK = 'What this builds on';
export const REJECTIONS_FILE = 'rejections.json';
/** Anything else in a task's folder is something that it produced. */
export const OWN_FILES = [
  TASK_FILE,
  PROGRESS_FILE,
  HANDOFF_FILE,
  SUMMARY_FILE,
  REOPENED_FILE,
  REJECTIONS_FILE,
  'plan.json',
];

const DENIAL = `${DROVER}: Denied: `;

export interface Note {
  task: string;
  at: string;
  actor: string;
  text: string;
}

export async function addNote(context: Context, id: string, text: string): Promise<Note> {
  if (!text.trim())
    throw new DroverError('usage', 'the note is empty', `Try \`drover task note ${id} "What I found"\`.`);

  const note = await withTasksLock(context.root, () => appendNote(context, id, text));
  record(context, { type: 'task.noted', task: id, text: `noted on ${id}: ${oneLine(redact(note.text), 120)}` });
  return note;
}

/** The caller holds the tasks lock. */
export function appendNote({ root, actor }: Context, id: string, text: string): Note {
  const note = { task: id, at: isoTime(), actor, text: text.trim() };
  const path = join(findFolder(root, id) ?? taskFolder(root, id), PROGRESS_FILE);
  const item = `- ${note.at} ${actor}: ${indent(note.text).trimStart()}\n`;

  inFile(path, () =>
    rewriteText(path, (before = '') => {
      const gap = before === '' || /[\r\n]$/.test(before) ? '' : '\n';
      return before + withLineEnds(gap + item, lineEndOf(before));
    }),
  );
  return note;
}

/** A text file in the task's folder, or nothing. An unreadable file gives a short notice instead of an error. */
export function readTaskText(root: string, id: string, name: string = PROGRESS_FILE): string {
  try {
    return withLineEnds(readText(join(findFolder(root, id) ?? taskFolder(root, id), name))?.text ?? '', '\n').trim();
  } catch (error) {
    if (error instanceof DroverError) return `(${name} is ${error.reason})`;
    throw error;
  }
}

/** What agents and people have noted on a task, each with its author in front: "ada: Added the table". */
export function notesOn(root: string, id: string): string[] {
  return allNotes(root, id).filter((note) => !note.startsWith(DENIAL));
}

/** drover's notes of what the task's agents were not allowed to do. */
export function denialsOn(root: string, id: string): string[] {
  return allNotes(root, id).flatMap((note) => (note.startsWith(DENIAL) ? note.slice(`${DROVER}: `.length) : []));
}

function allNotes(root: string, id: string): string[] {
  const notes = readTaskText(root, id).split(/^- \d{4}-\S+ /m);
  return notes.map((note) => note.trim()).filter(Boolean);
}

/** What a task's agent said of its work, or else its last note. It has its author in front. */
export function summaryOf(root: string, id: string): string {
  const notes = notesOn(root, id);
  const summary = readTaskText(root, id, SUMMARY_FILE);
  const isSummary = (note: string): boolean => summary !== '' && oneLine(note).endsWith(`: ${oneLine(summary)}`);
  return notes.findLast(isSummary) ?? notes.at(-1) ?? '';
}
