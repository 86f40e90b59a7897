import * as v from 'valibot';
import { archiveTasks, retryTask, setTask } from '../../../engine/lifecycle/editing.js';
import { releaseTask, takeNext, takeTask } from '../../../engine/lifecycle/taking.js';
import { branchOf, findCheckout } from '../../../platform/disk/checkout.js';
import { DroverError } from '../../../platform/errors.js';
import { plural } from '../../../platform/text/names.js';
import { readConfig } from '../../../records/config/config.js';
import { isHiddenFrom } from '../../../records/tasks/artifacts.js';
import { openGraph, resolveId } from '../../../records/tasks/backlog.js';
import { addTask } from '../../../records/tasks/edit.js';
import { currentTask } from '../../../records/tasks/holding.js';
import { addNote } from '../../../records/tasks/notes.js';
import { describeProblem } from '../../../records/tasks/problems.js';
import { priority, STATUSES, status } from '../../../records/tasks/stored/schema.js';
import { PROGRESS_FILE, taskExists } from '../../../records/tasks/stored/task-file.js';
import { detailTask, listTasks, type TaskView, viewById } from '../../../records/tasks/view.js';
import { type Call, type Command, defineCommand } from '../../definition/define.js';
import { count, flag, list, pairs, positional, prose, required, typed, word } from '../../definition/options.js';
import { renderTaskDetail, renderTaskLine, renderTaskList } from '../../render/tasks.js';

const taskId = required(positional(word('The task: its id, or a unique prefix')));

export const add = defineCommand({
  name: 'task add',
  summary: 'Add a task',
  example: 'drover task add "Add the login endpoint" --needs users-table --files "src/auth/**"',
  audience: 'lead',
  options: {
    title: required(positional(prose('What to do, in a line'))),
    id: word('Its id; by default a short form of the title and four random characters'),
    body: prose('What to do in full, and how to tell that it is done', 'm'),
    needs: list('Tasks that must be done first'),
    files: list('Paths, folders or globs that it will change'),
    run: prose('A shell command that does the task in place of a model'),
    priority: typed(priority, 'From 0 (first) to 4; 2 by default'),
    parent: word('The task that it is a part of'),
    status: typed(status, 'For example draft, to keep it from starting'),
    owner: word('Reserve it for this person or agent'),
    labels: list('Words to find it by'),
    role: word('A role, whose prompt and write scope it then has'),
    runtime: word('The runtime for this task'),
    model: word('The model for this task'),
    attempts: count(1, 100, 'How often it may be tried'),
  },
  run: async ({ id, body, ...fields }, call) => view(call, await addTask(call, { id, body, fields })),
  render: (task) => task.id,
});

export const listAll = defineCommand({
  name: 'task list',
  summary: 'List unfinished tasks, best first',
  example: 'drover task list --ready',
  audience: 'worker',
  isPassive: true,
  options: {
    ready: flag('Only tasks that can start now'),
    all: flag('Done and cancelled tasks too'),
    status: typed(
      v.union([v.literal('invalid'), status], `one of ${STATUSES.join(', ')}, invalid`),
      'Only tasks with this status',
    ),
    owner: word('Only tasks that this agent holds or did'),
    label: word('Only tasks with this label'),
    parent: word("Only this task's children"),
  },
  run: ({ parent, ...filter }, call) => {
    const { tasks, problems } = listTasks(call.root, { ...filter, parent: parent && resolveId(call.root, parent) });
    for (const problem of problems) call.narrate(`warning: ${describeProblem(problem)}. ${problem.hint}`);
    return tasks;
  },
  render: renderTaskList,
});

export const show = defineCommand({
  name: 'task show',
  summary: 'Show a task with its text, notes and last failure',
  example: 'drover task show add-login',
  audience: 'worker',
  isPassive: true,
  options: { id: taskId },
  run: ({ id }, call) => {
    const task = detailTask(call.root, resolveId(call.root, id));
    return isHiddenFrom(call, task.id, PROGRESS_FILE) ? { ...task, notes: '', failure: undefined } : task;
  },
  render: renderTaskDetail,
});

