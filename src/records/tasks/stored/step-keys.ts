/** The keys that make a task a step of a workflow. Each reader here takes what a person would type. */

import * as v from 'valibot';
import { isSafeName } from '../../../platform/text/names.js';
import {
  branchName,
  duration,
  flag,
  list,
  oneOf,
  reading,
  text,
  wholeNumber,
  withPlainSpaces,
} from '../../../platform/text/values.js';

export const VERDICTS = ['approved', 'rejected'] as const;
export type Verdict = (typeof VERDICTS)[number];

export const verdict = oneOf(VERDICTS, { approve: 'approved', reject: 'rejected', pass: 'approved', fail: 'rejected' });

export type Condition =
  | { kind: 'fixed'; holds: boolean }
  | { kind: 'verdict'; step: string; verdict: Verdict }
  | { kind: 'command'; command: string };

export function parseCondition(typed: string): Condition | undefined {
  const command = /^\$\((.*\S.*)\)$/s.exec(typed.trim())?.[1];
  if (command !== undefined) return { kind: 'command', command: withPlainSpaces(command) };

  const [, step, word] = /^(\S+) +(?:is +)?(approved|rejected)$/.exec(typed.trim()) ?? [];
  if (step !== undefined) return { kind: 'verdict', step, verdict: word as Verdict };

  const fixed = v.safeParse(flag, typed.trim());
  return fixed.success ? { kind: 'fixed', holds: fixed.output } : undefined;
}

/** `each: from STEP/FILE` takes its items from the lines of that step's artifact. */
export function parseItemSource(each: string[] = []): { step: string; file: string } | undefined {
  const [, step, file] = /^from ([^\s/]+)\/(\S+)$/.exec(each.length === 1 ? (each[0] ?? '') : '') ?? [];
  return step === undefined || file === undefined ? undefined : { step, file };
}

const when = reading<string, string>('true, false, `STEP approved`, `STEP rejected` or `$(a command)`', (input) =>
  (typeof input === 'string' || typeof input === 'boolean') && parseCondition(String(input))
    ? String(input)
    : undefined,
);

const artifacts = v.pipe(
  list,
  v.check(
    (names) => names.every((name) => /^[^/.]/.test(name) && !/(^|\/)\.\.(\/|$)|\p{Cc}|^task\.md$/u.test(name)),
    "names of files in a task's folder",
  ),
);

const rivals = v.pipe(
  list,
  v.check(
    (names) => names.length >= 2 && names.length <= 16 && names.every((name) => /^[\w.-]+(:\S+)?$/.test(name)),
    'from 2 to 16 runtimes, each NAME or NAME:MODEL',
  ),
);

const names = v.pipe(
  list,
  v.check((items) => items.every(isSafeName), 'a list of ids'),
);

const time = v.pipe(text, v.isoTimestamp('a time'));

export const STEP_ENTRIES = {
  produces: v.optional(artifacts),
  hides: v.optional(artifacts),
  readonly: v.optional(flag),
  writes: v.optional(list),
  reviews: v.optional(names),
  rounds: v.optional(wholeNumber(0, 20)),
  when: v.optional(when),
  each: v.optional(list),
  serial: v.optional(flag),
  race: v.optional(rivals),
  adopt: v.optional(flag),
  /** The task, or each task under it, may start on top of needs that are submitted and have not landed. */
  ahead: v.optional(flag),
  timeout: v.optional(duration),
  every: v.optional(duration),
  notify: v.optional(list),
  tag_as: v.optional(branchName),
  digest: v.optional(flag),
  /** The task's agent need not explain that it changed nothing. */
  allow_empty: v.optional(flag),
  /** The task has commands from outside that no person has approved. */
  awaits_consent: v.optional(flag),
  /** A stranger wrote the task. */
  untrusted: v.optional(flag),
  /** The task, or each task under it, runs only where the config has `sandbox: true`. */
  sandbox_required: v.optional(flag),
  /**
   * On a plan: its steps land on this branch, and go no further. On a task with a parent: it amends that parent's
   * submitted work, on this branch, and is no part of what the parent waits for.
   */
  lands_on: v.optional(branchName),
  /** The task is a plan of another tool, in this format. Its whole text reaches the agent of each step. */
  plan_format: v.optional(text),
  /** The commit of the user's branch that the plan was made for. */
  at_commit: v.optional(text),
  github_issue: v.optional(v.pipe(text, v.regex(/^[\w.-]+\/[\w.-]+#\d+$/, 'OWNER/REPO#NUMBER'))),
  issue_state: v.optional(text),
  /** `COMMONS/ITEM`, to which its landing is submitted. */
  commons_item: v.optional(v.pipe(text, v.regex(/^[\w.-]+\/.+$/, 'COMMONS/ITEM'))),
  commons_state: v.optional(text),
  /** The repository whose issues it imports, and after a space any label. */
  patrols: v.optional(v.pipe(text, v.regex(/^[\w.-]+\/[\w.-]+( .+)?$/, 'OWNER/REPO, and a label if you like'))),
  /** The roles that its plan defines, which no role file then overrides. */
  own_roles: v.optional(list),
  verdict: v.optional(verdict),
  /** The items or runtimes for which it has been given children. */
  expanded: v.optional(list),
  adopted: v.optional(text),
  skipped: v.optional(flag),
  squashed: v.optional(flag),
  /** When the finished task's milestone and notices were completed. */
  concluded: v.optional(time),
};

/**
 * People keep keys of their own in task files, and these are everyday words. In a stored file, one whose value does
 * not read as ours stays theirs, with a warning.
 */
export const STEP_KEYS = Object.keys(STEP_ENTRIES) as (keyof typeof STEP_ENTRIES)[];

export function readsAsOurs(key: (typeof STEP_KEYS)[number], value: unknown): boolean {
  return v.is(STEP_ENTRIES[key], value);
}

type KeysNamingSteps = { reviews?: string[]; when?: string; each?: string[] };

/** The steps that a task's keys name, all of which it needs. */
export function stepsNamedBy({ reviews = [], when, each }: KeysNamingSteps): string[] {
  const condition = when === undefined ? undefined : parseCondition(when);
  const source = each && parseItemSource(each);
  return [...reviews, ...(condition?.kind === 'verdict' ? [condition.step] : []), ...(source ? [source.step] : [])];
}
