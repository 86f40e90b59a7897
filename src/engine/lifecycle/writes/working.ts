/** The writes of a task that is being worked on, from its start to the end of its run. */

import { DroverError } from '../../../platform/errors.js';
import type { Message } from '../../../records/mail/message.js';
import { HUMAN } from '../../../records/project.js';
import type { Task } from '../../../records/tasks/stored/schema.js';
import { limitsOf } from '../../../records/tasks/terms.js';
import type { Terms, Work } from '../../../records/work/work.js';
import type { Planned, Situation } from './situation.js';
import { isUnderWay, overwrittenStatus, workFor } from './situation.js';

/** The end of a run. The event is stale once the work record names another run. */
export interface RunEnd {
  run: string | undefined;
  /** What the run has changed in the work record. */
  changes?: Partial<Work>;
}

export const ANOTHER_RUN = 'its work record names another run';

export function take({ id, task, actor }: Situation, { paths, terms }: { paths: string[]; terms: Terms }): Planned {
  return [
    { claim: paths, by: actor, lasting: false },
    actor !== HUMAN && { agent: { task: id, limits: limitsOf(id, terms) }, name: actor },
    { task: { status: 'in_progress', owner: actor, ...(task?.verdict && { verdict: undefined }) } },
    { log: { type: 'task.taken', task: id, text: `took ${id}` } },
  ];
}

export interface Start extends Required<Pick<Work, 'agent' | 'run' | 'branch' | 'worktree' | 'terms'>> {
  runtime: string;
  paths: string[];
  /** The target's commit just now, with the work of any tasks in `buildsOn` merged in. */
  tip: string;
  buildsOn?: string[];
  starter?: Work['starter'];
}

/** The work record is the commit point: with a run in it the task is in progress, whatever its file says. */
export function start({ id, task, work: before }: Situation, event: Start): Planned {
  if (!task || before?.run) return `${id} has a run already`;
  const { agent, run, runtime, branch, worktree, starter, tip, buildsOn = [] } = event;
  const { needs = [], bases = [] } = before?.ahead ?? {};
  const ahead =
    buildsOn.length > 0
      ? { needs: [...new Set([...needs, ...buildsOn])], bases: [...new Set([...bases, tip])] }
      : before?.ahead;
  const hasFailed = before?.failure !== undefined && before.spent === 0;
  const terms = (hasFailed ? undefined : before?.terms) ?? event.terms;
  const work = {
    ...workFor(before, { task: id, agent, branch }),
    ...{ agent, run, branch, worktree, starter, terms },
    ahead,
    outdated: undefined,
    retry_at: undefined,
    parked: undefined,
    restoring: undefined,
    created: task.created,
    command: task.run,
    files: task.files,
    declared: (hasFailed ? undefined : before?.declared) ?? task.files,
    needs: task.needs,
    approve: before?.approve || task.approve,
    gates: task.gates,
    base: before?.worktree ? before.base : tip,
    tips: before?.worktree ? [...new Set([...(before.tips ?? []), tip])] : undefined,
  };
  return [
    { claim: event.paths, by: agent, lasting: true, buildsOn: ahead?.needs },
    { agent: { runtime, role: task.role, task: id, run, say: undefined, limits: limitsOf(id, terms) }, name: agent },
    { work },
    { task: { status: 'in_progress', owner: agent, verdict: undefined } },
    { log: { type: 'task.taken', task: id, text: `took ${id}` }, by: agent },
  ];
}

export function ask({ id, work }: Situation, { question }: { question: Message }): Planned {
  return [
    { note: `Asked: ${question.body || question.subject}` },
    { task: { status: 'held', question: question.id } },
    work?.run !== undefined && { question: question.id },
    { log: { type: 'task.held', task: id, text: `holds ${id} for an answer: ${question.subject}` } },
  ];
}

