/** Carries out what `rules.ts` decides. Each action looks at its task again under the lock. */

import type { Engine } from '../../engine/engine.js';
import { applyLocked } from '../../engine/lifecycle/apply.js';
import { ensureTarget } from '../../engine/worktrees/target.js';
import { DroverError } from '../../platform/errors.js';
import { splitLines } from '../../platform/text/encoding.js';
import { unique } from '../../platform/text/lists.js';
import { plural } from '../../platform/text/names.js';
import { isoTime } from '../../platform/time.js';
import { record } from '../../records/events/events.js';
import { fanOut, finalStep, isGroup, isPattern, itemsOf, withinLimit } from '../../records/plans/fan-out.js';
import { filesOf } from '../../records/plans/link.js';
import type { Step } from '../../records/plans/plan.js';
import { readArtifact, sourcesOf } from '../../records/tasks/artifacts.js';
import { openGraph, requireTask } from '../../records/tasks/backlog.js';
import type { Graph } from '../../records/tasks/graph.js';
import { appendNote, summaryOf } from '../../records/tasks/notes.js';
import { type Fields, TASK_KEYS, type Task } from '../../records/tasks/stored/schema.js';
import { parseItemSource } from '../../records/tasks/stored/step-keys.js';
import { createTask, updateTask, withTasksLock } from '../../records/tasks/stored/store.js';
import { readTaskFile, taskFileName } from '../../records/tasks/stored/task-file.js';
import { conclude } from './conclude.js';
import { recur, reland, skip } from './reopen.js';
import type { StepAction } from './rules.js';
import { dropLocked, squashLocked } from './squash.js';

const LIST_MARKER = /^\s*([-*+]|\d+\.)\s+/;

export async function actOnStep(engine: Engine, id: string, action: StepAction): Promise<void> {
  // Submitting evidence uses the network, so it must not run under a lock.
  if (action.kind === 'evidence')
    return (await import('../commons/tasks.js')).submitLanding(engine, requireTask(openGraph(engine.root), id));

  return withTasksLock(engine.root, async () => {
    const graph = openGraph(engine.root);
    const task = graph.get(id);
    if (task?.status !== (['conclude', 'squash', 'recur', 'reland'].includes(action.kind) ? 'done' : 'open')) return;

    switch (action.kind) {
      case 'skip':
        return skip(engine, id, action.reason);
      case 'expand':
        return expand(engine, graph, task);
      case 'adopt':
        return adopt(engine, graph, task, action.chosen);
      case 'conclude':
        return conclude(engine, graph, task);
      case 'squash':
        return void (await (task.digest === false ? dropLocked : squashLocked)(engine, id));
      case 'recur':
        return recur(engine, graph, task);
      case 'reland':
        return reland(engine, task);
      case 'unconclude':
        return void updateTask(engine.root, id, { concluded: undefined, skipped: undefined });
    }
  });
}

/** `expanded` is written last, so a crash leaves the task to be expanded again. */
async function expand(engine: Engine, graph: Graph, task: Task): Promise<void> {
  const { root, actor } = engine;
  const group = asStep(root, task);
  const items = isGroup(task) ? await itemsNow(engine, graph, task) : undefined;
  if (items?.length === 0 && graph.children(task.id).length === 0)
    return skip(engine, task.id, 'there is nothing to fan out over');

  const children = [...(items ? fanOut(group, items) : []), ...(task.branch === undefined ? [] : [finalStep(group)])];
  const now = Date.now() - children.length;
  for (const [index, { id, fields, body }] of children.entries()) {
    const existing = graph.get(id);
    if (!existing)
      createTask(root, id, { status: 'open', created: isoTime(now + index), created_by: actor, ...fields }, body);
    else refuseMisfit(task, existing, fields);
  }
  for (const { id, status } of task.each ? graph.children(task.id) : []) {
    const isItem = status === 'open' && id.startsWith(`${task.id}.`);
    if (isItem && !children.some((child) => child.id === id)) await skip(engine, id, 'its item is gone');
  }
  if (items) updateTask(root, task.id, { expanded: items });
  const text = `expanded ${task.id} into ${plural(children.length, 'task')}`;
  record(engine, { type: 'plan.applied', task: task.id, text });
}

/** A task that has the id of a wanted child, and is not that child, would leave its parent to be expanded for ever. */
function refuseMisfit(parent: Task, { id, archived, problem, ...keys }: Task, wanted: Fields): void {
  const key = (['parent', 'branch'] as const).find((each) => wanted[each] !== undefined && keys[each] !== wanted[each]);
  const refusal = (reason: string, hint: string): DroverError =>
    new DroverError('exists', `${parent.id} cannot be expanded: its step ${id} ${reason}`, hint);

  if (problem) return;
  if (archived) throw refusal('is archived', 'Move its folder back to .plans/tasks.');
  if (key === undefined) return;

  const hint = `Change one of them, as with \`drover task set ${id} ${key}=${wanted[key]}\`.`;
  throw refusal(`has ${key} ${keys[key] ?? 'unset'}, not ${wanted[key]}`, hint);
}

async function itemsNow({ root, config }: Engine, graph: Graph, task: Task): Promise<string[]> {
  const { each, race = [] } = task;
  const place = { file: taskFileName(task.id) };
  const source = parseItemSource(each);
  if (each === undefined) return race;
  if (!source) {
    const files = each.some(isPattern) ? await filesOf(root, await ensureTarget(root, config, graph, task)) : [];
    return itemsOf(each, files, place);
  }

  const needingSource = { ...task, parent: undefined, needs: [source.step] };
  const [author = requireTask(graph, source.step)] = sourcesOf(graph, needingSource);
  const lines = author.skipped ? [] : splitLines(readArtifact(root, author.id, source.file));
  const items = lines.map((line) => line.replace(LIST_MARKER, '').replaceAll('`', '').trim());
  return withinLimit(unique(items.filter((item) => item !== '' && !item.startsWith('#'))), place);
}

function asStep(root: string, task: Task): Step {
  const keys = Object.entries(task).filter(
    ([key, value]) => TASK_KEYS.includes(key) && !(Array.isArray(value) && value.length === 0),
  );
  const body = readTaskFile(root, task.id)?.body ?? '';
  return { id: task.id, fields: Object.fromEntries(keys), body, placeOf: () => ({ file: taskFileName(task.id) }) };
}

/** Makes the step need the chosen task, and finish with it. The previous step's result is passed on as a note. */
async function adopt(engine: Engine, graph: Graph, step: Task, chosen: string | undefined): Promise<void> {
  const { root } = engine;
  if (chosen === undefined) {
    await skip(engine, step.id, 'no task is ready');
  } else if (step.adopted === undefined) {
    const before = sourcesOf(graph, step).flatMap(({ adopted }) =>
      adopted ? [`Before this, ${adopted} was done. ${summaryOf(root, adopted)}`] : [],
    );
    const note = [readTaskFile(root, step.id)?.body, ...before].filter(Boolean).join('\n\n');
    if (note) appendNote(engine, chosen, note);
    updateTask(root, step.id, { adopted: chosen, needs: unique([...step.needs, chosen]) });
    record(engine, { type: 'task.changed', task: step.id, text: `chose ${chosen} for ${step.id}` });
  } else {
    await applyLocked(engine, step.id, { type: 'complete', reason: `${chosen} is done` });
  }
}
