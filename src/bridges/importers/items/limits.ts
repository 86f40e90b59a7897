/** Refuses a source that is too large, before the time and memory to parse all of it are spent. */

import { DroverError } from '../../../platform/errors.js';
import { MAX_STEPS } from '../../../records/plans/markdown.js';
import type { SourceFile } from './item.js';

const MAX_JSON_VALUES = 100 * MAX_STEPS;
const MAX_ROWS = 10 * MAX_STEPS;
const MARKDOWN_LIMITS = [
  { things: 'checkboxes', most: MAX_STEPS, pattern: /^[ \t]*(?:[-*+]|\d+[.)])[ \t]+\[.?\][ \t]/gm },
  { things: 'headings', most: 5 * MAX_STEPS, pattern: /^#+ /gm },
  { things: 'lines', most: 50 * MAX_STEPS, pattern: /\r\n?|\n/g },
];
const HINT = `One import takes at most ${MAX_STEPS} tasks. Import it in parts, or leave out what is closed.`;

/** A reader calls this as its tasks add up. */
export function refuseTooMany(tasks: number, file?: string): void {
  if (tasks > MAX_STEPS) throw tooMany(MAX_STEPS, 'tasks', file);
}

/** Counts the rows of a table that are no tasks, too. */
export function refuseTooManyRows(rows: number, file: string): void {
  if (rows > MAX_ROWS) throw tooMany(MAX_ROWS, 'rows', file);
}

/** JSON can only be parsed whole, so its values are counted first. */
export function refuseLargeJson(text: string, file: string): void {
  if (text.length <= MAX_JSON_VALUES) return;

  let isInString = false;
  for (let index = 0, values = 0; index < text.length; index++) {
    const character = text[index];
    if (character === '"') isInString = !isInString;
    else if (character === '\\') index++;
    else if (!isInString && (character === ',' || character === '[' || character === '{')) values++;
    if (values > MAX_JSON_VALUES) throw tooMany(MAX_JSON_VALUES, 'JSON values', file);
  }
}

/** For any file that may be Markdown. Our own export may have more lines, since it holds each task's whole text. */
export function refuseLargeMarkdown({ path, file, text }: SourceFile): void {
  if (/\.([ct]sv|jsonl?)$/i.test(path) || /^\s*(\{|\[\s*[{\]])/.test(text)) return;

  for (const { things, most, pattern } of MARKDOWN_LIMITS) {
    if (things === 'lines' && text.includes('<!-- drover {')) continue;
    let count = 0;
    for (const _ of text.matchAll(pattern)) if (++count > most) throw tooMany(most, things, file);
  }
}

function tooMany(limit: number, things: string, file?: string): DroverError {
  return new DroverError('invalid', `more than ${limit} ${things}`, HINT, { file });
}
