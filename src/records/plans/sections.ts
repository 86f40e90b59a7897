/** Cuts a plan's Markdown into its `##` sections, and each of those into its list of keys and its text. */

import type { Place } from '../../platform/errors.js';
import { DroverError } from '../../platform/errors.js';
import { withLineEnds } from '../../platform/text/encoding.js';
import { didYouMean, nearest } from '../../platform/text/suggest.js';
import { normalizeKey, unquote } from '../../platform/text/values.js';
import { mistypedKey, mistypedStepKey } from '../tasks/edit.js';
import { TASK_KEYS } from '../tasks/stored/schema.js';
import { readsAsOurs, STEP_KEYS } from '../tasks/stored/step-keys.js';

export interface Section {
  title: string;
  place: Place;
  keys: Map<string, { value: string | string[]; place: Place }>;
  body: string;
}

interface Block {
  title: string;
  line: number;
  lines: string[];
}

/** Keys that a step may have in a plan, but that a task does not have. */
const PLAN_KEYS = ['phase', 'creates', 'deletes'];
const KEYS = ['id', ...TASK_KEYS, ...PLAN_KEYS];
/** Words that are one letter from a key, and begin a line of prose. */
const NOT_TYPOS = /^(then|rate|trace|face|phrase|reach|teach|ever|very|sides|fun|i[a-z]?|[a-z]d|ids)$/;
/** The bold labels that count as keys even without a bullet. */
const BOLD_KEY = /^(?=\*\*(id|needs|files|priority):?\*\*:? )/i;
const KEY_ITEM = /^ {0,3}[-*+]\s+(?:\*\*|__|`)?([A-Za-z][\w -]{0,30}?)(?:\*\*|__|`)?\s?:(?:\*\*|__)?(?:\s+(.*))?$/;

/** Whether some section begins with a key that only a plan of ours would have. */
export function hasStepKeys(text: string): boolean {
  const prose = withLineEnds(text, '\n').replace(/^(`{3,})[\s\S]*?^\1/gm, '');
  return [...prose.matchAll(/^ {0,3}## .*\n\s*(.*)/gm)].some(([, first = '']) => {
    const typed = KEY_ITEM.exec(withKeySpace(first.trimEnd().replace(BOLD_KEY, '- ')))?.[1] ?? '';
    return KEYS.includes(typed) || ['id', 'needs', 'run'].includes(typed.toLowerCase());
  });
}

export function splitSections(body: string, firstLine: number, file: string): { intro: string; sections: Section[] } {
  const intro: string[] = [];
  const blocks: Block[] = [];
  let fence: { marker: string; line: number } | undefined;

  for (const [index, text] of body.split('\n').entries()) {
    const line = firstLine + index;
    const [, marker, info] = /^\s*(`{3,}|~{3,})([^`]*)$/.exec(text) ?? [];
    if (marker && !fence) fence = { marker, line };
    else if (fence && marker?.startsWith(fence.marker) && info?.trim() === '') fence = undefined;

    const title = fence ? undefined : /^ {0,3}##\s+(\S.*)$/.exec(text)?.[1];
    if (title !== undefined) blocks.push({ title: title.trim().replace(/\s#+$/, '').trim(), line, lines: [] });
    else (blocks.at(-1)?.lines ?? intro).push(text);
  }

  if (fence) {
    throw new DroverError(
      'invalid',
      'this code fence is never closed, so it hides the tasks after it',
      `Close it with ${fence.marker}.`,
      { line: fence.line },
    );
  }
  return { intro: intro.join('\n').trim(), sections: blocks.map((block) => toSection(block, file)) };
}

function toSection({ title, line, lines }: Block, file: string): Section {
  const keys: Section['keys'] = new Map();
  let next = 0;

  for (;;) {
    const start = lines.findIndex((text, index) => index >= next && text.trim() !== '');
    const [, typed, first = ''] =
      KEY_ITEM.exec(withKeySpace(lines[start]?.trimEnd().replace(BOLD_KEY, '- ') ?? '')) ?? [];
    const at = line + 1 + start;
    const key = typed === undefined ? undefined : readKey(typed, first, keys.size > 0 && start === next, at);
    if (key === undefined) break;
    if (keys.has(key)) throw new DroverError('invalid', `${key} appears twice`, 'Join the two into one.', { line: at });

    const end = lines.findIndex((text, index) => index > start && !/^(\t| {2})\s*\S/.test(text));
    next = end < 0 ? lines.length : end;
    keys.set(key, { value: readValue(first, lines.slice(start + 1, next)), place: { file, line: at } });
  }

  const body = lines.slice(next).join('\n');
  return { title, place: { file, line }, keys, body: body.replace(/^\s*\n/, '').trimEnd() };
}

/** Reads `- needs:table` as `- needs: table`. */
function withKeySpace(line: string): string {
  return line.replace(/^( {0,3}[-*+]\s+([a-z_]+):)(?=[^\s:])/, (start, _, key) =>
    KEYS.includes(key) ? `${start} ` : start,
  );
}

/** Undefined means that the item is prose, such as "- Note: be brief", and begins the task's text. */
function readKey(typed: string, value: string, continuesKeys: boolean, line: number): string | undefined {
  const key = normalizeKey(typed);
  // "- When: the user logs in" is prose, and "- When: review rejected" is not.
  const isCapitalised = typed !== typed.toLowerCase();
  const stepKey = STEP_KEYS.find((each) => each === key);
  if (isCapitalised && stepKey && !value.includes('{{') && !readsAsOurs(stepKey, unquote(value))) return undefined;
  // "- repo: owner/name" is prose too.
  if (KEYS.includes(key) || (typed === 'repo' && /^([\w.-]+|\{\{.*\}\})$/.test(unquote(value)))) return key;

  const meant = isCapitalised
    ? mistypedKey(key)
    : (mistypedStepKey(key) ?? (NOT_TYPOS.test(key) ? undefined : nearest(key, KEYS, 1)));
  if (!meant && !(continuesKeys && /^[a-z_]+$/.test(typed))) return undefined;

  const hint = `${meant ? `Did you mean ${meant}? ` : didYouMean(key, KEYS)}If it is text, put a sentence before it.`;
  throw new DroverError('invalid', `unknown key ${typed}`, hint, { line });
}

/** A value is on its key's line, in a nested list, or on indented lines after it. */
function readValue(first: string, rest: string[]): string | string[] {
  if (rest.length === 0) return unquote(first.trim());

  const items = rest.map((text) => /^\s+[-*+]\s+(.*)$/.exec(text)?.[1]?.trim());
  if (first === '' && items.every((item) => item !== undefined)) return items.map(unquote);

  const margin = /^\s*/.exec(rest[0] ?? '')?.[0] ?? '';
  const more = rest.map((text) => (text.startsWith(margin) ? text.slice(margin.length) : text.trimStart()));
  return [...(/^(\|-?)?$/.test(first) ? [] : [first]), ...more].join('\n');
}
