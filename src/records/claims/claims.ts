import { join } from 'node:path';
import { withLock } from '../../platform/disk/lock.js';
import { readText, rewriteText } from '../../platform/disk/text-file.js';
import { DroverError, inFile } from '../../platform/errors.js';
import { listSome } from '../../platform/text/names.js';
import { isoTime, parseDuration } from '../../platform/time.js';
import { readConfig } from '../config/config.js';
import type { Config } from '../config/schema.js';
import { record } from '../events/events.js';
import { CLAIMS_FILE, type Context, lockPath } from '../project.js';
import { diskOf, storedPath, tidyPath } from './paths.js';
import { collisions, describeClaim, hasExpired, isBinding, type Rules } from './rules.js';
import { type Claim, editRegistry, parseRegistry } from './table.js';

export interface Request {
  paths: string[];
  task?: string;
  /** For a run, whose claims the reconciler ends. Anybody else's are a lease. */
  lasting?: boolean;
}

export function rulesOf(root: string, { claims }: Config): Rules {
  return {
    mode: claims.mode,
    shared: claims.shared.map(tidyPath),
    disk: diskOf(root),
    locate: (path) => storedPath(root, path),
  };
}

/** The claims that bind now. */
export function readClaims(root: string): Claim[] {
  return inFile(CLAIMS_FILE, () => bindingIn(readText(join(root, CLAIMS_FILE))?.text ?? ''));
}

/** Claims all of the paths for the actor, or none. */
export async function acquireClaims(context: Context, { paths: typed, task, lasting }: Request): Promise<void> {
  const { root, actor: agent } = context;
  if (typed.length === 0) return;

  const config = readConfig(root);
  const rules = rulesOf(root, config);
  const paths = [...new Set(typed.map(rules.locate))];
  const expires = lasting ? undefined : isoTime(Date.now() + (parseDuration(config.claims.ttl) ?? 0));

  await changeRegistry(root, (text) => {
    const now = Date.now();
    const [holder] = collisions(bindingIn(text), agent, paths, rules);
    if (holder && rules.mode === 'enforce') {
      throw new DroverError('held', describeClaim(holder), 'Work on something else until it is free.');
    }

    const isReplaced = (claim: Claim): boolean =>
      claim.agent === agent && claim.task === task && paths.includes(claim.path);
    const added = paths.map((path) => ({ agent, path, claimed_at: isoTime(now), status: 'claimed', task, expires }));
    return editRegistry(text, (claim) => (isReplaced(claim) || hasExpired(claim, now) ? undefined : claim), added);
  });
  record(context, { type: 'claim.added', task, text: `claimed ${listSome(paths)}`, paths });
}

export async function releaseClaims(context: Context, isMeant: (claim: Claim) => boolean): Promise<Claim[]> {
  const { root } = context;
  let released = readClaims(root).filter(isMeant);
  if (released.length === 0) return [];

  await changeRegistry(root, (text) => {
    released = bindingIn(text).filter(isMeant);
    return editRegistry(text, (claim) => (isMeant(claim) ? undefined : claim), []);
  });

  const paths = released.map((claim) => claim.path);
  record(context, { type: 'claim.released', task: released[0]?.task, text: `released ${listSome(paths)}`, paths });
  return released;
}

function changeRegistry(root: string, edit: (text: string) => string): Promise<boolean> {
  return withLock(lockPath(root, 'claims'), () =>
    inFile(CLAIMS_FILE, () => rewriteText(join(root, CLAIMS_FILE), (text) => edit(text ?? ''))),
  );
}

function bindingIn(text: string): Claim[] {
  const now = Date.now();
  return parseRegistry(text).flatMap(({ claim }) =>
    isBinding(claim, now) ? [{ ...claim, path: tidyPath(claim.path) }] : [],
  );
}
