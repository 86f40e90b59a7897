/** Which ready tasks start now, and under which names. */

import { toSafeName } from '../../platform/text/names.js';
import { isRacer, isRemote, kinshipOf, pathsCollide, racerName } from '../../records/claims/rules.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import { rivalsOf } from '../../records/tasks/suitability.js';
import { isReadOnly, termsOf } from '../../records/tasks/terms.js';
import type { Work } from '../../records/work/work.js';
import { kindOf, withFallbacks } from '../runtimes/registry.js';
import type { Action } from './actions.js';
import { workToBuildOn } from './ahead.js';
import { dollarsLeft, overrunOf } from './budgets.js';
import type { Clock } from './clock.js';
import type { Activity } from './feature.js';
import { runtimeOf, startable } from './matching.js';
import type { Snapshot } from './snapshot.js';

type Start = Extract<Action, { kind: 'start' }>;

/** While the queue `isBackedUp`, only work that has begun goes on. */
export function dispatch(
  snapshot: Snapshot,
  { busy }: Activity,
  isFree: (task: string) => boolean,
  clock: Clock,
  isBackedUp: boolean,
): Start[] {
  const { backlog, config, claims, rules } = snapshot;
  const starting = [...busy.values()].filter((action) => action.kind === 'start');
  // A run keeps its slot until its end is understood, since that may show that no other should start.
  const running = [...backlog.work.values()].filter(
    ({ task, run }) => run && !clock.isStalled(`task:${task}`, 'settle'),
  );
  const slots = config.jobs - new Set([...starting, ...running].map(({ task }) => task)).size;
  if (slots <= 0 || clock.isStalled('setup')) return [];

  // An editor can empty the registry for a moment, or save over a row. What is running holds its files regardless.
  const underWay = [
    ...starting,
    ...running
      .filter(({ terms = {} }) => !isReadOnly(terms))
      .map(({ task, files = [] }) => ({ task, paths: files.map(rules.locate) })),
  ];
  const taken: { task?: string; path: string; agent?: string }[] = [
    ...(claims ?? []).filter((claim) => !isRemote(claim)),
    ...(snapshot.sharing?.pathsElsewhere ?? []),
    ...underWay.flatMap(({ task, paths }) => paths.map((path) => ({ task, path }))),
  ];
  const names = starting.map((action) => action.agent);
  const starts: Start[] = [];

  for (const task of startable(snapshot, true)) {
    const { id } = task;
    const work = backlog.work.get(id);
    if (isBackedUp && !work) continue;

    const rivals = rivalsOf(backlog, task);
    const first = runtimeOf(snapshot, task);
    // A race is between the runtimes that it names.
    const choices = rivals.length > 0 ? [first] : withFallbacks(config, first);
    const runtime = choices.find((name) => !clock.isPaused(name)) ?? first;
    const isPausing = clock.isStalled(`task:${id}`, 'start');
    // Asking the clock makes `run` wait for the first of these pauses to end.
    const isStalled =
      (clock.isPaused(runtime) && choices.every((name) => clock.isStalled(`runtime:${name}`))) ||
      (isPausing && !snapshot.stalls[`task:${id}`]?.until);
    if (isStalled || busy.get(id)?.kind === 'start' || overrunOf(snapshot, task)) continue;

    const paths = pathsOf(snapshot, task);
    // An amendment goes to the agent whose claims are on the work, and so one at a time.
    const amended = task.lands_on === undefined ? undefined : backlog.work.get(task.parent ?? '');
    const author = amended && snapshot.agents.get(amended.agent)?.runtime ? amended.agent : undefined;
    const isAuthorBusy = (other: Work): boolean =>
      other.agent === author &&
      other !== amended &&
      other.task !== id &&
      !other.closed &&
      backlog.get(other.task)?.status !== 'failed';
    if (author && (names.includes(author) || [...backlog.work.values()].some(isAuthorBusy))) continue;

    const isOthers = (holder: string | undefined): boolean =>
      holder === undefined ||
      (holder !== id && holder !== amended?.task && !rivals.some((rival) => rival.id === holder));
    const buildsOn = workToBuildOn(snapshot, task);
    const workOf = (each: string): Pick<Work, 'run' | 'ahead'> | undefined =>
      each === id && buildsOn ? { ahead: { needs: buildsOn, bases: [] } } : backlog.work.get(each);
    // What has no agent is no row of the registry, but a task that is starting or running.
    const binds = (held: (typeof taken)[number]): boolean =>
      held.agent === undefined || kinshipOf(id, held, workOf) !== 'passes';
    const collides =
      rules.mode === 'enforce' &&
      paths.some((path) =>
        taken.some((held) => isOthers(held.task) && pathsCollide(path, held.path, rules) && binds(held)),
      );
    if (collides || (paths.length > 0 && !claims)) continue;

    // A task that is between attempts, or between tries at starting, keeps its turn on its paths.
    taken.push(...paths.map((path) => ({ task: id, path })));
    const isWaiting = isPausing || (work?.retry_at !== undefined && !clock.hasPassed(work.retry_at));
    if (!isFree(id) || work?.closed || work?.run || isWaiting) continue;

    // A chain of tasks stays with one agent, whose mail and record then follow the work.
    const preferred =
      work?.agent ??
      task.needs
        .map((need) => backlog.get(need)?.owner)
        .findLast((owner) => snapshot.agents.get(owner ?? '')?.runtime === runtime);
    const racer = rivals.length > 0 ? racerName(toSafeName(runtime), task.parent ?? '', id) : undefined;
    const agent =
      work?.parked && snapshot.agents.get(work.agent)?.runtime === runtime
        ? work.agent
        : (author ??
          racer ??
          freeName(runtime, preferred, new Set([...names, ...namesInUse(snapshot, id)]), snapshot.sharing?.name));
    names.push(agent);
    starts.push({
      kind: 'start',
      task: id,
      seen: task,
      agent,
      runtime,
      isStandIn: kindOf(config, runtime) !== kindOf(config, first),
      paths,
      buildsOn,
      dollarsLeft: dollarsLeft(snapshot, task),
      waived: backlog.waived,
    });
    if (starts.length === slots) break;
  }
  return starts;
}

