/**
 * Holds a whole shell command against the lists. Claude Code refuses loops, substitutions and variables even where each
 * program in them is allowed, so drover's hook approves those that it can see through.
 */

import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { readScript, type Word } from '../../platform/process/shell-script.js';
import { unique } from '../../platform/text/lists.js';
import { isInside } from '../../platform/text/paths.js';
import type { Commands } from './permissions.js';
import { covers } from './permissions.js';

/** What a run's `PERMIT_FILE` holds. */
export interface Permit extends Commands {
  /** The folders that a command may name. */
  folders: string[];
}

/** Programs that only start the command which follows their own options. */
const WRAPPERS = /^((timeout|time|nice|env|xargs|command)( +(-\S+|\d\S*|\w+=\S*|\{\}))* +)+/;
const GIT_OPTIONS = /^git( +(--no-pager|-P|-C +\S+))+/;
/** With other arguments these would change the repository, so the lists cannot have them. */
const GIT_LISTINGS =
  /^git (tag|branch|remote|worktree list)( -[av]+| --(merged|no-merged|contains|points-at)( [^-]\S*)?)*$/;
/** Commands that change files or the folder, so that an unknown argument could reach outside the worktree. */
const CHANGES_FILES = /^(rm|mv|cp|ln|chmod|tee|touch|mkdir|tar|cd|find|sed .*-i\S*|git -C)( |$)/;
const MOST_PLACES = 1024;

/** The entries that would let a denied command run. */
export function entriesToAllow(command: string, commands: Commands): string[] {
  const programs = readScript(command)?.commands.map(lineOf) ?? [command];
  return unique(programs.flatMap((line) => entryLacking(line.replace(GIT_OPTIONS, 'git'), commands) ?? []));
}

/** Whether each program of a command is allowed, and nothing in it names a path outside the permit's folders. */
export function isPermitted(command: string, permit: Permit, cwd: string, variables: Record<string, string>): boolean {
  const script = readScript(command, { ...variables, PWD: cwd });
  if (!script || entriesToAllow(command, permit).length > 0) return false;

  // A `cd` may fail or be in a subshell, so a path must be inside from each folder that the script may be in.
  const places = [cwd];
  const staysInside = ({ text }: Word): boolean => {
    const path = text.replace(/^-[\w-]+=/, '');
    if (path.startsWith('~')) return false;
    // A pattern such as /^a/p only looks like a path.
    if (path.startsWith('/') && !/^\/[*?]/.test(path) && !existsSync(`/${path.split('/')[1]}`)) return true;
    const isIn = (whole: string): boolean =>
      whole === '/dev/null' || permit.folders.some((folder) => isInside(whole, folder));
    return places.every((place) => isIn(resolve(place, path)));
  };

  for (const words of script.commands) {
    const [name, ...args] = words;
    const isOpenEnded = words.some(({ isUnknown }) => isUnknown) || name?.text === 'xargs';
    if (name?.isUnknown || (isOpenEnded && CHANGES_FILES.test(lineOf(words))) || !args.every(staysInside)) return false;
    if (name?.text !== 'cd') continue;
    // After another `cd`, a `cd -` leads back to a place that is known.
    const folder = args[0]?.text ?? '';
    if (args.length !== 1 || (folder === '-' && places.length === 1)) return false;
    places.push(...places.map((place) => resolve(place, folder)));
    if (places.length > MOST_PLACES) return false;
  }
  return script.redirected.every((word) => !word.isUnknown && staysInside(word));
}

function lineOf(words: Word[]): string {
  return words
    .map(({ text }) => text)
    .join(' ')
    .replace(WRAPPERS, '');
}

function entryLacking(line: string, { allow, deny }: Commands): string | undefined {
  if (GIT_LISTINGS.test(line)) return undefined;
  const denied = deny.find((entry) => covers(entry, line));
  // A gate's entry may begin with variables, which the line no longer has.
  if (denied === undefined && allow.some((entry) => covers(entry.replace(/^(\w+=\S* +)+/, ''), line))) return undefined;
  return denied ?? /^\S*( [a-z][a-z-]*(?= |$))?/.exec(line)?.[0];
}
