import * as v from 'valibot';
import {
  branchName,
  duration,
  flag,
  list,
  oneOf,
  parseSize,
  reading,
  text,
  wholeNumber,
  withPlainSpaces,
} from '../../platform/text/values.js';
import { FORMAT_VERSION } from '../project.js';
import { ChannelSchema, EnvSchema, GitHubSchema, ServiceSchema } from './services.js';

const shellCommand = v.pipe(
  v.string('a shell command'),
  v.check((command) => command.trim() !== '', 'a shell command'),
  v.transform(withPlainSpaces),
);

const namedCommands = v.pipe(
  v.custom<Record<string, string>>((input) => !Array.isArray(input), 'names with commands, such as `test: npm test`'),
  v.record(v.string(), shellCommand, 'names with commands, such as `test: npm test`'),
);

/** A list is a program and its arguments; a text is a shell command. */
const command = reading<string | string[], string | string[]>(
  'a shell command or a list, such as [./bot.sh]',
  (input) => {
    if (typeof input === 'string') return withPlainSpaces(input.trim()) || undefined;
    return Array.isArray(input) && input.length > 0 && input.every((word) => typeof word === 'string')
      ? input
      : undefined;
  },
);

const programWithArguments = reading<string | string[], string[]>(
  'a program and its arguments, such as [goose, acp]',
  (input) => {
    const words = typeof input === 'string' && !/["']/.test(input) ? input.trim().split(/\s+/) : input;
    return Array.isArray(words) && words[0] && words.every((word) => typeof word === 'string') ? words : undefined;
  },
);

const amount = v.optional(
  reading<number, number>('a number above 0', (input) => {
    const number = Number(String(input).replace(/^\$/, ''));
    return number > 0 && Number.isFinite(number) ? number : undefined;
  }),
);

export const BudgetSchema = v.strictObject({ usd: amount, tokens: amount, minutes: amount });
export type Budget = v.InferOutput<typeof BudgetSchema>;

const size = reading<string, string>('a size, such as 500KB or 5MB', (input) =>
  typeof input === 'string' && parseSize(input) ? input : undefined,
);

const branchPrefix = reading<string, string>('the start of a branch name, such as bots/', (input) =>
  typeof input === 'string' && v.is(branchName, `${input}x`) ? input : undefined,
);

const hosts = v.pipe(
  list,
  v.transform((names) => names.map((name) => name.toLowerCase().replace(/^https?:\/\/([^/]*).*/, '$1'))),
  v.check(
    (names) => names.every((name) => /^(?!(localhost|127\.0\.0\.1)$)(\*\.)?[\w.-]+(:\d+)?$/.test(name)),
    'a list of hosts, such as [example.com, "*.example.org"], with a port for this machine, as in localhost:5432',
  ),
);

const namedLists = v.optional(v.record(v.string(), list), {});

const RuntimeSchema = v.strictObject({
  /** The runtime that it is a second account or set-up of. */
  like: v.optional(text),
  command: v.optional(command),
  acp: v.optional(programWithArguments),
  args: v.optional(list),
  model: v.optional(text),
  allow: v.optional(list),
  /** The labels of the tasks that it is good at. */
  can: v.optional(list),
  env: v.optional(list),
  variables: v.optional(v.record(v.string(), v.nullable(v.string()), 'names with values')),
  fallback: v.optional(text),
  skip_permissions: v.optional(flag),
});

export const ConfigSchema = v.strictObject({
  version: wholeNumber(1, FORMAT_VERSION),
  /** `readConfig` fills in the branch that is checked out. */
  target: v.optional(branchName),
  branch_prefix: v.optional(branchPrefix),
  gates: v.optional(namedCommands, {}),
  jobs: v.optional(wholeNumber(1, 1000), 4),
  attempts: v.optional(wholeNumber(1, 100), 3),
  ahead: v.optional(flag, false),
  runtime: v.optional(text, 'claude'),
  permissions: v.optional(oneOf(['project', 'narrow']), 'project'),
  sandbox: v.optional(flag, false),
  sandbox_allow: v.optional(
    v.strictObject({
      hosts: v.optional(hosts, []),
      write: v.optional(list, []),
      read: v.optional(list, []),
      commands: v.optional(list, []),
      sockets: v.optional(flag, false),
    }),
    {},
  ),
  tmux: v.optional(flag, false),
  silence: v.optional(duration, '10m'),
  pause: v.optional(duration, '1m'),
  budget: v.optional(
    v.strictObject({
      task: v.optional(BudgetSchema, {}),
      plan: v.optional(BudgetSchema, {}),
      day: v.optional(BudgetSchema, {}),
    }),
    {},
  ),
  runtimes: v.optional(v.record(v.string(), RuntimeSchema), {}),
  claims: v.optional(
    v.strictObject({
      mode: v.optional(oneOf(['enforce', 'warn']), 'enforce'),
      shared: v.optional(list, []),
      ttl: v.optional(duration, '30m'),
    }),
    {},
  ),
  mail: v.optional(
    v.strictObject({
      groups: namedLists,
      queues: namedLists,
      channels: namedLists,
      keep: v.optional(wholeNumber(1, 10_000), 100),
    }),
    {},
  ),
  prime: v.optional(v.strictObject({ budget: v.optional(wholeNumber(500, 1_000_000), 8000) }), {}),
  worktree: v.optional(
    v.strictObject({
      folder: v.optional(text),
      copy: v.optional(list, []),
      keep: v.optional(list, []),
      setup: v.optional(shellCommand),
      teardown: v.optional(shellCommand),
    }),
    {},
  ),
  disk: v.optional(
    v.strictObject({
      keep: v.optional(duration, '14d'),
      logs: v.optional(size, '500MB'),
      gates: v.optional(size, '5GB'),
    }),
    {},
  ),
  /** The git remote through which several machines share this backlog. */
  remote: v.optional(branchName),
  sync: v.optional(v.strictObject({ every: v.optional(duration, '5s'), lease: v.optional(duration, '2m') }), {}),
  env: v.optional(EnvSchema, {}),
  github: v.optional(GitHubSchema, {}),
  notify: v.optional(v.record(v.string(), ChannelSchema), {}),
  proxy: v.optional(v.record(v.string(), ServiceSchema), {}),
  land: v.optional(
    v.strictObject({
      mode: v.optional(oneOf(['local', 'push', 'pr']), 'local'),
      remote: v.optional(branchName, 'origin'),
      squash: v.optional(flag, false),
      linear: v.optional(flag, false),
      subject: v.optional(text),
      checks: v.optional(
        v.strictObject({
          secrets: v.optional(flag, false),
          conflict_markers: v.optional(flag, false),
          max_file_size: v.optional(size),
        }),
        {},
      ),
      /** The most entries that one run of the gates may cover. */
      batch: v.optional(wholeNumber(1, 1000), 8),
      parallel: v.optional(wholeNumber(1, 32), 1),
      approve: v.optional(flag, false),
      retries: v.optional(wholeNumber(0, 10), 2),
      guard_tests: v.optional(flag, true),
      timeout: v.optional(duration, '30m'),
    }),
    {},
  ),
});

export type Config = v.InferOutput<typeof ConfigSchema> & {
  target: string;
  /** What has come into the file from outside, and is not in force until a person agrees to it. */
  unapproved?: string[];
};
export type RuntimeSettings = v.InferOutput<typeof RuntimeSchema>;
