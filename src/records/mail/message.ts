/** Owns the format of a message: Markdown, with front matter that a person dropping a file in may leave out. */

import { basename } from 'node:path';
import * as v from 'valibot';
import { statOf } from '../../platform/disk/files.js';
import { readText } from '../../platform/disk/text-file.js';
import { DroverError } from '../../platform/errors.js';
import { parseMarkdown, renderMarkdown } from '../../platform/text/front-matter.js';
import { oneLine } from '../../platform/text/terminal.js';
import { check, flag, oneOf, text } from '../../platform/text/values.js';
import { isoTime, parseTime } from '../../platform/time.js';
import { DROVER, HUMAN } from '../project.js';
import { DEFAULT_PRIORITY, priority } from '../tasks/stored/schema.js';

export const SEVERITIES = ['critical', 'high', 'medium', 'low'] as const;

/** The end of the subject of the notice that returns failed work to an agent that drover did not launch. */
export const NOT_LANDED = 'did not land';

/** The end of the subject of the notice that work waits for somebody's claim. */
export const WAITS_TO_LAND = 'waits to land';
export const NUDGE_SUBJECT = 'Are you still there?';

const HeadSchema = v.object({
  from: v.optional(text, HUMAN),
  /** The address as the sender gave it. */
  to: v.optional(text),
  subject: v.optional(text),
  sent: v.optional(text),
  priority: v.optional(priority, DEFAULT_PRIORITY),
  /** The id of the first message of the conversation. */
  thread: v.optional(text),
  reply_to: v.optional(text),
  task: v.optional(text),
  /** In the copy of an agent that drover launches: the task whose agent is meant, whatever its name comes to be. */
  for_task: v.optional(text),
  /** A message with a severity is a question. */
  severity: v.optional(oneOf(SEVERITIES)),
  ephemeral: v.optional(flag),
});

export type Message = v.InferOutput<typeof HeadSchema> & {
  id: string;
  subject: string;
  sent: string;
  thread: string;
  body: string;
};

export function renderMessage({ id, body, thread, ...head }: Message): string {
  return renderMarkdown({ ...head, thread: thread === id ? undefined : thread }, body);
}

/** Undefined if the file is gone, or is empty because somebody is still writing it. */
export function readMessage(path: string): Message | undefined {
  const stats = statOf(path);
  if (!stats?.isFile() || stats.size === 0) return undefined;

  const id = basename(path, '.md');
  const defaults = { id, from: HUMAN, priority: DEFAULT_PRIORITY, sent: isoTime(stats.mtimeMs), thread: id };
  let source: string | undefined;
  try {
    source = readText(path)?.text;
    if (source === undefined) return undefined;

    const { data, body, lineOf } = parseMarkdown(source, Object.keys(HeadSchema.entries));
    const head = check(HeadSchema, data, { lineOf });
    const subject = head.subject ?? firstLineOf(body);
    return {
      ...defaults,
      thread: head.reply_to ?? id,
      ...head,
      sent: isoTime(parseTime(head.sent ?? '') || stats.mtimeMs),
      from: head.from.replace(/^@/, ''),
      subject,
      body: body.replace(/^\n+/, '').trimEnd(),
    };
  } catch (error) {
    // Invalid front matter must not stop the reader from seeing the text.
    if (!(error instanceof DroverError)) throw error;
    return {
      ...defaults,
      subject: `${basename(path)} is faulty: ${error.message}`,
      body: source?.trimEnd() ?? `See ${path}. ${error.hint}`,
    };
  }
}

export function firstLineOf(body: string): string {
  const [first = ''] = body.trim().split('\n');
  return oneLine(first.replace(/^#+\s+/, ''), 80);
}

export function isFailureNotice({ from, task, subject }: Message, id: string | undefined): boolean {
  return from === DROVER && task === id && subject.endsWith(NOT_LANDED);
}
