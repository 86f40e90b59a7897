/** Who holds a task, and which paths the task holds. */

import { DroverError } from '../../platform/errors.js';
import { patternCovers } from '../../platform/globs/overlap.js';
import type { Environment } from '../../platform/process/shell.js';
import { listSome } from '../../platform/text/names.js';
import { readAgent } from '../agents/agents.js';
import type { Rules } from '../claims/rules.js';
import { CHANGED_NOTE, isShared } from '../claims/rules.js';
import type { Claim } from '../claims/table.js';
import { type Context, isCoordinationFile } from '../project.js';
import { belongsTo, type Work } from '../work/work.js';
import { readBacklog, readTask } from './backlog.js';
import { isFinished } from './graph.js';
import type { Task } from './stored/schema.js';

/** In these a task keeps its claims. An invalid file may be any of them, half saved. */
const HOLDING: readonly Task['status'][] = ['in_progress', 'review', 'landing', 'held', 'invalid'];

/** Every edit hook reads the registry, so one task must not add thousands of rows to it. */
const MOST_HELD_PATHS = 200;

export function keepsClaims(task: Task | undefined): boolean {
  return task !== undefined && HOLDING.includes(task.status);
}

/** Whether all of a task's claims stand. Parked work is between two runs of one agent. */
export function isAtWork(task: Task | undefined, work: Work | undefined): boolean {
  return keepsClaims(task) || work?.run !== undefined || (work?.parked === true && task?.status === 'open');
}

/** A task holds the paths that its work has changed until it lands or is cancelled. */
export function holdsChanges(task: Task | undefined, work: Work | undefined): boolean {
  return Boolean(work?.changed?.length && !work.closed && task && belongsTo(work, task) && !isFinished(task.status));
}

export function keepsClaim(task: Task | undefined, work: Work | undefined, { path, note }: Claim): boolean {
  const isChanged = note === CHANGED_NOTE || work?.changed?.includes(path) === true;
  return isAtWork(task, work) || (isChanged && holdsChanges(task, work));
}

/** The changed paths that no lasting claim of the task covers. */
export function unclaimedChanges(task: Task | undefined, work: Work, claims: Claim[], rules: Rules): string[] {
  const kept = claims.filter((claim) => claim.task === work.task && !claim.expires && keepsClaim(task, work, claim));
  const isCovered = (file: string): boolean => kept.some(({ path }) => patternCovers(path, file, rules.disk));
  return holdsChanges(task, work)
    ? (work.changed ?? []).filter((file) => !isCovered(file) && !isShared(file, rules))
    : [];
}

/** Changed files as the work record keeps them. Past the limit, folders stand for their files. A queued branch holds none. */
export function pathsToHold(task: Task | undefined, files: string[]): string[] | undefined {
  let paths =
    task?.branch === undefined ? files.filter((file) => !isCoordinationFile(file) && !/\p{Cc}/u.test(file)) : [];
  for (let depth = 8; paths.length > MOST_HELD_PATHS && depth > 0; depth--)
    paths = [...new Set(paths.map((path) => path.split('/').slice(0, depth).join('/')))];
  return paths.length > 0 ? paths : undefined;
}

/** The task that the actor is working on. Holding several is an error, unless the `latest` will do. */
export function currentTask(context: Context, env: Environment, choice?: 'latest'): string | undefined {
  const { root, actor } = context;
  const { task: latest, lasting } = termsFor(context, env);
  if (lasting || (latest !== undefined && (choice === 'latest' || latest === env.DROVER_TASK))) return latest;

  const held = readBacklog(root).tasks.filter((task) => isAtWorkOn(task, actor));
  if (held.length <= 1 || choice === 'latest') return held[0]?.id;
  throw new DroverError(
    'usage',
    `${actor} holds ${listSome(held.map((task) => task.id))}`,
    'Name the task that you mean.',
  );
}

/** The task that a new claim of the actor's belongs to, and whether the reconciler will end it. Reads no backlog. */
export function termsFor({ root, actor }: Context, env: Environment): { task?: string; lasting: boolean } {
  const given = (env.DROVER_AGENT ?? actor) === actor ? env.DROVER_TASK : undefined;
  if (given) return { task: given, lasting: env.DROVER_RUN !== undefined };

  const taken = readAgent(root, actor)?.task;
  return { task: taken !== undefined && isAtWorkOn(readTask(root, taken), actor) ? taken : undefined, lasting: false };
}

function isAtWorkOn(task: Task | undefined, actor: string): boolean {
  return task?.owner === actor && (task.status === 'in_progress' || task.status === 'held');
}
