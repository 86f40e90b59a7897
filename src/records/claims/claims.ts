import { DroverError, skipping } from '../../platform/errors.js';
import { unique } from '../../platform/text/lists.js';
import { listSome } from '../../platform/text/names.js';
import { isoTime, parseDuration, parseTime } from '../../platform/time.js';
import { readConfig } from '../config/config.js';
import type { Config } from '../config/schema.js';
import { record } from '../events/events.js';
import type { Context } from '../project.js';
import type { Work } from '../work/work.js';
import { readAllWork, readWork } from '../work/work.js';
import { diskOf, storedPath, tidyPath } from './paths.js';
import { changeRegistry, mentions, readRows } from './registry.js';
import {
  CHANGED_NOTE,
  collisions,
  describeClaim,
  holdersOf,
  isBinding,
  isRemote,
  kinshipAmong,
  kinshipOf,
  type Rules,
  WAITING,
} from './rules.js';
import type { Claim } from './table.js';

export interface Request {
  paths: string[];
  task?: string;
  /** True for a run's claims, which last until the reconciler ends them. All other claims are leases. */
  lasting?: boolean;
  /** Default: `claims.ttl`. */
  ttl?: string;
  note?: string;
  /** The paths are files, in which no character is special. */
  areFiles?: boolean;
  /** Skip the paths that others hold, instead of refusing the request. */
  onlyFree?: boolean;
  /** The task's claims under another agent's name pass to the actor. */
  takesOver?: boolean;
  /** The tasks on whose work it is about to start, and whose claims may so pass to it. */
  buildsOn?: string[];
}

export interface Granted {
  claims: Claim[];
  /** Others' claims on the same paths, which `claims.mode: warn` lets stand. */
  overlaps: Claim[];
}

/** A lease is renewed only after this share of it has passed, so that activity seldom costs a write. */
const RENEW_AFTER = 0.1;

export function rulesOf(root: string, { claims }: Config): Rules {
  const shared = claims.shared.map(tidyPath);
  const kinship = kinshipAmong(() => skipping(() => readAllWork(root)) ?? new Map());
  return { mode: claims.mode, shared, disk: diskOf(root), locate: (path) => storedPath(root, path), kinship };
}

/** The claims that bind now. */
export function readClaims(root: string): Claim[] {
  return readRows(root).filter(isBinding);
}

/** Claims all of the paths for the actor, or none. */
export async function acquireClaims(context: Context, request: Request, config?: Config): Promise<Granted> {
  const { root, actor: agent } = context;
  const { task, note, areFiles, onlyFree, takesOver } = request;
  const granted: Granted = { claims: [], overlaps: [] };
  if (request.paths.length === 0 && !takesOver) return granted;

  const settings = config ?? readConfig(root);
  const rules = { ...rulesOf(root, settings), kinship: undefined };
  const workOf = (id: string): Pick<Work, 'run' | 'ahead'> | undefined =>
    id === task && request.buildsOn
      ? { ahead: { needs: request.buildsOn, bases: [] } }
      : skipping(() => readWork(root, id));
  const asked = unique(request.paths.map(rules.locate));
  const lease = request.ttl ?? (request.lasting ? undefined : settings.claims.ttl);

  const inherit = (claim: Claim): Claim =>
    takesOver && claim.task === task && claim.agent !== agent && isBinding(claim) && !isRemote(claim)
      ? { ...claim, agent }
      : claim;

  await changeRegistry(root, (stored) => {
    const rows = stored.map(inherit);
    const binding = rows.filter(isBinding);
    const overlapsOf = (paths: string[]): Claim[] => (areFiles ? holdersOf : collisions)(binding, agent, paths, rules);
    const paths = onlyFree ? asked.filter((path) => overlapsOf([path]).length === 0) : asked;
    const passing = overlapsOf(paths).filter((claim) => kinshipOf(task, claim, workOf) === 'passes');
    granted.overlaps = overlapsOf(paths).filter((claim) => !passing.includes(claim));
    if (granted.overlaps.length > 0 && rules.mode === 'enforce') throw refusal(granted.overlaps);

    const isAsked = (claim: Claim): boolean => claim.agent === agent && paths.includes(claim.path);
    const isReplaced = (claim: Claim): boolean =>
      isAsked(claim) && (claim.status === WAITING || (isBinding(claim) && (claim.task ?? task) === task));
    granted.claims = paths.map((path) => {
      // Asking again does not make a claim younger, which would cost it its rank in a deadlock.
      const claimed_at =
        rows.find((claim) => isAsked(claim) && isBinding(claim) && claim.path === path)?.claimed_at || isoTime();
      return { agent, path, claimed_at, status: 'claimed', task, expires: lease && endOf(lease), lease, note };
    });
    return {
      each: (claim) => (passing.includes(claim) || isReplaced(inherit(claim)) ? undefined : inherit(claim)),
      add: granted.claims,
    };
  });

  const despite =
    granted.overlaps.length > 0 ? `, although ${granted.overlaps.slice(0, 3).map(describeClaim).join('; ')}` : '';
  const paths = granted.claims.map(({ path }) => path);
  if (paths.length > 0 && note !== CHANGED_NOTE)
    record(context, { type: 'claim.added', task, text: `claimed ${listSome(paths)}${despite}`, paths });
  return granted;
}

/** Removes the matching rows (claims, marks or waiters), and returns them. */
export async function releaseClaims(context: Context, matches: (claim: Claim) => boolean): Promise<Claim[]> {
  const { root } = context;
  let released = readRows(root).filter(matches);
  if (released.length === 0) return [];

  await changeRegistry(root, (rows) => {
    released = rows.filter(matches);
    return { each: (claim) => (matches(claim) ? undefined : claim) };
  });

  const paths = released.filter((claim) => isBinding(claim) && claim.note !== CHANGED_NOTE).map((claim) => claim.path);
  if (paths.length > 0)
    record(context, { type: 'claim.released', task: released[0]?.task, text: `released ${listSome(paths)}`, paths });
  return released;
}

/** Gives each of the actor's leases its full term again. An expired lease is not renewed. */
export async function renewClaims({ root, actor }: Context): Promise<void> {
  const isDue = (claim: Claim): boolean => {
    const term =
      claim.agent === actor && isBinding(claim) && claim.expires ? parseDuration(claim.lease ?? '') : undefined;
    return term !== undefined && parseTime(claim.expires ?? '') - Date.now() < term * (1 - RENEW_AFTER);
  };
  if (!mentions(root, actor) || !readRows(root).some(isDue)) return;

  await changeRegistry(root, () => ({
    each: (claim) => (isDue(claim) ? { ...claim, expires: endOf(claim.lease ?? '') } : claim),
  }));
}

export function refusal(holders: Claim[]): DroverError {
  const more = holders.length > 3 ? `; and ${holders.length - 3} more` : '';
  const hint = `Work on something else, wait with \`drover claim add PATH --wait\`, or ask with \`drover mail send ${holders[0]?.agent}\`.`;
  return new DroverError('held', holders.slice(0, 3).map(describeClaim).join('; ') + more, hint);
}

function endOf(lease: string): string {
  return isoTime(Date.now() + (parseDuration(lease) ?? 0));
}
