/** A rejection reopens the steps that it names, a bounded number of times, and then goes to a person. */

import { join } from 'node:path';
import * as v from 'valibot';
import type { Rejection } from '../../engine/engine.js';
import { ask } from '../../engine/lifecycle/questions.js';
import { removeFile } from '../../platform/disk/files.js';
import { readJson, writeJson } from '../../platform/disk/json.js';
import { DroverError } from '../../platform/errors.js';
import { unique } from '../../platform/text/lists.js';
import { listSome, plural } from '../../platform/text/names.js';
import { oneLine } from '../../platform/text/terminal.js';
import { record } from '../../records/events/events.js';
import { type Context, HUMAN } from '../../records/project.js';
import { readBacklog, requireTask } from '../../records/tasks/backlog.js';
import { closureOf, descendantsOf, type Graph, waitsFor } from '../../records/tasks/graph.js';
import { RECHECK, REJECTIONS_FILE } from '../../records/tasks/notes.js';
import type { Task } from '../../records/tasks/stored/schema.js';
import { updateTask, withTasksLock } from '../../records/tasks/stored/store.js';
import { taskFolder } from '../../records/tasks/stored/task-file.js';
import { isAwaitedVerdict } from '../../records/tasks/terms.js';
import { needsFirst } from '../../records/tasks/waves.js';
import type { Terms } from '../../records/work/work.js';
import { reopen } from './reopen.js';

const DEFAULT_ROUNDS = 2;

/** Each rejection under the id of the run that gave it, so that a repeat after a crash is counted once. */
const RejectionsSchema = v.array(v.string());

/** The steps that a rejection reopens. There are none where the plan has a step that answers to the verdict itself. */
export function stepsToReopen(
  root: string,
  graph: Graph,
  task: Task,
  { reviews }: Terms,
  named: string[] = [],
): string[] {
  const choices = reviews ?? upstreamOf(graph, task);
  const offer = `Give --reopen with one of ${listSome(choices, 10)}.`;
  const steps = named.map((name) => {
    const id = choices.find((each) => each === name) ?? choices.find((each) => each.endsWith(`.${name}`));
    if (id === undefined) throw new DroverError('usage', `${task.id} does not review ${name}`, offer);
    return id;
  });
  if (steps.length > 0 || (!reviews && isAwaitedVerdict(root, task))) return steps;

  const usual = reviews ?? task.needs;
  if (usual.length === 1) return usual;

  const hint = choices.length > 0 ? offer : `${task.id} needs no step.`;
  throw new DroverError('usage', 'a rejection must name the step to do again', hint);
}

/** Leaves the reviewer's task in progress, or held if its rounds are used up. The caller gives it back. */
export async function rejectSteps(
  reviewer: Context,
  task: Task,
  terms: Terms,
  { of, steps, findings }: Rejection,
): Promise<'reopened' | 'held'> {
  const { root, actor } = reviewer;
  const path = join(taskFolder(root, task.id), REJECTIONS_FILE);
  const rejections = unique([...(readJson(path, RejectionsSchema) ?? []), of]);
  const rounds = terms.rounds ?? DEFAULT_ROUNDS;

  if (rejections.length > rounds && actor !== HUMAN) {
    const choice = `Answer with what should happen, and it is reviewed again; or accept it with \`drover done ${task.id} --verdict approved\`.`;
    const text = `${task.id} still rejects ${listSome(steps)} after ${plural(rounds, 'round')} of repair.\n\n${findings}\n\n${choice}`;
    await ask(reviewer, { task: task.id, severity: 'high', to: HUMAN, text });
    // Only a person's answer starts the reviewer again, and that grants the rounds anew.
    removeFile(path);
    return 'held';
  }

  await withTasksLock(root, async () => {
    writeJson(path, rejections);
    const graph = readBacklog(root);
    const rejected = new Set(
      steps.flatMap((id) => [id, ...descendantsOf(graph, requireTask(graph, id)).map((child) => child.id)]),
    );

    // Later steps first: after a crash, none of them is left done on top of one that is open.
    const needs = new Map(upstreamOf(graph, task).map((id) => [id, waitsFor(graph, id)]));
    const stale = new Set<string>();
    for (const id of needsFirst(needs))
      if (rejected.has(id) || needs.get(id)?.some((need) => stale.has(need))) stale.add(id);

    for (const step of [...stale].reverse().flatMap((id) => graph.get(id) ?? [])) {
      // Expand it again, since its list of items may have changed.
      if (step.each && step.expanded && !step.problem && !step.archived)
        updateTask(root, step.id, { expanded: undefined });
      if (step.status !== 'done' || step.archived || graph.children(step.id).length > 0) continue;
      const note = rejected.has(step.id)
        ? `${actor} has rejected this work in ${task.id}:\n\n${findings}`
        : `${RECHECK} (${listSome(steps)}) was rejected and has been done again. Bring your own part up to date with it.`;

      // A reviewer who names a step that was skipped wants it done.
      await reopen(reviewer, step, rejected.has(step.id) && step.skipped ? { when: undefined } : {}, note);
    }
    record(reviewer, {
      type: 'task.reopened',
      task: task.id,
      tasks: [...stale],
      text: `rejected ${listSome(steps)}, round ${rejections.length} of ${rounds}: ${oneLine(findings, 160)}`,
    });
  });
  return 'reopened';
}

/** The ids that a task waits for, directly or through other tasks. */
function upstreamOf(graph: Graph, task: Task): string[] {
  return [...closureOf(graph, [task.id])].filter((id) => id !== task.id);
}
