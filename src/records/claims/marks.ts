/** A mark is a row that fades and binds nobody. */

import { patternsOverlap } from '../../platform/globs/overlap.js';
import { isoTime, parseTime } from '../../platform/time.js';
import { record } from '../events/events.js';
import type { Context } from '../project.js';
import { changeRegistry } from './registry.js';
import { MARK_PREFIX, type Rules } from './rules.js';
import type { Claim } from './table.js';

const HALF_LIFE_MINUTES = {
  exploring: 2,
  blocked: 5,
  modifying: 10,
  needs_review: 30,
  claiming: 60,
  proposal: 60,
  completed: 24 * 60,
  warning: Number.POSITIVE_INFINITY,
};
/** A mark fainter than this is gone. */
const FAINTEST = 0.05;

export type MarkKind = keyof typeof HALF_LIFE_MINUTES;
export const MARK_KINDS = Object.keys(HALF_LIFE_MINUTES) as MarkKind[];

export interface Mark {
  kind: MarkKind;
  agent: string;
  path: string;
  /** Starts at 1 when the mark is made, and fades towards 0. */
  strength: number;
  note?: string;
}

/** Replaces the actor's earlier mark on the path. Warnings and other marks do not replace each other. */
export async function addMark(context: Context, kind: MarkKind, path: string, note: string | undefined): Promise<Mark> {
  const { root, actor: agent } = context;
  const life = HALF_LIFE_MINUTES[kind] * 60_000 * -Math.log2(FAINTEST);
  const expires = Number.isFinite(life) ? isoTime(Date.now() + life) : undefined;
  const row = { agent, path, claimed_at: isoTime(), status: MARK_PREFIX + kind, note, expires };

  const isReplaced = (old: Claim): boolean =>
    old.agent === agent &&
    old.path === path &&
    kindOf(old) !== undefined &&
    (kindOf(old) === 'warning') === (kind === 'warning');
  await changeRegistry(root, () => ({ each: (old) => (isReplaced(old) ? undefined : old), add: [row] }));

  record(context, { type: 'claim.marked', text: `marked ${path} as ${kind}`, paths: [path] });
  return { kind, agent, path, strength: 1, note };
}

/** The marks on any of these paths, strongest first. */
export function marksOn(rows: Claim[], paths: string[], { disk }: Rules, now: number = Date.now()): Mark[] {
  return rows
    .flatMap((row) => {
      const kind = kindOf(row);
      if (!kind || !paths.some((path) => patternsOverlap(row.path, path, disk))) return [];

      const minutes = Math.max(0, now - parseTime(row.claimed_at)) / 60_000 || 0;
      const strength = 0.5 ** (minutes / HALF_LIFE_MINUTES[kind]);
      if (strength < FAINTEST) return [];
      return [{ kind, agent: row.agent, path: row.path, strength: Number(strength.toFixed(2)), note: row.note }];
    })
    .sort((a, b) => b.strength - a.strength);
}

export function describeMark({ kind, agent, path, strength, note }: Mark): string {
  return `${path} is marked ${kind} by ${agent} (${Math.round(strength * 100)}%)${note ? `: ${note}` : ''}`;
}

function kindOf({ status }: Claim): MarkKind | undefined {
  return status.startsWith(MARK_PREFIX) ? MARK_KINDS.find((kind) => MARK_PREFIX + kind === status) : undefined;
}
