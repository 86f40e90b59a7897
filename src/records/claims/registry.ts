/** Reads and rewrites `.claude/file-claims.md`. */

import { join } from 'node:path';
import { withLock } from '../../platform/disk/lock.js';
import { readText, rewriteText } from '../../platform/disk/text-file.js';
import { inFile } from '../../platform/errors.js';
import { isoTime } from '../../platform/time.js';
import { CLAIMS_FILE, lockPath } from '../project.js';
import { tidyPath } from './paths.js';
import { hasExpired } from './rules.js';
import { type Claim, editRegistry, parseRegistry } from './table.js';

export interface Change {
  /** Returns the same row to keep it, another to replace it, or undefined to remove it. */
  each?: (claim: Claim) => Claim | undefined;
  add?: Claim[];
}

/** Every row that has not expired: claims, marks and waiters. */
export function readRows(root: string): Claim[] {
  return inFile(CLAIMS_FILE, () => liveRows(readRegistry(root)));
}

/** Whether the registry's text contains the agent's name: a cheap way to rule out a row without parsing. */
export function mentions(root: string, agent: string): boolean {
  return inFile(CLAIMS_FILE, () => readRegistry(root).includes(agent));
}

/** Decides a change from the rows as they are under the lock. `plan` may be called again; expired rows are dropped. */
export async function changeRegistry(root: string, plan: (rows: Claim[]) => Change | undefined): Promise<void> {
  const edit = (text = ''): string => {
    const change = plan(liveRows(text));
    if (!change) return text;

    const now = isoTime();
    const each = (stored: Claim): Claim | undefined => {
      const claim = tidied(stored);
      const changed = hasExpired(claim, now) ? undefined : change.each ? change.each(claim) : claim;
      return changed === claim ? stored : changed;
    };
    return editRegistry(text, each, change.add ?? []);
  };
  await withLock(lockPath(root, 'claims'), () => inFile(CLAIMS_FILE, () => rewriteText(join(root, CLAIMS_FILE), edit)));
}

function readRegistry(root: string): string {
  return readText(join(root, CLAIMS_FILE))?.text ?? '';
}

function liveRows(text: string): Claim[] {
  const now = isoTime();
  return parseRegistry(text)
    .filter((claim) => !hasExpired(claim, now))
    .map(tidied);
}

function tidied(claim: Claim): Claim {
  const path = tidyPath(claim.path);
  return path === claim.path ? claim : { ...claim, path };
}
