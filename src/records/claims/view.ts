/** Claims in the form that commands return. */
import { DroverError } from '../../platform/errors.js';
import { unique } from '../../platform/text/lists.js';
import { readConfig } from '../config/config.js';
import type { Context } from '../project.js';
import { releaseClaims, rulesOf } from './claims.js';
import { type Mark, marksOn } from './marks.js';
import { readRows } from './registry.js';
import { collisions, describeClaim, findConflicts, isBinding, pathsCollide } from './rules.js';
import type { Claim } from './table.js';

export interface ClaimView extends Claim {
  /** Other agents whose claims overlap this claim. If there are any, the status is `conflict`. */
  conflicts_with?: string[];
}

export interface PathCheck {
  path: string;
  /** Whether the actor may change the path. */
  free: boolean;
  /** Other agents' claims on the path. */
  holders: Claim[];
  marks: Mark[];
}

export function listClaims(root: string, all: boolean): ClaimView[] {
  const rows = readRows(root);
  const conflicts = findConflicts(rows.filter(isBinding), rulesOf(root, readConfig(root)));

  return rows
    .filter((row) => all || isBinding(row))
    .map((row) => {
      const rivals = conflicts.filter((pair) => pair.includes(row)).map(([a, b]) => (a === row ? b : a).agent);
      return rivals.length > 0 ? { ...row, status: 'conflict', conflicts_with: unique(rivals) } : row;
    });
}

export function checkPaths({ root, actor }: Context, paths: string[]): PathCheck[] {
  const rows = readRows(root);
  const rules = rulesOf(root, readConfig(root));

  return paths.map((path) => {
    const holders = collisions(rows.filter(isBinding), actor, [path], rules);
    return { path, free: holders.length === 0 || rules.mode === 'warn', holders, marks: marksOn(rows, [path], rules) };
  });
}

/** Releases all of the actor's claims, or its claims and marks on exactly `paths` (anybody's, with `force`). */
export async function releasePaths(context: Context, paths: string[], force: boolean): Promise<Claim[]> {
  const { root, actor } = context;
  if (paths.length === 0) return releaseClaims(context, (row) => row.agent === actor && isBinding(row));

  const bare = (path: string): string => path.replace(/\/$/, '');
  const matches = (row: Claim, among = paths): boolean =>
    (force || row.agent === actor) && among.some((path) => bare(path) === bare(row.path));
  const rows = readRows(root);
  const rules = rulesOf(root, readConfig(root));

  for (const path of paths.filter((each) => !rows.some((row) => matches(row, [each])))) {
    const near = rows.find((row) => isBinding(row) && pathsCollide(row.path, path, rules));
    const hint = `To release that: \`drover claim release '${near?.path}'${near?.agent === actor ? '' : ' --force'}\`.`;
    if (near) throw new DroverError(near.agent === actor ? 'usage' : 'held', describeClaim(near), hint);
  }
  return releaseClaims(context, (row) => matches(row));
}
