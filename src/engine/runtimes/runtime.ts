import { readIfPresent, statOf } from '../../platform/disk/files.js';
import type { Environment } from '../../platform/process/shell.js';
import type { RuntimeSettings } from '../../records/config/schema.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import type { Usage } from '../../records/work/runs.js';
import type { Commands } from './permissions.js';

export interface Launch {
  root: string;
  /** Absent for an agent that finds its own work. */
  task?: Task;
  /** The paths of the artifacts that earlier tasks pass to this one. */
  readable: string[];
  /** The whole log of the last failure. */
  failureLog?: string;
  settings: RuntimeSettings;
  model?: string;
  env: Environment;
  commands: Commands;
  /** drover's hook may approve commands that the CLI's own rules cannot express. */
  approves: boolean;
  /** The launch is inside drover's sandbox, in which a CLI's own cannot start. */
  isSandboxed: boolean;
  worktree: string;
  /** Where, beside its worktree, the agent may write files. */
  notesFolder: string;
  scratchFolder: string;
  /** A folder for any file that the runtime needs. A launch must not write into the worktree. */
  runFolder: string;
  /** The folders that a commit in the worktree writes. */
  gitFolders: string[];
  /** The prompt as an argument, for an interactive launch. A headless launch gets the prompt on standard input. */
  firstMessage?: string;
  /** The id of the runtime's session to resume. */
  session?: string;
  /** What that session has used so far. */
  usedBefore?: Usage;
  /** Some artifacts are hidden from the task. */
  hides: boolean;
  dollarsLeft?: number;
}

export interface Launched {
  command: string[];
  /** A program of ours that starts the command, which follows these words. */
  via?: string[];
  env?: Environment;
}

/** A problem that any task would hit, so no attempt is spent. `limited` ends by itself, and `unavailable` needs a person. */
export interface Trouble {
  kind: 'unavailable' | 'limited';
  summary: string;
  hint: string;
  reset?: string;
}

export type Verdict =
  { kind: 'finished'; remark?: string } | { kind: 'failed'; summary: string; output?: string } | Trouble;

/** A tool call that the CLI's permissions refused: a shell command, or else the name of a tool. */
export type Denial = { command: string } | { tool: string };

/** What decides which provider and account a CLI uses. */
export interface Account {
  env: Environment;
  settings: RuntimeSettings;
  /** The user's checkout, which may hold settings for the CLI. */
  root: string;
}

/** How an idle interface learns that it has mail. */
export type Waking =
  | { by: 'hook' }
  | { by: 'command'; args: (session: string, text: string) => string[] }
  /** The last resort: type into the terminal, when `emptyInput` matches the screen. */
  | { by: 'typing'; emptyInput: RegExp };

/** The program behind an agent. */
export interface Runtime {
  /** A model must explain itself when it changes nothing, and can resolve a conflict. A command just runs again. */
  isModel: boolean;
  launch: (launch: Launch) => Launched;
  /** Its exit says only that a turn has ended, so its agent must finish with `done`. */
  needsDone?: true;
  /** The environment variables that the program needs, secret or not. Absent for a plain command. */
  variables?: (account: Account) => string[];
  /** The variable whose API key a headless run would be billed to, although the user has a subscription. */
  overridingKey?: (account: Account) => string | undefined;
  /** Reads the denials from a log or transcript. */
  denials?: (log: string) => Denial[];
  /** An entry of `allow` for the start of a shell command. By default it is that start itself. */
  ruleFor?: (start: string) => string;
  /** The CLI confines commands by a sandbox of its own, and not by a list. */
  hasSandbox?: boolean;
  /** What the exit of a headless run means, given the end of its log. */
  judge: (exit: number, log: string) => Verdict;
  /** Classifies an error that a hook has reported. */
  explain?: (text: string) => Trouble | undefined;
  /** Finds an error that retrying cannot fix at the end of a run's log or screen, so the run can be stopped early. */
  foresee?: (output: string) => Trouble | undefined;
  /** Reads usage from a log or transcript. `earlier` is what the session had used before it was resumed. */
  usage?: (log: string, earlier: Usage) => Usage;
  sessionOf?: (log: string) => string | undefined;
  /** Only a CLI that has an interface for a terminal has this. */
  waking?: Waking;
}

/** EX_TEMPFAIL, by which a custom runtime says that it is rate limited. */
export const TRY_LATER = 75;

export function judgeByExit(exit: number): Verdict {
  if (exit === 0) return { kind: 'finished' };
  const summary = exit > 128 && exit < 160 ? `ended by signal ${exit - 128}` : `exited with status ${exit}`;
  return { kind: 'failed', summary };
}

/** The texts of those of a CLI's settings files that can be read, as one. */
export function settingsText(paths: string[]): string {
  return paths.map((path) => (statOf(path)?.isFile() ? readIfPresent(path) : '')).join('\n');
}

export function programOf({ command }: RuntimeSettings, name: string): string[] {
  return typeof command === 'string' ? [command] : (command ?? [name]);
}

export function option(name: string, value: string | number | undefined): string[] {
  return value === undefined ? [] : [`${name}=${value}`];
}

/** The lines of a log that are JSON objects. */
export function jsonLines<Line>(log: string): Line[] {
  return log.split('\n').flatMap((line) => {
    try {
      return line.startsWith('{') ? [JSON.parse(line)] : [];
    } catch {
      return [];
    }
  });
}

export function sum(numbers: (number | undefined)[]): number {
  return numbers.reduce<number>((total, number) => total + (number ?? 0), 0);
}