/** The answer becomes a note, so that it reaches whoever works on the task next. */
export function answer({ id, task, work, launched }: Situation, { message }: { message: Message }): Planned {
  const { thread, from, body, subject } = message;
  const owner = task?.owner;
  if (task?.question !== thread || (from === owner && from !== HUMAN)) return `that message does not answer ${id}`;

  const isStillAtWork = owner !== undefined && (work?.run !== undefined || !launched.includes(owner));
  return [
    { question: undefined },
    { note: `Answered: ${body || subject}`, by: from },
    work && !isStillAtWork && { work: { ...work, parked: true } },
    {
      task: {
        question: undefined,
        ...(isStillAtWork ? { status: 'in_progress' } : { status: 'open', owner: undefined }),
      },
    },
    { log: { type: 'task.resumed', task: id, text: `answered, and ${id} goes on` }, by: from },
  ];
}

/** Giving back somebody else's task takes `force`. */
export function release({ id, task, work, actor }: Situation, { force }: { force: boolean }): Planned {
  const owner = task?.owner;
  if (work?.run)
    return new DroverError(
      'held',
      `${owner} is running on ${id}`,
      `To stop it: \`drover task set ${id} status=draft\`.`,
    );
  if (owner !== undefined && owner !== actor && !force)
    return new DroverError(
      'held',
      `${id} is held by ${owner}`,
      `If ${owner} is gone: \`drover task release ${id} --force\`.`,
    );
  return [
    { task: { status: 'open', owner: undefined } },
    { log: { type: 'task.released', task: id, text: `released ${id}` } },
  ];
}

/** Ends a run without spending an attempt. The task opens again, unless a person has given it another status. */
export function putBack(state: Situation, { run, changes }: RunEnd): Planned {
  const { id, task, work } = state;
  if (!work || work.run !== run) return ANOTHER_RUN;

  const status = overwrittenStatus(state) ?? 'open';
  const moves = isUnderWay(task);
  return [
    task && !task.problem && { outcome: task },
    moves && { task: { status, owner: task.owner === work.agent ? undefined : task.owner } },
    moves && { log: { type: 'task.moved', task: id, text: `set ${id} to ${status}, with its work kept`, status } },
    { work: { ...work, ...changes, run: undefined } },
  ];
}

/** `ended` is for a task whose run found its condition unmet. Closing the work first keeps `done` from submitting it. */
export function skip(
  { id, work }: Situation,
  event: { reason: string; ended?: { run: string; tip: string } },
): Planned {
  const { reason, ended } = event;
  if (work?.run !== ended?.run) return ANOTHER_RUN;

  const closed = work && ended && { ...work, closed: { commit: ended.tip } };
  return [
    closed && { work: closed },
    { note: `Skipped: ${reason}.` },
    { task: { status: 'done', skipped: true, owner: undefined } },
    { log: { type: 'task.skipped', task: id, text: `skipped ${id}: ${reason}` } },
    closed && { work: { ...closed, run: undefined } },
  ];
}

/** A task that was done by hand, and has nothing to land. */
export function finish({ id }: Situation, { verdict }: Pick<Task, 'verdict'>): Planned {
  return [
    { task: { status: 'done', verdict } },
    { reopened: undefined },
    { log: { type: 'task.done', task: id, text: `finished ${id} with nothing to land` } },
  ];
}

/** A reviewer holds its task while its rejection is carried out, since that may end in a question. */
export function takeAgain({ actor }: Situation): Planned {
  return [{ task: { status: 'in_progress', owner: actor, question: undefined } }];
}

/** Brings a run's claims into line with an edited `files`. */
export function changeFiles({ work }: Situation, { files, dropped }: { files: string[]; dropped: string[] }): Planned {
  if (!work) return 'it has no work';
  return [{ claim: files, by: work.agent, lasting: true }, { unclaim: dropped }, { work: { ...work, files } }];
}

/** A task that waits for another gives up its paths, which the other may need, and claims them again when it starts. */
export function giveWay({ work }: Situation): Planned {
  if (!work || work.run) return ANOTHER_RUN;
  const contested = [...new Set([...work.contested, ...(work.changed ?? [])])];
  return [{ work: { ...work, contested, changed: undefined, parked: undefined } }];
}
