/** When two claims collide. Nothing here reads the registry. */

import { type Disk, patternCovers, patternsOverlap } from '../../platform/globs/overlap.js';
import { shortHash } from '../../platform/text/names.js';
import { parseTime } from '../../platform/time.js';
import { isResource } from './paths.js';
import type { Claim } from './table.js';

export interface Rules {
  mode: 'enforce' | 'warn';
  shared: string[];
  disk: Disk;
  /** A pattern from a task, in the form in which it would be claimed. */
  locate: (pattern: string) => string;
  /** Whether one of two tasks, the agent's and the claim's, has started ahead on the other's work. */
  kinship?: (agent: string, claim: Claim) => Kinship;
}

/** Between two such tasks a claim `passes` to whichever asks, unless its holder is `running`. */
export type Kinship = 'running' | 'passes' | undefined;

type Line = { run?: string; ahead?: { needs: string[] } };

/** The rule for some work records. An agent's task is the one whose work has its name. */
export function kinshipAmong(records: () => Map<string, Line & { agent: string; closed?: object }>): Rules['kinship'] {
  return (agent, claim) => {
    const all = claim.task === undefined ? undefined : records();
    const own = [...(all ?? [])].filter(([, work]) => work.agent === agent && !work.closed);
    return own.map(([task]) => kinshipOf(task, claim, (id) => all?.get(id))).find(Boolean);
  };
}

export function kinshipOf(
  task: string | undefined,
  { task: holder }: Pick<Claim, 'task'>,
  workOf: (task: string) => Line | undefined,
): Kinship {
  if (task === undefined || holder === undefined || task === holder) return undefined;
  const theirs = workOf(holder);
  if (!workOf(task)?.ahead?.needs.includes(holder) && !theirs?.ahead?.needs.includes(task)) return undefined;
  return theirs?.run === undefined ? 'passes' : 'running';
}

const RACE_MARK = '.race-';
export const WAITING = 'waiting';
/** A copy of another machine's claim. */
export const REMOTE_CLAIM = 'remote';
/** The note of a claim that a task holds because its work has changed the path. */
export const CHANGED_NOTE = 'changed';
export const MARK_PREFIX = 'mark:';
const NOT_BINDING = [WAITING, 'released', 'done', 'completed', 'expired'];

/** Whether a row binds others. An unknown status binds, since it is safer to wait than to collide. */
export function isBinding({ status }: Claim): boolean {
  return !NOT_BINDING.includes(status) && !status.startsWith(MARK_PREFIX);
}

export function isRemote({ status }: Claim): boolean {
  return status === REMOTE_CLAIM;
}

/** Compares times in drover's own format as text, which saves parsing the time of every row. */
export function hasExpired({ expires }: Claim, now: string): boolean {
  if (expires === undefined) return false;
  return expires.length === now.length && expires[10] === 'T' && expires.endsWith('Z')
    ? expires <= now
    : parseTime(expires) <= Date.parse(now);
}

export function pathsCollide(a: string, b: string, rules: Rules): boolean {
  if (isResource(a) || isResource(b)) return a.toLowerCase() === b.toLowerCase();
  return patternsOverlap(a, b, rules.disk) && !isShared(a, rules) && !isShared(b, rules);
}

/** The agents of one race are named alike and hold its paths together, since only one of them will land. */
export function racerName(runtime: string, race: string, racer: string): string {
  return `${runtime}-${shortHash(racer).slice(-3)}${RACE_MARK}${shortHash(race)}`;
}

export function isRacer(agent: string): boolean {
  return agent.includes(RACE_MARK);
}

export function areOneHolder(a: string, b: string): boolean {
  return a === b || (isRacer(a) && b.endsWith(a.slice(a.lastIndexOf(RACE_MARK))));
}

/** The claims of others that stand in the way of claiming these patterns. */
export function collisions(claims: Claim[], agent: string, paths: string[], rules: Rules): Claim[] {
  return claims.filter(
    (claim) =>
      !areOneHolder(claim.agent, agent) &&
      paths.some((path) => pathsCollide(claim.path, path, rules)) &&
      rules.kinship?.(agent, claim) !== 'passes',
  );
}

/** The claims of others that cover any of these files. */
export function holdersOf(claims: Claim[], agent: string, files: string[], rules: Rules): Claim[] {
  const covers = (claim: Claim, file: string): boolean =>
    patternCovers(claim.path, file, rules.disk) &&
    !rules.shared.some((shared) => patternCovers(shared, file, rules.disk));
  return claims.filter(
    (claim) =>
      !areOneHolder(claim.agent, agent) &&
      !isResource(claim.path) &&
      files.some((file) => covers(claim, file)) &&
      rules.kinship?.(agent, claim) !== 'passes',
  );
}

/** Pairs of claims that should never have both been granted: typed by hand, or let through by `mode: warn`. */
export function findConflicts(claims: Claim[], rules: Rules): [Claim, Claim][] {
  const local = claims.filter((claim) => !isRemote(claim));
  return local.flatMap((claim, index) =>
    collisions(local.slice(index + 1), claim.agent, [claim.path], rules).map((rival): [Claim, Claim] => [claim, rival]),
  );
}

/** A pattern is shared only if all of it is: `docs/**` is not exempt because `docs/changes.md` is. */
export function isShared(path: string, { shared, disk }: Rules): boolean {
  const holds = (pattern: string): boolean =>
    pattern === path ||
    (patternCovers(pattern, path, disk) && (!path.includes('**') || !/[*?]/.test(pattern.replace(/\*\*$/, ''))));
  return shared.some(holds);
}

export function describeClaim({ agent, path, task, expires }: Claim): string {
  const term = expires ? `until ${expires}` : `until ${task ? 'that task ends' : 'it is released'}`;
  return `${path} is held by ${agent}${task ? ` for task ${task}` : ''}, ${term}`;
}
