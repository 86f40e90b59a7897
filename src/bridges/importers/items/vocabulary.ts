/** Other tools' words for a status and a priority. */

import * as v from 'valibot';
import { normalizeKey } from '../../../platform/text/values.js';
import type { Status } from '../../../records/tasks/stored/schema.js';
import { priority } from '../../../records/tasks/stored/schema.js';

/** A `blocked` task becomes open if it has an unfinished need, and held if it has none. */
const STATUS_WORDS: Record<Status | 'blocked', string> = {
  open: 'open todo to_do pending ready new not_started unstarted backlog planned approved reopened selected_for_development triage no false 待办 待开始 未开始 待处理',
  in_progress: 'in_progress inprogress doing started active running hooked wip working ongoing 进行中',
  review: 'review in_review code_review needs_review under_review testing qa',
  landing: 'landing',
  done: 'done complete completed closed resolved finished fixed merged shipped released yes true x 完成 已完成',
  draft: 'draft deferred proposed idea icebox later someday postponed pinned',
  held: 'held on_hold hold paused waiting',
  blocked: 'blocked 阻塞',
  failed: 'failed',
  cancelled:
    "cancelled canceled wontfix won't_fix won't_do wont_do rejected abandoned obsolete duplicate superseded skipped 已取消 取消",
};
const STATUS_OF = new Map(
  Object.entries(STATUS_WORDS).flatMap(([name, words]) =>
    words.split(' ').map((word) => [word, name as Status | 'blocked'] as const),
  ),
);

const PRIORITY_OF = new Map(Object.entries({ blocker: 0, major: 2, minor: 3, trivial: 4, no_priority: 2, none: 2 }));

/** Reads a status, ignoring emphasis, symbols and any remark after the word. */
export function readStatus(typed: string): Status | 'blocked' | undefined {
  const plain = typed
    .slice(0, 200)
    .normalize('NFKC')
    .replace(/[^\p{L}\p{N}\s_'’(（,:;—-]/gu, '')
    .replaceAll('’', "'");
  const words = normalizeKey(plain.split(/[(（,:;—]| - /)[0] ?? '').replace(/^_+|_+$/g, '');
  const [first = '', second] = words.split('_');
  const bySymbol = /✅|✔|✓/.test(typed) ? 'done' : undefined;
  return (
    STATUS_OF.get(words) ??
    STATUS_OF.get(`${first}_${second}`) ??
    (first === 'no' ? undefined : STATUS_OF.get(first)) ??
    bySymbol
  );
}

/** Whether another tool's status means done or cancelled. */
export function meansFinished(typed: string | undefined): boolean {
  return ['done', 'cancelled'].includes(readStatus(typed ?? '') ?? '');
}

export function readPriority(typed: string): number | undefined {
  const known = [typed, /^\w+/.exec(typed)?.[0]]
    .map((word) => v.safeParse(priority, word))
    .find((result) => result.success);
  return known?.success ? known.output : PRIORITY_OF.get(normalizeKey(typed));
}
