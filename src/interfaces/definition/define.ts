/** A command is defined once. The command line, its help and the library are all made from that definition. */

import * as v from 'valibot';
import { DroverError } from '../../platform/errors.js';
import type { Environment } from '../../platform/process/shell.js';
import { check } from '../../platform/text/values.js';
import { parseDuration } from '../../platform/time.js';
import { noteActivity } from '../../records/agents/activity.js';
import { checkAgentName } from '../../records/agents/agents.js';
import { isUnsent } from '../../records/hosts/unsent.js';
import { type Context, findRoot, HUMAN, requireProject } from '../../records/project.js';
import { taskExists } from '../../records/tasks/stored/task-file.js';
import { locate, membersOf, type Repo, requireRepo } from '../../records/workspace/repos.js';
import type { Input, Options, Parsed } from './options.js';

const SUBJECT_KEYS = ['id', 'task', 'entry', 'name'];

export interface CallOptions {
  /** Any folder in the repository or in one of its worktrees. Default: the working directory. */
  cwd?: string;
  /** The actor. Default: `DROVER_AGENT`, else `human`. */
  as?: string;
  /** Another repository of the workspace, to work in that one alone. */
  repo?: string;
  /** Where `DROVER_*` variables are read from. Default: the process's own. */
  env?: Environment;
  /** Receives progress and warnings, a line at a time. */
  narrate?: (line: string) => void;
  /** Receives each part of a result that comes over time, as that of `log` with `follow` does. */
  emit?: (part: unknown[]) => void;
  /** Receives the progress of a long piece of work. */
  progress?: (done: number, total: number) => void;
  /** Whether a command may take over the process's terminal, as the board does. */
  hasTerminal?: () => boolean;
  /** Ends a command that waits, as Ctrl-C does. */
  signal?: AbortSignal;
}

/** The context of one command call. Reading `root` throws outside a project. */
export interface Call
  extends Context,
    Required<Omit<CallOptions, 'as' | 'repo' | 'emit' | 'progress' | 'hasTerminal'>>,
    Pick<CallOptions, 'emit' | 'progress' | 'hasTerminal'> {
  /** True if one repository was named, so the rest of the workspace is left out. */
  isNarrowed: boolean;
}

/** Runs a command by its name, for a board, and gives what it would print. */
export type Steer = (call: Call, name: string, input: Record<string, unknown>) => Promise<string>;

export type Audience = 'worker' | 'lead';

export interface Command<O extends Options = Options, Result = unknown> {
  name: string;
  summary: string;
  example: string;
  options: O;
  /** Who gets the command as an MCP tool. A lead also gets a worker's tools. */
  audience?: Audience;
  /** True if the command does not count as activity: it only reads, or it notes activity itself. */
  isPassive?: boolean;
  /** Whether the command handles `signal`, so that Ctrl-C must not simply end the process. */
  isInterruptible?(input: Record<string, unknown>): boolean;
  run(input: Parsed<O>, call: Call): Result | Promise<Result>;
  render(result: Result): string;
  exitStatus?(result: Result): number;
}

/** The commands that begin with one word. */
export interface Group {
  /** The heading under which help lists the group. */
  section: string;
  summary: string;
  load: () => Promise<{ commands: Command[] }>;
  /** Loads the group's remaining commands, which are slow to load. */
  loadRest?: Group['load'];
}

export async function loadGroup({ load, loadRest }: Group): Promise<Command[]> {
  return [...(await load()).commands, ...((await loadRest?.())?.commands ?? [])];
}

export function defineCommand<O extends Options, Result>(command: Command<O, Result>): Command<O, Result> {
  return command;
}

export async function invoke<O extends Options, Result>(
  command: Command<O, Result>,
  input: Input<O> | Record<string, unknown>,
  options: CallOptions = {},
): Promise<Result> {
  const [localInput, call] = routeToRepo(parseInput(command, input), options);
  const result = await command.run(localInput, call);
  if (command.isPassive) return result;

  await noteActivity(call, command.name, call.env.DROVER_RUN);
  if (call.actor === HUMAN && isUnsent(call.root))
    call.narrate('No watcher is up here, so other machines hear of this at the next `drover sync`.');
  return result;
}

/** The other repositories that a command covers. */
export function othersFor({ root, isNarrowed }: Call): Repo[] {
  return isNarrowed ? [] : membersOf(root);
}

/** A signal that aborts when the call's signal does, or after the duration `limit`. */
export function deadline({ signal }: Call, limit: string | undefined): AbortSignal {
  if (limit === undefined) return signal;

  const controller = new AbortController();
  const timer = setTimeout(() => controller.abort(), Math.min(parseDuration(limit) ?? 0, 2 ** 31 - 1)).unref();
  signal.addEventListener('abort', () => {
    clearTimeout(timer);
    controller.abort();
  });
  return controller.signal;
}

/** Routes a call to the repository that the `repo` option names, or that its subject names, as in `api:login`. */
function routeToRepo<T extends Record<string, unknown>>(input: T, options: CallOptions): [T, Call] {
  const call = createCall(options);
  const key = SUBJECT_KEYS.find((each) => typeof input[each] === 'string' && input[each].includes(':'));
  const named = key === undefined ? undefined : repoOfSubject(call, String(input[key]));
  const root = named?.root ?? (options.repo === undefined ? undefined : requireRepo(call.root, options.repo).root);
  if (root === undefined) return [input, call];

  // An agent's task and run belong to its own repository.
  const cleared = root === call.root ? {} : { DROVER_TASK: undefined, DROVER_RUN: undefined };
  const routed = createCall({ ...options, env: { ...call.env, ...cleared, DROVER_ROOT: root } });
  routed.isNarrowed = true;
  return [named && key ? { ...input, [key]: named.rest } : input, routed];
}

/** The repository that a subject such as `api:login` names, unless a local task has exactly that id. */
function repoOfSubject({ cwd, env }: Call, subject: string): ReturnType<typeof locate> {
  const root = findRoot(cwd, env);
  return root === undefined || taskExists(root, subject) ? undefined : locate(root, subject);
}

function parseInput<O extends Options>({ name, options }: Command<O, unknown>, input: unknown): Parsed<O> {
  const entries = Object.entries(options).map(([key, { schema, isRequired }]) => [
    key,
    isRequired ? schema : v.optional(schema),
  ]);
  try {
    return check(v.strictObject(Object.fromEntries(entries)), input) as Parsed<O>;
  } catch (error) {
    if (!(error instanceof DroverError)) throw error;
    throw new DroverError('usage', error.reason, `${error.hint} See \`drover ${name} --help\`.`);
  }
}

function createCall(options: CallOptions): Call {
  const { cwd = process.cwd(), env = process.env, as, narrate = () => {}, emit, progress, hasTerminal } = options;
  let { signal } = options;
  let root: string | undefined;
  return {
    cwd,
    env,
    narrate,
    emit,
    progress,
    hasTerminal,
    isNarrowed: false,
    actor: checkAgentName((as ?? (env.DROVER_AGENT || HUMAN)).replace(/^@/, '')),
    get signal(): AbortSignal {
      signal ??= new AbortController().signal;
      return signal;
    },
    get root(): string {
      root ??= requireProject(cwd, env);
      return root;
    },
  };
}
