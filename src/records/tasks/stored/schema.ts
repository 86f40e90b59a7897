import * as v from 'valibot';
import { DroverError } from '../../../platform/errors.js';
import { parseGlob } from '../../../platform/globs/parse.js';
import {
  commandText,
  flag,
  isRecord,
  list,
  oneOf,
  reading,
  splitList,
  text,
  wholeNumber,
  withPlainSpaces,
} from '../../../platform/text/values.js';
import { BudgetSchema } from '../../config/schema.js';
import { STEP_ENTRIES } from './step-keys.js';

export const STATUSES = [
  'draft',
  'open',
  'in_progress',
  'review',
  'landing',
  'done',
  'held',
  'failed',
  'cancelled',
] as const;
export type Status = (typeof STATUSES)[number];

export const DEFAULT_PRIORITY = 2;
const PRIORITY_WORDS = new Map(
  Object.entries({ critical: 0, urgent: 0, highest: 0, high: 1, medium: 2, normal: 2, low: 3, lowest: 4, backlog: 4 }),
);

export const status = oneOf(STATUSES, {
  todo: 'open',
  to_do: 'open',
  pending: 'open',
  ready: 'open',
  doing: 'in_progress',
  inprogress: 'in_progress',
  in_review: 'review',
  complete: 'done',
  completed: 'done',
  closed: 'done',
  on_hold: 'held',
  canceled: 'cancelled',
});

export const priority = reading<number | string, number>('a number from 0 (first) to 4', (input) => {
  const word = String(input).trim().toLowerCase();
  return /^p?[0-4]$/.test(word) ? Number(word.at(-1)) : PRIORITY_WORDS.get(word);
});

const paths = v.pipe(
  list,
  v.check(
    (patterns) => patterns.every(isUsablePattern),
    'paths inside the repository, each with at most 256 alternatives',
  ),
);

/** Gates that the task faces beside the project's: commands, or names with commands. */
const gates = reading<string | string[] | Record<string, string>, string[] | Record<string, string>>(
  'a command, a list of commands, or names with commands',
  (input) => {
    const commands = typeof input === 'string' ? [input] : input;
    if (!Array.isArray(commands) && !isRecord(commands)) return undefined;
    if (!Object.values(commands).every((item) => typeof item === 'string')) return undefined;

    const named = Object.entries(commands).map(([name, command]) => [name, withPlainSpaces(command)] as const);
    return Array.isArray(commands) ? named.map(([, command]) => command) : Object.fromEntries(named);
  },
);

/** Keys with amounts, or in one line: `5 usd, 30 minutes`. */
const budget = v.pipe(
  v.unknown(),
  v.transform((input) => {
    const parts =
      typeof input === 'string' ? splitList(input).map((part) => /^\$([\d.]+)$|^([\d.]+) ?([a-z]+)$/.exec(part)) : [];
    if (parts.length === 0 || parts.includes(null)) return input;
    return Object.fromEntries(parts.map((part) => [part?.[3] ?? 'usd', part?.[1] ?? part?.[2]]));
  }),
  BudgetSchema,
);

/** The keys of `task.md`, in the order in which a new file has them. Other keys are kept and mean nothing to us. */
export const FieldsSchema = v.looseObject({
  title: v.optional(text),
  status: v.optional(status),
  priority: v.optional(priority),
  parent: v.optional(text),
  needs: v.optional(list),
  files: v.optional(paths),
  owner: v.optional(text),
  role: v.optional(text),
  runtime: v.optional(text),
  model: v.optional(text),
  run: v.optional(commandText),
  /** The work exists already, on this branch. On a parent: its children land there, and then the branch as a whole. */
  branch: v.optional(text),
  reverts: v.optional(list),
  approve: v.optional(flag),
  gates: v.optional(gates),
  labels: v.optional(list),
  attempts: v.optional(wholeNumber(1, 100)),
  budget: v.optional(budget),
  ephemeral: v.optional(flag),
  ...STEP_ENTRIES,
  created: v.optional(text),
  created_by: v.optional(text),
  /** The target went from `landed_on` to `landed` by this task's change. */
  landed: v.optional(text),
  landed_on: v.optional(text),
  /** The message whose answer a held task waits for. */
  question: v.optional(text),
});

export const TASK_KEYS: readonly string[] = Object.keys(FieldsSchema.entries);

export type Fields = v.InferOutput<typeof FieldsSchema>;

/** Keys that move no task, and so may be written without the table of transitions. */
export type PlainFields = Fields & { status?: never };

/** Why a file cannot be used, where, and how to fix it. */
export interface Problem {
  file: string;
  line?: number;
  message: string;
  hint: string;
}

type KnownFields = v.InferOutput<v.ObjectSchema<typeof FieldsSchema.entries, undefined>>;

export interface Task extends Omit<KnownFields, 'status'> {
  id: string;
  title: string;
  status: Status | 'invalid';
  priority: number;
  needs: string[];
  files: string[];
  /** What the file says, where unlanded work makes `status` differ from it. */
  written?: Status;
  /** The keys that we do not know. */
  extra?: Record<string, unknown>;
  problem?: Problem;
  /** A key that looks like ours and is being ignored. */
  warning?: Problem;
  archived?: true;
}

function isUsablePattern(pattern: string): boolean {
  try {
    return !/[\r\n]|^\.\.([\\/]|$)/.test(pattern) && (pattern.length < 40 || parseGlob(pattern).length > 0);
  } catch (error) {
    if (error instanceof DroverError) return false;
    throw error;
  }
}