export const set = defineCommand({
  name: 'task set',
  summary: 'Change keys of a task',
  example: 'drover task set add-login priority=0 needs=users-table,sessions',
  audience: 'lead',
  options: {
    id: taskId,
    values: required(positional(pairs(v.unknown(), 'KEY=VALUE; an empty value removes the key, and body is the text'))),
  },
  run: ({ id, values }, call) => {
    if (Object.keys(values).length === 0)
      throw new DroverError('usage', 'nothing to set', 'Give at least one KEY=VALUE.');
    return change(call, id, (whole) => setTask(call, whole, values, call.cwd));
  },
  render: renderTaskLine,
});

export const take = defineCommand({
  name: 'task take',
  summary: 'Take a task and claim its files',
  example: 'drover task take --as ada',
  audience: 'worker',
  options: { id: positional(word('The task; by default the best one that is ready')) },
  run: async ({ id }, call) => {
    const { remote, target } = readConfig(call.root);
    const taken = view(call, await takeOne(call, id, remote !== undefined));

    const checkout = findCheckout(call.cwd);
    if (checkout && branchOf(checkout.gitFolder) === target)
      call.narrate(
        `Work on a branch of your own: a commit on ${target} skips the gates. \`drover prime\` has the rules.`,
      );
    return taken;
  },
  render: renderTaskLine,
});

export const release = defineCommand({
  name: 'task release',
  summary: 'Give a task back',
  example: 'drover task release add-login --as ada',
  audience: 'lead',
  options: { id: taskId, force: flag('Even if somebody else holds it') },
  run: ({ id, force = false }, call) => change(call, id, (whole) => releaseTask(call, whole, force)),
  render: renderTaskLine,
});

export const note = defineCommand({
  name: 'task note',
  summary: "Append a note to a task's progress.md",
  example: 'drover task note add-login "The token parser is in src/jwt.ts"',
  audience: 'worker',
  options: {
    id: positional(word('The task: its id, or a unique prefix; by default the one you hold')),
    text: positional(prose('The note', 'm')),
  },
  run: ({ id, text }, call) => {
    if (id !== undefined && text !== undefined) return addNote(call, resolveId(call.root, id), text);

    const held = currentTask(call, call.env);
    const note = text ?? (id !== undefined && !taskExists(call.root, id) ? id : undefined);
    if (held !== undefined && note !== undefined) return addNote(call, held, note);
    const reason =
      note === undefined ? 'TEXT is missing' : `${call.actor} holds no task, so the note needs an ID and a TEXT`;
    throw new DroverError('usage', reason, 'Try: drover task note add-login "What I found"');
  },
  render: ({ task }) => `Noted on ${task}.`,
});

export const retry = defineCommand({
  name: 'task retry',
  summary: 'Open a failed, held or cancelled task again, with fresh attempts',
  example: 'drover task retry add-login',
  audience: 'lead',
  options: { id: taskId },
  run: ({ id }, call) => change(call, id, (whole) => retryTask(call, whole)),
  render: renderTaskLine,
});

export const archive = defineCommand({
  name: 'task archive',
  summary: 'Move finished tasks and plans out of the way; needs on them still resolve',
  example: 'drover task archive',
  audience: 'lead',
  options: { ids: positional(list('The tasks or plans; by default all that are finished')) },
  run: async ({ ids: names = [] }, call) => {
    const ids = names.map((name) => resolveId(call.root, name));
    return { archived: await archiveTasks(call, ids) };
  },
  render: ({ archived }) => `Archived ${plural(archived.length, 'task')}.`,
});

export const commands: Command[] = [add, listAll, show, set, take, release, note, retry, archive];

/** Takes the named task, or else the best one that is ready, and returns its id. */
async function takeOne(call: Call, name: string | undefined, hasRemote: boolean): Promise<string> {
  if (hasRemote) return (await import('../../../features/agents/take.js')).takeAnywhere(call, name);
  if (name === undefined) return takeNext(call);

  const id = resolveId(call.root, name);
  await takeTask(call, id);
  return id;
}

async function change(call: Call, name: string, apply: (id: string) => Promise<void>): Promise<TaskView> {
  const id = resolveId(call.root, name);
  await apply(id);
  return view(call, id);
}

function view({ root }: Call, id: string): TaskView {
  return viewById(openGraph(root), id);
}
