/** Tries merging work that is still going on, so that two agents hear of a conflict while it is cheap to avoid. */

import * as v from 'valibot';
import type { Engine } from '../../engine/engine.js';
import type { Action } from '../../engine/rules/actions.js';
import type { Feature, Moment } from '../../engine/rules/feature.js';
import { hasEnded } from '../../engine/runs/state.js';
import { projectTarget, targetTip } from '../../engine/worktrees/target.js';
import { type Checkout, checkoutAt } from '../../platform/disk/checkout.js';
import { readJson, writeJson } from '../../platform/disk/json.js';
import { changedPaths } from '../../platform/git/git.js';
import { commitAsItStands, uncommittedPaths } from '../../platform/git/provided-files.js';
import { mergeTrees } from '../../platform/git/trees.js';
import { listSome } from '../../platform/text/names.js';
import { isoTime, startCosting } from '../../platform/time.js';
import { rulesOf } from '../../records/claims/claims.js';
import { areOneHolder, isShared } from '../../records/claims/rules.js';
import { record } from '../../records/events/events.js';
import { notify } from '../../records/mail/send.js';
import { livePath } from '../../records/project.js';
import { keepsClaims } from '../../records/tasks/holding.js';
import { isReadOnly } from '../../records/tasks/terms.js';
import type { Work } from '../../records/work/work.js';

/** Forecasts are at least this far apart, and take no more than a twentieth of the time. */
const EVERY_MS = 3000;
const REST_FACTOR = 20;

const ForecastSchema = v.object({ next: v.string(), told: v.array(v.tuple([v.string(), v.string()])) });

interface Changes {
  work: Work;
  checkout: Checkout;
  paths: Set<string>;
}

export const forecast: Feature = {
  observe: (root) => {
    const next = readJson(livePath(root, 'scouting.json'), ForecastSchema)?.next ?? '';
    return { rules: (moment) => ({ last: () => nextForecast(moment, next) }) };
  },
};

/** Only runs that have been going for a while can have changed anything, or have time to act on a warning. */
function nextForecast({ snapshot: { backlog, runs }, clock }: Moment, next: string): Action | undefined {
  const live = [...runs.values()].filter((state) => !hasEnded(state));
  const works = [...backlog.work.values()].filter(
    (work) => work.worktree && !work.closed && !isReadOnly(work.terms ?? {}) && keepsClaims(backlog.get(work.task)),
  );
  const isDue =
    works.length > 1 && live.some(({ run }) => clock.hasPassed(run.started, EVERY_MS)) && clock.hasPassed(next);
  const perform = (engine: Engine): Promise<void> => warnOfConflicts(engine, works);
  if (!isDue) return undefined;
  return { kind: 'feature', name: 'forecast', task: 'forecast/', reach: 'local', polls: true, perform };
}

async function warnOfConflicts(engine: Engine, works: Work[]): Promise<void> {
  const { root, config } = engine;
  const costMs = startCosting();
  const path = livePath(root, 'scouting.json');
  const told = (readJson(path, ForecastSchema)?.told ?? []).filter((pair) =>
    pair.every((task) => works.some((work) => work.task === task)),
  );
  const [tip, rules] = [await targetTip(root, projectTarget(config)), rulesOf(root, config)];

  // A worktree can change or go under us. What cannot be looked at now is looked at next time.
  const changes: Changes[] = [];
  for (const work of works) changes.push(...(await changesOf(work, tip).catch(() => [])));

  for (const [index, a] of changes.entries()) {
    for (const b of changes.slice(index + 1)) {
      const isTold = told.some((pair) => pair.includes(a.work.task) && pair.includes(b.work.task));
      if (isTold || areOneHolder(a.work.agent, b.work.agent)) continue;
      if (![...a.paths].some((file) => b.paths.has(file) && !isShared(file, rules))) continue;

      const conflicts = (await conflictsBetween(root, a, b).catch(() => [])).filter((file) => !isShared(file, rules));
      if (conflicts.length === 0) continue;
      warn(engine, a.work, b.work, conflicts);
      told.push([a.work.task, b.work.task]);
    }
  }
  writeJson(path, { next: isoTime(Date.now() + Math.max(EVERY_MS, costMs() * REST_FACTOR)), told });
}

async function changesOf(work: Work, tip: string): Promise<Changes[]> {
  const checkout = work.worktree === undefined ? undefined : checkoutAt(work.worktree);
  if (!checkout) return [];

  const paths = new Set([...(await uncommittedPaths(checkout)), ...(await changedPaths(checkout.top, tip, 'HEAD'))]);
  return [{ work, checkout, paths }];
}

async function conflictsBetween(root: string, a: Changes, b: Changes): Promise<string[]> {
  const { conflicts } = await mergeTrees(root, await commitAsItStands(a.checkout), await commitAsItStands(b.checkout));
  return [...conflicts.keys()].filter((path) => a.paths.has(path) && b.paths.has(path));
}

function warn(engine: Engine, a: Work, b: Work, paths: string[]): void {
  const subject = `${a.task} and ${b.task} are heading for a conflict in ${listSome(paths)}`;
  for (const own of [a, b]) {
    const other = own === a ? b : a;
    const body = `${other.agent}, on ${other.branch}, has changed the same lines. Agree who changes them: \`drover mail send ${other.agent}\`.`;
    notify(engine, own.agent, { task: own.task, subject, body });
  }
  record(engine, { type: 'conflict.foreseen', task: a.task, text: `sees that ${subject}`, paths });
}