/** What a task claims when it starts: its files, and the paths on which it has met a conflict. */
export function pathsOf({ backlog, rules, roles, claims = [] }: Snapshot, task: Task): string[] {
  if (isReadOnly(termsOf(task, roles.get(task.id)))) return [];

  const contestedBy = ({ id }: Task): string[] => backlog.work.get(id)?.contested.map(rules.locate) ?? [];
  const holdersOf = ({ id }: Task, path: string): Task[] =>
    claims.flatMap(
      (claim) => (claim.task !== id && pathsCollide(path, claim.path, rules) && backlog.get(claim.task ?? '')) || [],
    );
  const isWaiting = (other: Task): boolean =>
    other.status === 'open' &&
    [...other.files.map(rules.locate), ...contestedBy(other)].some((path) => holdersOf(other, path).length > 0);
  // Two tasks that each hold a path which the other has contested would wait for ever.
  return [
    ...task.files.map(rules.locate),
    ...contestedBy(task).filter((path) => !holdersOf(task, path).some(isWaiting)),
  ];
}

/** A name stays taken until its work has landed, since claims and mail go by it. The task `except` may have its own. */
export function namesInUse({ backlog, claims = [], queue, agents }: Snapshot, except?: string): string[] {
  const isBetweenRuns = ({ task, closed }: Work): boolean =>
    task !== except && !closed && ['open', 'held'].includes(backlog.get(task)?.status ?? '');
  const working = [...backlog.work.values()].filter((work) => work.run !== undefined || isBetweenRuns(work));
  const others = [...agents.values()].filter(({ runtime }) => !runtime).map(({ name }) => name);
  return [
    ...[...working, ...queue, ...claims.filter(({ task }) => task === undefined || task !== except)].map(
      ({ agent }) => agent,
    ),
    ...others,
  ];
}

/** Where machines share a backlog, each name ends in that of its machine. */
export function freeName(runtime: string, preferred: string | undefined, names: Set<string>, host?: string): string {
  const [stem, ending] = [`${toSafeName(runtime)}-`, host ? `.${host}` : ''];
  if (preferred?.startsWith(stem) && preferred.endsWith(ending) && !isRacer(preferred) && !names.has(preferred))
    return preferred;

  let number = 1;
  while (names.has(stem + number + ending)) number++;
  return stem + number + ending;
}
