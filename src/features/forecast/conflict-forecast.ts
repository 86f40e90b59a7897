/** Tries merging work that is still going on, so that two agents hear of a conflict while it is cheap to avoid. */

import * as v from 'valibot';
import type { Engine } from '../../engine/engine.js';
import { targetTip } from '../../engine/worktrees/target.js';
import { type Checkout, checkoutAt } from '../../platform/disk/checkout.js';
import { readJson, writeJson } from '../../platform/disk/json.js';
import { changedPaths } from '../../platform/git/git.js';
import { commitAsItStands, uncommittedPaths } from '../../platform/git/provided-files.js';
import { mergeTrees } from '../../platform/git/trees.js';
import { listSome } from '../../platform/text/names.js';
import { isoTime } from '../../platform/time.js';
import { rulesOf } from '../../records/claims/claims.js';
import { areOneHolder, isShared } from '../../records/claims/rules.js';
import { record } from '../../records/events/events.js';
import { notify } from '../../records/mail/send.js';
import { livePath } from '../../records/project.js';
import type { Work } from '../../records/work/work.js';

/** Looks are at least this far apart, and take no more than a twentieth of the time. */
export const SCOUT_EVERY_MS = 3000;
const REST_FACTOR = 20;

const ScoutingSchema = v.object({ next: v.string(), told: v.array(v.tuple([v.string(), v.string()])) });

interface Sighting {
  work: Work;
  checkout: Checkout;
  paths: Set<string>;
}

export function nextScouting(root: string): string | undefined {
  return readJson(livePath(root, 'scouting.json'), ScoutingSchema)?.next;
}

export async function scout(engine: Engine, works: Work[]): Promise<void> {
  const { root, config } = engine;
  const began = Date.now();
  const path = livePath(root, 'scouting.json');
  const told = (readJson(path, ScoutingSchema)?.told ?? []).filter((pair) =>
    pair.every((task) => works.some((work) => work.task === task)),
  );
  const [tip, rules] = [await targetTip(root, config), rulesOf(root, config)];

  // A worktree can change or go under us. What cannot be looked at now is looked at next time.
  const sightings: Sighting[] = [];
  for (const work of works) sightings.push(...(await sight(work, tip).catch(() => [])));

  for (const [index, a] of sightings.entries()) {
    for (const b of sightings.slice(index + 1)) {
      const isTold = told.some((pair) => pair.includes(a.work.task) && pair.includes(b.work.task));
      if (
        isTold ||
        areOneHolder(a.work.agent, b.work.agent) ||
        ![...a.paths].some((file) => b.paths.has(file) && !isShared(file, rules))
      )
        continue;

      const conflicts = (await conflictsBetween(root, a, b).catch(() => [])).filter((file) => !isShared(file, rules));
      if (conflicts.length === 0) continue;
      warn(engine, a.work, b.work, conflicts);
      told.push([a.work.task, b.work.task]);
    }
  }
  writeJson(path, { next: isoTime(Date.now() + Math.max(SCOUT_EVERY_MS, (Date.now() - began) * REST_FACTOR)), told });
}

async function sight(work: Work, tip: string): Promise<Sighting[]> {
  const checkout = work.worktree === undefined ? undefined : checkoutAt(work.worktree);
  return checkout
    ? [
        {
          work,
          checkout,
          paths: new Set([...(await uncommittedPaths(checkout)), ...(await changedPaths(checkout.top, tip, 'HEAD'))]),
        },
      ]
    : [];
}

async function conflictsBetween(root: string, a: Sighting, b: Sighting): Promise<string[]> {
  const { conflicts } = await mergeTrees(root, await commitAsItStands(a.checkout), await commitAsItStands(b.checkout));
  return [...conflicts.keys()].filter((path) => a.paths.has(path) && b.paths.has(path));
}

function warn(engine: Engine, a: Work, b: Work, paths: string[]): void {
  const subject = `${a.task} and ${b.task} are heading for a conflict in ${listSome(paths)}`;
  for (const [own, other] of [
    [a, b],
    [b, a],
  ] as const) {
    const body = `${other.agent}, on ${other.branch}, has changed the same lines. Agree who changes them: \`drover mail send ${other.agent}\`.`;
    notify(engine, own.agent, { task: own.task, subject, body });
  }
  record(engine, { type: 'conflict.foreseen', task: a.task, text: `sees that ${subject}`, paths });
}
